"""Case files that `contactfx example` writes out, each with the files that share its name."""
