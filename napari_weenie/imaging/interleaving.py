"""Stacks whose odd and even slices were taken in two passes: their brightness, and their motion."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from napari_weenie.imaging.acquisition import SliceGeometry
from napari_weenie.imaging.intensity import display_range
from napari_weenie.imaging.resampling import along_axes, blur, coarsen
from napari_weenie.volume import Array, Volume

FEWEST_SLICES = 6  # Fewer cannot tell alternation from anatomy.
VISIBLE_STRIPES = 0.06  # Ordinary clinical T1 stacks reach 0.05.
SIGNIFICANT = 3.0  # standard errors
# Over the head, in mm. Anatomy alone gives up to a third of this.
VISIBLE_MOTION = 0.6
LEVELS = 9  # of displacement across the slices, between which the reconstruction is interpolated


def _alternation(values: Array) -> tuple[float, float]:
    """Estimate by how much the even slices' values exceed the odd ones', and the error of that."""
    signed = (values * (-1.0) ** np.arange(len(values)))[np.isfinite(values)]
    if len(signed) < FEWEST_SLICES - 2:
        return 0.0, np.inf
    return float(np.median(signed)), float(np.std(signed) / np.sqrt(len(signed)))


def stripes(data: Array) -> tuple[int, float]:
    """Return the axis of `data` along which brightness alternates, and the log of even over
    odd slices.
    """
    floor = 0.15 * display_range(data)[1]
    found = (0, 0.0)
    for axis in np.flatnonzero(np.greater_equal(data.shape, FEWEST_SLICES)).tolist():
        slices = np.moveaxis(data, axis, 0)
        slices = slices[:, :: 1 + slices.shape[1] // 64, :: 1 + slices.shape[2] // 64]
        logs = np.log(np.where(slices > floor, slices, np.nan)).reshape(len(slices), -1)
        rows = (row[np.isfinite(row)] for row in logs[1:-1] - (logs[:-2] + logs[2:]) / 2)
        excess, error = _alternation(
            np.array([np.nan, *(np.median(r) if len(r) > 50 else np.nan for r in rows)])
        )
        if abs(excess) > max(SIGNIFICANT * error, abs(found[1])):
            found = axis, excess
    return found


def without_stripes(volume: Volume) -> Volume:
    """Return `volume`, with its alternate slices brought to the same brightness if they visibly
    differ.
    """
    return evened_out(volume, *stripes(volume.data))


def evened_out(volume: Volume, axis: int, excess: float) -> Volume:
    """Undo the `stripes` that were found in `volume`, if they are visible."""
    if abs(excess) < VISIBLE_STRIPES:
        return volume
    gains = np.exp(-excess / 2 * (-1.0) ** np.arange(volume.data.shape[axis]), dtype=np.float32)
    return replace(volume, data=volume.data * gains.reshape(np.where(np.arange(3) == axis, -1, 1)))


@dataclass(frozen=True)
class PassMotion:
    """The odd slices show the head moved by `shift` and `turn` against the even ones.

    Both are along the array's axes, in mm and in radians about `centre`. `distance` is the mean
    displacement of the tissue.
    """

    shift: Array
    turn: Array
    centre: Array
    distance: float

    def displacement(self, points: Array) -> Array:
        """Return the displacement in mm at `points`, which are (..., 3) in mm."""
        arms = points - self.centre
        return np.asarray(arms @ Rotation.from_rotvec(self.turn).as_matrix().T - arms + self.shift)


def _points(slices: Volume, index: int | slice = slice(None)) -> Array:
    """Return the voxels' places in mm, from the corner of the field of view."""
    axes = [
        (np.arange(n) + 0.5) * size
        for n, size in zip(slices.data.shape, slices.spacing, strict=True)
    ]
    return np.stack(np.meshgrid(axes[0][index], *axes[1:], indexing="ij"), axis=-1)


