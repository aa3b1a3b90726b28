"""Three scripted CLI modules for 3D Slicer."""
