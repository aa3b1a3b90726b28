"""Moving images between grids, and blurring them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from napari_weenie.compiled import kernel
from napari_weenie.progress import checkpoint
from napari_weenie.volume import Array, Box, Volume, canonical, crop, rescale_affine


def cubic_weights(old: int, new: int) -> Array:
    """Return the (new, old) matrix of bicubic resizing, antialiased, over the same field of
    view.
    """
    step = old / new
    distance = np.abs(np.arange(old) - ((np.arange(new) + 0.5) * step - 0.5)[:, None])
    distance /= max(step, 1)
    near = (1.5 * distance - 2.5) * distance**2 + 1
    far = ((2.5 - 0.5 * distance) * distance - 4) * distance + 2
    return _normalised(np.where(distance < 1, near, np.where(distance < 2, far, 0)))


@lru_cache(maxsize=64)  # Slice after slice asks for the same ones.
def gaussian_weights(length: int, sigma: float) -> Array:
    """Return the matrix of a Gaussian blur of `sigma` voxels along an axis of `length`."""
    distance = np.abs(np.arange(length) - np.arange(length)[:, None]) / sigma
    weights = _normalised(np.exp(-0.5 * np.minimum(distance, 4) ** 2) * (distance <= 3))
    weights.flags.writeable = False
    return weights


def _normalised(weights: Array) -> Array:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


def along_axes(data: Array, matrices: Sequence[Array | None]) -> Array:
    """Multiply each of three axes by its matrix, if it has one. Those that shrink go first."""
    data = np.asarray(data, np.float32)
    steps = [(axis, matrix) for axis, matrix in enumerate(matrices) if matrix is not None]
    for axis, matrix in sorted(steps, key=lambda step: len(step[1]) / step[1].shape[1]):
        checkpoint()
        data = np.ascontiguousarray(data)
        if axis == 0:
            data = (matrix @ data.reshape(len(data), -1)).reshape(-1, *data.shape[1:])
        elif axis == 1:
            data = matrix @ data
        else:
            data = (data.reshape(-1, data.shape[2]) @ matrix.T).reshape(*data.shape[:2], -1)
    return data


def span(used: Array | np.bool_) -> slice:
    """Return the slice from the first true entry to the last."""
    where = np.flatnonzero(used)
    return slice(int(where[0]), int(where[-1]) + 1)


def columns(matrices: Sequence[Array], box: Box) -> list[Array]:
    """Return the matrices for data that was cut to `box`."""
    return [matrix[:, side] for matrix, side in zip(matrices, box, strict=True)]


def resize(data: Array, shape: Sequence[int] | Array) -> Array:
    """Return `data` in another `shape`, by antialiased bicubic interpolation."""
    sizes = zip(data.shape, shape, strict=True)
    return along_axes(data, [None if old == new else cubic_weights(old, new) for old, new in sizes])


def resize_volume(volume: Volume, shape: Sequence[int]) -> Volume:
    """Return `volume` in another `shape`, over the same field of view."""
    affine = rescale_affine(volume.affine, volume.data.shape, shape)
    return replace(volume, data=resize(volume.data, shape), affine=affine)


def coarsen(volume: Volume, spacing: float | Array) -> Volume:
    """Resample `volume` with voxels of about `spacing` mm, along the axes where they were finer."""
    shape = np.array(volume.data.shape)
    wanted = np.clip(np.rint(shape * volume.spacing / spacing), 1, shape)
    return resize_volume(volume, wanted.astype(int).tolist())


def downsample_bicubic(volume: Volume, factors: Sequence[int]) -> Volume:
    """Return `volume`, coarser by `factors` along RAS+, as in the paper. One slice stays one."""
    upright = canonical(volume)
    factors = np.minimum(factors, upright.data.shape).tolist()
    if max(factors) == 1:
        return volume
    shape = [n // factor for n, factor in zip(upright.data.shape, factors, strict=True)]
    whole = crop(upright, tuple(slice(0, n * f) for n, f in zip(shape, factors, strict=True)))
    coarse = resize_volume(whole, shape)
    return replace(coarse, data=np.maximum(coarse.data, 0), slice_thickness=None)


def blur(data: Array, sigmas: Sequence[float] | Array) -> Array:
    """Return `data` under a Gaussian blur of `sigmas` voxels that takes nothing from beyond the
    edges.

    As matrix products, the wide blurs that we need are many times quicker than SciPy's.
    """
    return along_axes(data, blur_weights(data.shape, sigmas))


def blur_weights(shape: Sequence[int], sigmas: Sequence[float] | Array) -> list[Array | None]:
    """Return the matrix of `blur` for each axis, or None where it would change nothing."""
    sizes = zip(shape, sigmas, strict=True)
    return [gaussian_weights(n, s) if s > 1 / 3 else None for n, s in sizes]


def resample(volume: Volume, affine: Array, shape: Sequence[int], outside: float = 0.0) -> Array:
    """Return the volume's values on any other grid, by cubic interpolation."""
    to_volume = np.linalg.solve(volume.affine, affine)
    if tuple(shape) == volume.data.shape and np.allclose(to_volume, np.eye(4), atol=1e-3):
        return np.asarray(volume.data, np.float32)
    steps = np.linalg.norm(to_volume[:3, :3], axis=1)
    data = blur(volume.data, 0.4 * np.sqrt(np.maximum(steps**2 - 1, 0)))  # against aliasing
    data = np.array(data, order="C")
    result = np.empty(shape, np.float32)
    for first, plane in enumerate(result):
        checkpoint()
        origin = to_volume[:3, 3] + first * to_volume[:3, 0]
        _interpolate(data, origin, np.ascontiguousarray(to_volume[:3, 1:3]), outside, plane)
    return result


@kernel
def _interpolate(data: Array, origin: Array, steps: Array, outside: float, plane: Array) -> None:
    """Cubic convolution. Many times quicker than scipy's splines, and it keeps zeros zero."""
    weights = np.empty((3, 4), np.float32)
    taps = np.empty((3, 4), np.uint64)
    for i in range(plane.shape[0]):
        for j in range(plane.shape[1]):
            inside = True
            for axis in range(3):
                at = origin[axis] + i * steps[axis, 0] + j * steps[axis, 1]
                inside = inside and -0.501 <= at <= data.shape[axis] - 0.499
                base = int(np.floor(at + 1e-4))
                t = at - base if at - base > 1e-4 else 0.0
                weights[axis, 0] = ((1 - 0.5 * t) * t - 0.5) * t
                weights[axis, 1] = (1.5 * t - 2.5) * t * t + 1
                weights[axis, 2] = ((2 - 1.5 * t) * t + 0.5) * t
                weights[axis, 3] = (0.5 * t - 0.5) * t * t
                for n in range(4):
                    taps[axis, n] = min(max(base + n - 1, 0), data.shape[axis] - 1)
            if not inside:
                plane[i, j] = outside
                continue
            total = np.float32(0)
            for a in range(4):
                for b in range(4):
                    weight = weights[0, a] * weights[1, b]
                    if weight != 0:
                        for c in range(4):
                            value = data[taps[0, a], taps[1, b], taps[2, c]]
                            total += weight * weights[2, c] * value
            plane[i, j] = total
