"""Checks of an input, and scores of a result."""
