"""The order of a working array's axes: slices, rows and columns."""

from __future__ import annotations

import numpy as np

from napari_weenie.volume import AxisOrder, Volume, canonical

AXIAL = (2, 0, 1)
AXIS_ORDERS = (AXIAL, (1, 0, 2), (0, 1, 2))
THIN_SLAB_MM = 60  # a plane across less than this shows too little anatomy


def natural_axes(volume: Volume) -> tuple[int, ...]:
    """Return the axes that put a scan's single slice, or its thick ones, first; else axial."""
    upright = canonical(volume)
    thickness = np.where(np.array(upright.data.shape) == 1, np.inf, upright.spacing)
    for axis_order in AXIS_ORDERS:
        if thickness[axis_order[0]] > 1.4 * thickness[list(axis_order[1:])].max():
            return axis_order
    return AXIAL


def widest_axes(scan: Volume) -> AxisOrder:
    """Axial, unless `scan` is a thin slab in another plane."""
    upright = canonical(scan)
    extent = upright.spacing * upright.data.shape
    thinnest = next(axis_order for axis_order in AXIS_ORDERS if axis_order[0] == extent.argmin())
    return thinnest if extent.min() < THIN_SLAB_MM else AXIAL


def slices_first(scan: Volume) -> AxisOrder:
    """Return the axis order that puts the axis first along which the voxels of `scan` are
    largest.
    """
    across = canonical(scan).spacing.argmax()
    return next(axis_order for axis_order in AXIS_ORDERS if axis_order[0] == across)
