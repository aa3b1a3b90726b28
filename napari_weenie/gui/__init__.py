"""The napari face: thin callers of the core."""
