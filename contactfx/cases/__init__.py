"""Case files: TOML that describes the same objects as the Python API."""
