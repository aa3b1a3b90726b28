"""The grey window in which a brain scan opens."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from napari_weenie.imaging.intensity import display_range
from napari_weenie.volume import Volume

# Where the brain's median lies between black and white. T2 and FLAIR leave room for bright lesions.
MEDIAN_GREY = {"T1": 0.58, "T1GD": 0.45, "T2": 0.36, "FLAIR": 0.45, "PD": 0.55}
SAMPLED_MM = 4
DEEP = 0.35  # of the head's greatest depth: deeper than that lies brain, and little else


def reading_window(volume: Volume, contrast: str | None) -> tuple[float, float]:
    """Black and white for `volume`, set inside the brain, as suits this `contrast`."""
    low, high = display_range(volume.data)
    steps = np.rint(np.minimum(SAMPLED_MM / volume.spacing, np.divide(volume.data.shape, 16))).clip(
        1
    )
    coarse = np.nan_to_num(volume.data[tuple(slice(None, None, int(n)) for n in steps)]).astype(
        float
    )
    head = ndimage.binary_fill_holes(coarse > low + 0.08 * (high - low))
    if head.all() or not head.any():
        return low, high
    depth = ndimage.distance_transform_edt(head, steps * volume.spacing)
    median = float(np.median(coarse[depth > DEEP * depth.max()]))
    white = low + (median - low) / MEDIAN_GREY.get(contrast or "", 0.5)
    return low, white if median > low else high
