"""Rigid registration of two scans of one head, by mutual information."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from napari_weenie.imaging.intensity import display_range
from napari_weenie.imaging.resampling import blur, coarsen, resample
from napari_weenie.progress import checkpoint
from napari_weenie.volume import RAS_TO_LPS, Array, Volume

# Less movement than this is within the method's own error, and resampling would only blur.
STILL_MM = 0.8
FEWEST_SLICES = 8  # fewer cannot show a tilt out of their plane


@dataclass(frozen=True)
class Motion:
    """A motion puts a scan at `matrix @ affine`, on another that lay `distance` mm away."""

    matrix: Array = field(default_factory=lambda: np.eye(4))
    distance: float = 0.0


def register(fixed: Volume, moving: Volume) -> Motion:
    """Find the rigid motion between two sanitized scans.

    Args:
        fixed: The scan that stays.
        moving: The scan to lay on it.

    Returns:
        The motion; none for a pair that is registered already, or too thin to tell.
    """
    still = Motion()
    if min(*fixed.data.shape, *moving.data.shape) < FEWEST_SLICES:
        return still
    fixed = coarsen(fixed, 2.0)
    moving = coarsen(moving, 2.0)
    before = mutual_information(fixed, moving)
    matrix = _optimise(fixed, moving, np.zeros(3))
    after = mutual_information(fixed, apply_transform(moving, matrix))
    tissue = _tissue_points(fixed)
    offset = _tissue_points(moving).mean(axis=0) - tissue.mean(axis=0)
    if np.linalg.norm(offset) > 15:  # perhaps another visit, too far off to be found from rest
        other = _optimise(fixed, moving, offset)
        if (score := mutual_information(fixed, apply_transform(moving, other))) > after:
            matrix = other
            after = score
    distance = float(np.linalg.norm(apply_affine(matrix, tissue) - tissue, axis=1).mean())
    return Motion(matrix, distance) if distance > STILL_MM and after > before else still


def refine(fixed: Volume, moving: Volume, region: Array, steps: int = 4) -> Array:
    """Finish a registration to a fraction of a voxel, where mutual information leaves about one.

    These are Gauss-Newton steps on the local regression of one scan's detail on the other's.

    Args:
        fixed: The scan that stays, with voxels of about 1 mm.
        moving: A scan of any contrast, in register with it to within about 2 mm.
        region: On the grid of `fixed`, the voxels that count.
        steps: The most steps to take.

    Returns:
        The matrix for `apply_transform`.
    """

    def band(data: Array) -> Array:
        return np.asarray(blur(data, [1] * 3) - blur(data, [2.5] * 3))

    matrix = np.eye(4)
    ours = band(fixed.data)
    for _ in range(steps):
        image = resample(apply_transform(moving, matrix), fixed.affine, region.shape, np.nan)
        used = np.argwhere(blur(region & np.isfinite(image), [2.5] * 3) > 0.98)[::7]
        if len(used) < 500:
            break
        theirs = band(np.nan_to_num(image))
        at = tuple(used.T)
        power = blur(theirs**2, [4] * 3)[at]
        slope = blur(ours * theirs, [4] * 3)[at] / (power + 0.05 * power.mean() + 1e-30)
        gradient = np.stack([slope * each[at] for each in np.gradient(theirs)], axis=1)
        gradient = gradient @ np.linalg.inv(fixed.affine[:3, :3])
        points = apply_affine(fixed.affine, used)
        centre = points.mean(axis=0)
        design = -np.hstack([np.cross(points - centre, gradient), gradient])
        step = np.linalg.lstsq(design, ours[at] - slope * theirs[at])[0]
        turn = Rotation.from_rotvec(step[:3]).as_matrix()
        change = from_matvec(turn, centre - turn @ centre + step[3:])
        if not 0.04 < np.linalg.norm(apply_affine(change, points) - points, axis=1).mean() < 3:
            break
        matrix = change @ matrix
    return matrix


def apply_transform(volume: Volume, matrix: Array) -> Volume:
    """Return `volume`, moved in the patient's space by `matrix`. No voxel is resampled."""
    return replace(volume, affine=matrix @ volume.affine)


def mutual_information(fixed: Volume, moving: Volume) -> float:
    """Return the mutual information, in nats, of two scans where the fixed one shows tissue."""
    other = resample(moving, fixed.affine, fixed.data.shape)
    tops = display_range(fixed.data)[1], display_range(moving.data)[1]
    tissue = fixed.data > 0.07 * tops[0]
    bins = [
        np.clip(data[tissue] / top * 23, 0, 23).astype(int)
        for data, top in zip((fixed.data, other), tops, strict=True)
    ]
    joint = np.bincount(bins[0] * 24 + bins[1], minlength=24**2).reshape(24, 24) / tissue.sum()
    independent = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    seen = joint > 0
    return float(np.sum(joint[seen] * np.log(joint[seen] / independent[seen])))


def _tissue(volume: Volume) -> Array:
    return np.asarray(volume.data > 0.07 * display_range(volume.data)[1])


def _tissue_points(volume: Volume) -> Array:
    return np.asarray(apply_affine(volume.affine, np.argwhere(_tissue(volume))[::7]))


def _optimise(fixed: Volume, moving: Volume, offset: Array) -> Array:
    from napari_weenie.imaging.itk import sitk, to_itk

    def image(volume: Volume) -> Any:
        return to_itk(replace(volume, data=np.clip(volume.data, 0, display_range(volume.data)[1])))

    to_lps = np.diag(RAS_TO_LPS)[:3]
    transform = sitk.Euler3DTransform()
    transform.SetCenter((_tissue_points(fixed).mean(axis=0) * to_lps).tolist())
    transform.SetTranslation((offset * to_lps).tolist())
    near_head = ndimage.maximum_filter(_tissue(fixed), 3)
    method = sitk.ImageRegistrationMethod()
    method.SetNumberOfThreads(1)  # threads would sum in varying order, and one seed must repeat
    method.SetNumberOfWorkUnits(1)
    method.SetMetricAsMattesMutualInformation(32)
    method.SetMetricFixedMask(to_itk(replace(fixed, data=near_head)) > 0)
    method.SetMetricSamplingStrategy(method.RANDOM)
    share = 25_000 / near_head.sum()
    method.SetMetricSamplingPercentagePerLevel([min(1.0, 3 * share), min(1.0, share)], 1)
    method.MetricUseFixedImageGradientFilterOff()
    method.MetricUseMovingImageGradientFilterOff()
    method.SetShrinkFactorsPerLevel([2, 1])
    method.SetSmoothingSigmasPerLevel([3.0, 0.0])
    method.SetInterpolator(sitk.sitkLinear)
    method.SetOptimizerAsRegularStepGradientDescent(1.5, 0.03, 60, 0.6, 1e-8)
    method.SetOptimizerScales([60.0**2] * 3 + [1.0] * 3)  # a radian moves the cortex by 60 mm
    method.SetInitialTransform(transform, inPlace=True)
    checkpoint()
    try:
        method.Execute(image(fixed), image(moving))
    except RuntimeError:  # too little overlap to start from here
        return np.eye(4)
    checkpoint()
    fixed_to_moving = np.eye(4)
    fixed_to_moving[:3, :3] = np.reshape(transform.GetMatrix(), (3, 3))
    fixed_to_moving[:3, 3] = transform.TransformPoint((0.0, 0.0, 0.0))
    return np.asarray(RAS_TO_LPS @ np.linalg.inv(fixed_to_moving) @ RAS_TO_LPS)
