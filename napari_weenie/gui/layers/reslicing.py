"""Scans of different tilt on one set of axes, for display.

A frame is the matrix from napari's world to the patient's. Two layers overlay rightly only if
they share one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from napari_weenie.imaging.resampling import resample
from napari_weenie.volume import Array, Volume, check_size

SAME_TILT = 2e-3  # radians: 0.2 mm at the rim of a head


@dataclass(frozen=True, eq=False)
class Resliced:
    """A scan `as_scanned`, which jobs and Save use, and the copy that is `shown` in its place."""

    as_scanned: Volume
    shown: Volume


def own_frame(affine: Array) -> Array:
    """Return the frame in which a grid with this `affine` has no tilt."""
    return np.asarray(from_matvec(affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)))


def lies_in(volume: Volume, frame: Array) -> bool:
    return bool(np.allclose(own_frame(volume.affine), own_frame(frame), atol=SAME_TILT))


def reslice(volume: Volume, frame: Array, *, labels: bool = False) -> Resliced:
    """Resample a volume, at its own voxel size, onto a grid along the axes of `frame`."""
    frame = own_frame(frame)
    shape = np.array(volume.data.shape)
    to_world = np.linalg.solve(frame, volume.affine)
    spacing = volume.spacing[np.abs(own_frame(to_world)[:3, :3]).argmax(axis=1)]
    counts = np.ceil(np.abs(to_world[:3, :3]) @ shape / spacing - 0.1).astype(int)
    check_size(counts.tolist(), volume.name)
    origin = apply_affine(to_world, (shape - 1) / 2) - spacing * (counts - 1) / 2
    affine = frame @ from_matvec(np.diag(spacing), origin)
    if labels:
        matrix = np.linalg.solve(volume.affine, affine)
        data = ndimage.affine_transform(
            volume.data, matrix, output_shape=counts, order=0, mode="grid-constant"
        )
    else:
        low = float(volume.data.min())
        data = np.maximum(resample(volume, affine, counts.tolist(), low), low)
        data.flags.writeable = False  # An edit would not reach the scan.
    return Resliced(volume, replace(volume, data=data, affine=affine))
