"""N4 bias field correction."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_weenie.imaging.intensity import display_range
from napari_weenie.imaging.resampling import coarsen, resize
from napari_weenie.progress import checkpoint
from napari_weenie.volume import Array, Volume


def bias_field(volume: Volume) -> Array:
    """The smooth gain, about 1, that shades a sanitized scan."""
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
