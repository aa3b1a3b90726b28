"""Whole jobs, as all the faces run them."""
