"""Morphology within each slice of a (slices, rows, columns) mask."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from napari_weenie.volume import Array

IN_PLANE = np.stack([np.zeros((3, 3), bool), np.ones((3, 3), bool), np.zeros((3, 3), bool)])


def filled(mask: Array) -> Array:
    """Return `mask` with the holes of each slice closed.

    One labelling is quicker than SciPy's flood.
    """
    structure = IN_PLANE & ndimage.generate_binary_structure(3, 1)
    air, _ = ndimage.label(np.pad(~mask, ((0, 0), (1, 1), (1, 1)), constant_values=True), structure)
    return np.asarray((air != air[:, :1, :1])[:, 1:-1, 1:-1])
