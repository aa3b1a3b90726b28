"""Image processing that knows nothing of the method."""
