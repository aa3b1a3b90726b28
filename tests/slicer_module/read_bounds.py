"""Prints each volume's RAS bounds as Slicer's own reader sees them. Needs slicer-core."""

import sys

import slicer

for path in sys.argv[1:]:
    volume, storage = slicer.vtkMRMLScalarVolumeNode(), slicer.vtkMRMLVolumeArchetypeStorageNode()
    storage.SetFileName(path)
    storage.SetSingleFile(True)
    if not storage.ReadData(volume):
        sys.exit(f"{path} was not read")
    bounds = [0.0] * 6
    volume.GetRASBounds(bounds)
    print(*bounds)
