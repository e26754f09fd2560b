"""Whole runs, from a problem to its results: the functions that users call."""
