"""Bias field correction: N4 for a whole scan, and a robust polynomial fit inside a brain."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from napari_weenie.imaging.intensity import display_range
from napari_weenie.imaging.resampling import blur, coarsen, resize
from napari_weenie.progress import checkpoint
from napari_weenie.volume import Array, Volume

# Intensities within about this share of the fit count as its tissue. Grey and white matter differ
# by twice as much, and oedema and fluid by far more.
TISSUE_WIDTH = 0.14


def bias_field(volume: Volume) -> Array:
    """Return the smooth gain, about 1, that shades a sanitized scan."""
    from napari_weenie.imaging.itk import sitk, to_itk

    small = coarsen(volume, 6.0)
    # N4 wants a few voxels along every axis.
    repeats = [-(-4 // n) for n in small.data.shape]
    small = replace(small, data=np.kron(small.data, np.ones(repeats, np.float32)))
    tissue = small.data > 0.15 * display_range(small.data)[1]
    image = to_itk(replace(small, data=np.maximum(small.data / small.data.max(), 1e-4)))
    n4 = sitk.N4BiasFieldCorrectionImageFilter()
    n4.SetNumberOfThreads(1)
    n4.SetNumberOfWorkUnits(1)
    n4.SetMaximumNumberOfIterations([25, 20])
    checkpoint()
    n4.Execute(image, to_itk(replace(small, data=tissue)) > 0)
    field = sitk.GetArrayFromImage(n4.GetLogBiasFieldAsImage(image)).T
    return np.asarray(np.exp(resize(field - field[tissue].mean(), volume.data.shape)))


def white_matter_field(volume: Volume, brain: Array) -> Array:
    """Fit the intensity of the commonest deep tissue, as the exponential of a quadratic.

    Unlike N4, it cannot bend around a tumour, and it hardly depends on the mask's edge.

    Args:
        volume: A sanitized scan.
        brain: A mask on its grid.

    Returns:
        The field. The scan divided by it has its white matter at about 1 everywhere.
    """
    small = coarsen(volume, 2.5)
    inside = blur(resize(brain, small.data.shape), 6 / small.spacing)
    weights = np.clip(4 * inside / inside.max() - 3, 0, 1) * (small.data > 0)
    if not (used := weights > 0).any():
        return np.full(volume.data.shape, max(float(volume.data.max()), 1e-30), np.float32)
    centre = np.average(np.argwhere(used), axis=0, weights=weights[used])
    # In units of a brain's radius, so that one penalty suits a slab and a whole brain.
    ramps = (np.moveaxis(np.indices(small.data.shape), 0, -1) - centre) * small.spacing / 70
    pairs = combinations_with_replacement([1, *np.moveaxis(ramps.clip(-1.2, 1.2), -1, 0)], 2)
    terms = np.stack(np.broadcast_arrays(*(first * second for first, second in pairs)), axis=-1)
    design = terms[used]
    logs = np.log(small.data[used])
    penalty = np.diag([0, *[0.002] * 3, *[0.02] * 6])
    fit = np.eye(10)[0] * np.median(logs)
    for _ in range(8):  # iteratively reweighted least squares
        closeness = np.exp(-0.5 * ((logs - design @ fit) / TISSUE_WIDTH) ** 2) + 1e-9
        weighted = design.T * (closeness * weights[used] / (closeness @ weights[used]))
        fit = np.linalg.solve(weighted @ design + penalty, weighted @ logs)
    return resize(np.exp(terms @ fit), volume.data.shape)
