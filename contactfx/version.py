"""The version of contactfx. Stored formats have their own."""

__version__ = "1.0.0"
