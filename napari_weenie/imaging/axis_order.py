"""The order of a working array's axes: slices, rows and columns."""

from __future__ import annotations

import numpy as np

from napari_weenie.volume import Frame, Volume, canonical

AXIAL = (2, 0, 1)
FRAMES = (AXIAL, (1, 0, 2), (0, 1, 2))
THIN_SLAB_MM = 60  # a plane across less than this shows too little anatomy


def natural_frame(volume: Volume) -> tuple[int, ...]:
    """The axes that put a scan's single slice, or its thick ones, first; else axial."""
    upright = canonical(volume)
    thickness = np.where(np.array(upright.data.shape) == 1, np.inf, upright.spacing)
    for frame in FRAMES:
        if thickness[frame[0]] > 1.4 * thickness[list(frame[1:])].max():
            return frame
    return AXIAL


def widest_frame(scan: Volume) -> Frame:
    """Axial, unless `scan` is a thin slab in another plane."""
    upright = canonical(scan)
    extent = upright.spacing * upright.data.shape
    thinnest = next(frame for frame in FRAMES if frame[0] == extent.argmin())
    return thinnest if extent.min() < THIN_SLAB_MM else AXIAL


def slices_first(scan: Volume) -> Frame:
    """The frame that puts the axis first along which the voxels of `scan` are largest."""
    across = canonical(scan).spacing.argmax()
    return next(frame for frame in FRAMES if frame[0] == across)
