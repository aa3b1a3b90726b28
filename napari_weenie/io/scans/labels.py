"""Label images keep whole numbers in the files that we write."""

from __future__ import annotations

import numpy as np

from napari_weenie.volume import Array, Volume

KEY = "labels"  # true in the metadata of a mask or a segmentation


def stored_voxels(volume: Volume) -> Array:
    """Return the voxels of `volume` as float32, or as the smallest integers that hold its
    labels.
    """
    if not volume.metadata.get(KEY):
        return np.asarray(volume.data, np.float32)
    fits_a_byte = volume.data.min() >= 0 and volume.data.max() < 256
    return np.asarray(volume.data, np.uint8 if fits_a_byte else np.int32)
