"""Measuring a scan's noise, and adding some."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, ndimage

from napari_weenie.imaging.resampling import along_axes
from napari_weenie.parallel import in_threads
from napari_weenie.volume import Array, Box

WIENER_BLOCK = (4, 8, 8)


def noise_level(data: Array, head: Array) -> float:
    """Return the noise's standard deviation, from the finest in-plane detail of a (z, x, y)
    array.
    """
    step = 1 + len(data) // 24
    detail = data[::step]
    for axis in (1, 2):
        detail = ndimage.correlate1d(detail, np.array([1.0, -2.0, 1.0]) / np.sqrt(6), axis)
    inside = np.abs(detail[head[::step]])
    # The lower quartile is the flat tissue's; anatomy inflates the median.
    return float(np.percentile(inside, 25) / 0.3186) if inside.size else 0.0


def patch_noise_level(data: Array, head: Array) -> float:
    """Return the noise's standard deviation, by principal components (after Liu et al., 2013).

    Anatomy is much the same in neighbouring slices and noise is not. So the faintest components of
    flat 3 × 3 × 3 patches hold noise alone, even where the voxels are coarse.

    Args:
        data: A (z, x, y) array.
        head: The voxels that count.

    Returns:
        The deviation; 0 if there are too few voxels to tell.
    """
    size = np.where(np.less(data.shape, 3), 1, 3)
    inner = tuple(
        slice(n // 2, length - n // 2) for n, length in zip(size, data.shape, strict=True)
    )
    places = np.flatnonzero(head[inner])
    corners = np.unravel_index(places[:: 1 + len(places) // 60_000], head[inner].shape)
    patches = sliding_window_view(data, tuple(size))[corners].reshape(-1, size.prod())
    patches = patches[patches.min(axis=1) > 0].astype(float)
    if len(patches) < 20 * size.prod() or size.prod() < 9:
        return 0.0
    patches -= patches.mean(axis=1, keepdims=True)
    directions = np.linalg.eigh(patches.T @ patches)[1][:, 1:]  # The first is the mean's.
    powers = np.square(patches @ directions)
    faint = directions.shape[1] // 4
    # Flatness is judged by the other components, or the choice would favour faint noise.
    texture = powers[:, faint:].sum(axis=1)
    return float(np.sqrt(powers[texture <= np.percentile(texture, 30), :faint].mean()))


class Grain:
    """Rician noise that depends on a `seed` and on the voxel alone, so that any box can get it."""

    PERIOD = (61, 67, 71)  # voxels, after which it repeats

    def __init__(self, seed: int) -> None:
        self._noise = np.random.default_rng(seed).standard_normal((2, *self.PERIOD), np.float32)

    def __call__(self, data: Array, box: Box, deviation: float) -> Array:
        """Return `data`, which lies in `box`, with noise of this `deviation` wherever it is
        not 0.
        """
        places = np.ix_(
            *(np.arange(s.start, s.stop) % n for s, n in zip(box, self.PERIOD, strict=True))
        )
        real, imaginary = (np.float32(deviation) * part[places] for part in self._noise)
        return np.asarray(np.hypot(data + real, imaginary) * (data > 0))


def wiener_filtered(data: Array, pilot: Array, deviation: float) -> Array:
    """Return `data` under the empirical Wiener filter of Dabov et al. (2007), in sliding blocks of
    DCT.

    Args:
        data: A noisy (z, x, y) array.
        pilot: A first estimate of its signal, which tells how much of each coefficient to keep.
        deviation: That of the noise.

    Returns:
        The estimate, without the pilot's loss of contrast.
    """

    def filtered(shift: int) -> Array:
        sizes = zip(data.shape, WIENER_BLOCK, (shift, shift, 3 * shift), strict=True)
        matrices = [_block_dct(length, size, start % size) for length, size, start in sizes]
        power = np.square(along_axes(pilot, matrices))
        kept = along_axes(data, matrices) * power / (power + np.float32(deviation**2))
        return along_axes(kept, [matrix.T for matrix in matrices])

    shifts = range(WIENER_BLOCK[1])
    return np.asarray(sum(in_threads(filtered, shifts, most=2)) / np.float32(len(shifts)))


@lru_cache(maxsize=128)
def _block_dct(length: int, size: int, start: int) -> Array:
    edges = sorted({0, *range(start, length, size), length})
    blocks = (fft.dct(np.eye(b - a), axis=0, norm="ortho") for a, b in pairwise(edges))
    return np.asarray(linalg.block_diag(*blocks), np.float32)
