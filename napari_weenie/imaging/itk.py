"""Volumes as SimpleITK images and back. ITK speaks LPS, and orders its arrays (z, y, x)."""

from __future__ import annotations

from typing import Any

import numpy as np
import SimpleITK
from numpy.typing import DTypeLike

from napari_weenie.volume import RAS_TO_LPS, Array, Volume

sitk: Any = SimpleITK  # its generated wrappers carry no types


def to_itk(volume: Volume, dtype: DTypeLike = np.float32) -> Any:
    """Return `volume` as an image of this `dtype`."""
    image = sitk.GetImageFromArray(np.ascontiguousarray(volume.data.T, dtype))
    affine = RAS_TO_LPS @ volume.affine
    image.SetSpacing(volume.spacing.tolist())
    image.SetOrigin(affine[:3, 3].tolist())
    image.SetDirection((affine[:3, :3] / volume.spacing).ravel().tolist())
    return image


def itk_affine(image: Any) -> Array:
    """Voxel to RAS+, for an image or a reader of two or more dimensions."""
    size = image.GetDimension()
    used = min(size, 3)
    steps = np.reshape(image.GetDirection(), (size, size)) * image.GetSpacing()
    affine = np.eye(4)
    affine[:used, :used] = steps[:used, :used]
    affine[:used, 3] = image.GetOrigin()[:used]
    return np.asarray(RAS_TO_LPS @ affine)
