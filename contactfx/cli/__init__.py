"""The `contactfx` command."""