def pass_motion(slices: Volume) -> PassMotion | None:
    """Register the two passes of a sanitized stack, slices first; None if they agree.

    Each slice is compared with the mean of its neighbours. Anatomy makes the two differ as well,
    but not alternately.
    """
    if len(slices.data) < FEWEST_SLICES:
        return None
    small = coarsen(slices, np.array([slices.spacing[0], 2, 2]))
    small = replace(small, data=blur(small.data, [0, 1, 1]))
    tissue = small.data > 0.15 * display_range(small.data)[1]
    points = _points(small)
    used = tissue[:-2] & tissue[1:-1] & tissue[2:]
    if min(small.data.shape[1:]) < 16 or used.sum() < 1000:
        return None
    centre = points[tissue].mean(axis=0)
    signs = (-1.0) ** np.arange(1, len(tissue) - 1)[:, None, None]
    motion = PassMotion(np.zeros(3), np.zeros(3), centre, 0.0)
    for _ in range(8):  # Gauss-Newton
        data = realigned(small, motion) if motion.distance else small.data
        around = (data[:-2] + data[2:]) / 2
        across = (data[2:] - data[:-2]) / (2 * small.spacing[0])
        within = np.gradient((around + data[1:-1]) / 2, *small.spacing[1:], axis=(1, 2))
        gradient = np.stack([each[used] for each in (across, *within)], axis=1)
        design = np.hstack([gradient, np.cross(points[1:-1][used] - centre, gradient)])
        residual = (signs * (data[1:-1] - around))[used]
        step = np.linalg.lstsq(design, residual)[0]
        # What a slice alone shows of the same motion: all slices must agree on it.
        rows = np.nonzero(used)[0]
        explained = design @ step
        shares = np.bincount(rows, explained * residual)[np.bincount(rows) > 0]
        if not motion.distance and shares.mean() < SIGNIFICANT * shares.std() / np.sqrt(
            len(shares)
        ):
            return None
        moved = replace(motion, shift=motion.shift + step[:3], turn=motion.turn + step[3:])
        distance = float(np.linalg.norm(moved.displacement(points[tissue][::11]), axis=1).mean())
        settled = abs(distance - motion.distance) < 0.03
        motion = replace(moved, distance=distance)
        if settled or distance < VISIBLE_MOTION / 2:
            break
    least = max(VISIBLE_MOTION, slices.spacing[1:].max() / 3)  # Coarse pixels hide as much.
    return motion if least < motion.distance < 15 else None


def realigned(slices: Volume, motion: PassMotion) -> Array:
    """Return the slices that a head lying still, halfway between the two passes, would have
    given.
    """
    data = np.empty_like(slices.data)
    count, *plane = slices.data.shape
    spacing = slices.spacing
    signs = -((-1.0) ** np.arange(count))
    across = np.zeros(plane, np.float32)
    for index, sign in enumerate(signs):
        points = _points(slices, slice(index, index + 1))[0]
        half = motion.displacement(points) / 2
        places = np.moveaxis((points + sign * half)[..., 1:] / spacing[1:] - 0.5, -1, 0)
        data[index] = ndimage.map_coordinates(slices.data[index], places, mode="nearest")
        across += half[..., 0] / spacing[0] / count
    # Across the slices, each column is rebuilt from where its samples really lay.
    across = across.clip(-0.35, 0.35)
    levels = np.linspace(across.min(), across.max() + 1e-6, LEVELS)
    result = np.zeros_like(data)
    geometry = SliceGeometry.covering(count, 8 * count, 1)
    nominal = geometry.acquisition(8 * count)
    for level in levels:
        true = replace(geometry, offsets=tuple(-8 * level * signs)).acquisition(8 * count)
        weight = np.maximum(1 - np.abs(across - level) / (levels[1] - levels[0]), 0)
        result += np.float32(weight) * along_axes(
            data, [nominal.matrix @ true.inverse_matrix, None, None]
        )
    return np.asarray(result.clip(min(slices.data.min(), 0)))
