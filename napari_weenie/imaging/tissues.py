"""Fluid, grey matter and white matter, told apart by their intensities."""

from __future__ import annotations

import numpy as np

from napari_weenie.volume import Array

MIXED, FLUID, GREY, WHITE = range(4)


def pure_tissues(t1: Array, t2: Array | float) -> Array:
    """Label the voxels that hold mostly one tissue.

    The thresholds follow the intensity of fluid and the ranks within the parenchyma, so the size
    of the ventricles hardly moves them.

    Args:
        t1: Healthy voxels of a brain, with white matter at about 1.
        t2: The same voxels of a T2, or 1 if there is none.

    Returns:
        FLUID, GREY, WHITE or MIXED for each voxel.
    """
    ratio = (t1 - t2) / (t1 + t2 + 1e-6)
    fluid, white = np.percentile(ratio, [1, 80])
    ratio = (ratio - fluid) / max(white - fluid, 1e-6)
    low, middle, high = np.percentile(ratio[ratio >= min(0.45, ratio.max())], [12, 42, 62])
    kinds = [ratio < 0.15, (ratio >= low) & (ratio <= middle), ratio >= high]
    return np.select(kinds, [FLUID, GREY, WHITE], MIXED).astype(np.uint8)


def tissue_contrast(values: Array, labels: Array) -> Array:
    """Grey matter's and fluid's intensity over white matter's, in `values` with these `labels`."""
    fluid, grey, white = (np.median(values[labels == kind]) for kind in (FLUID, GREY, WHITE))
    return np.array([grey / white, fluid / white])
