"""What happens on napari's canvas."""
