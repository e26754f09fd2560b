"""Immutable descriptions of a problem. Nothing here solves anything or touches a file."""
