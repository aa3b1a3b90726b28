"""Filter learning, in the array layout of `kernels`."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import sparse

from napari_weenie.csc import kernels
from napari_weenie.csc.admm import Coder
from napari_weenie.parallel import in_threads
from napari_weenie.volume import Array


class SparseMaps:
    """This class holds codes (tiles, z, x, K, y) as lists of their non-zeros, which are a few in a
    hundred.
    """

    def __init__(self, codes: Array, support: tuple[int, ...], scale: Array | None = None) -> None:
        tiles, depth, height, count, width = codes.shape
        self._grid = (depth, height, width)
        self._tiles = tiles
        self._reach = _reach(self._grid, support)
        starts, voxels, values = kernels.nonzeros(codes.reshape(-1, count, width))
        if scale is not None:
            values *= scale[voxels // len(self._reach)]
        self._maps = list(
            zip(np.split(voxels, starts[1:-1]), np.split(values, starts[1:-1]), strict=True)
        )

    def convolve(self, filters: Array) -> Array:
        """Σ f_k ∗ z_k, as (tiles, channels, z, x, y)."""
        signal = np.zeros((self._tiles, len(self._reach), filters.shape[1]), np.float32)
        for nonzeros, taps in zip(self._maps, _as_taps(filters), strict=True):
            kernels.stamp(signal, self._reach, *nonzeros, taps)
        return np.moveaxis(signal.reshape(self._tiles, *self._grid, -1), -1, 1)

    def as_matrix(self) -> sparse.sparray:
        """Write `convolve` as a matrix, with a row for each voxel and a column for each filter's
        tap.
        """
        voxels, values = (np.concatenate(part) for part in zip(*self._maps, strict=True))
        filters = np.repeat(np.arange(len(self._maps)), [len(each) for each, _ in self._maps])
        size, taps = self._reach.shape
        rows = (voxels - voxels % size)[:, None] + self._reach[voxels % size]
        columns = taps * filters[:, None] + np.arange(taps)
        places = tuple(index.ravel().astype(np.int32) for index in (rows, columns))
        shape = (self._tiles * size, len(self._maps) * taps)
        return sparse.csr_array((np.repeat(values, taps), places), shape)

    def fit_filters(self, signals: Array, filters: Array, passes: int) -> Array:
        """Lower Eq. 10, ‖signals − Σ f_k ∗ z_k‖² within ‖f_k‖ ≤ 1, one filter at a time.

        Each takes a projected gradient step with an exact line search, so the error never grows.
        """
        residual = np.ascontiguousarray(np.moveaxis(signals - self.convolve(filters), 1, -1))
        residual = residual.reshape(self._tiles, len(self._reach), -1)
        bank = _as_taps(filters)
        for _ in range(passes):
            for (voxels, values), taps in zip(self._maps, bank, strict=True):
                if (energy := values @ values) < 1e-12:
                    continue
                slope = kernels.correlate(residual, self._reach, voxels, values)
                goal = taps + slope / energy
                step = goal / max(np.float32(1), np.linalg.norm(goal)) - taps
                gain = float(np.vdot(slope, step))
                curvature = kernels.stamp(residual, self._reach, voxels, values, -step) + 2 * gain
                length = np.float32(np.clip(gain / max(curvature, 1e-30), 0, 1))
                if length < 1:
                    kernels.stamp(residual, self._reach, voxels, values, (1 - length) * step)
                taps += length * step
        return np.ascontiguousarray(bank.transpose(0, 2, 1)).reshape(filters.shape)


def update_filters(
    signals: Array, codes: Array, filters: Array, weights: Array | None = None, passes: int = 2
) -> Array:
    """Update the filters by Eq. 10, with a weight for each tile."""
    scale = np.ones(len(signals), np.float32) if weights is None else np.sqrt(weights, dtype="f")
    maps = SparseMaps(codes, filters.shape[2:], scale)
    return maps.fit_filters(signals * scale.reshape(-1, 1, 1, 1, 1), filters, passes)


def initial_filters(
    signals: Array, count: int, support: tuple[int, ...], random: np.random.Generator
) -> Array:
    """Unit-norm patches from where the signals are strong: quicker to settle than noise."""
    tiles, channels, *grid = signals.shape
    flat = signals.reshape(tiles, channels, -1)
    energy = np.square(flat, dtype=float).sum(axis=1).ravel() + 1e-30
    tile, voxel = np.divmod(
        random.choice(len(energy), count, p=energy / energy.sum()), flat.shape[2]
    )
    patches = flat[tile[:, None], :, _reach(tuple(grid), support)[voxel]].transpose(0, 2, 1)
    patches = patches + random.normal(0, 0.1 * patches.std() + 1e-6, patches.shape)
    patches /= np.linalg.norm(patches, axis=(1, 2), keepdims=True)
    return np.ascontiguousarray(patches, np.float32).reshape(count, channels, *support)


def update_codes(
    coder: Coder, signals: Array, state: Array, iterations: int, anchor: Array | None = None
) -> Array:
    """Go on coding each tile from its `state`, on all cores, and return the codes."""
    codes = np.empty_like(state)

    def solve(tiles: slice) -> None:
        pull = None if anchor is None else anchor[tiles]
        coder.iterate(signals[tiles], state[tiles], iterations, anchor=pull, resume=True)
        coder.codes(state[tiles], out=codes[tiles])

    # The groups do not depend on the cores, so neither does the rounding.
    group = max(1, 2**18 // state[0].size)
    list(in_threads(solve, [slice(n, n + group) for n in range(0, len(state), group)]))
    return codes


def _as_taps(filters: Array) -> Array:
    """Return a copy as (K, taps, channels)."""
    flat = filters.reshape(*filters.shape[:2], -1)
    return np.array(flat.transpose(0, 2, 1), np.float32, order="C")


@lru_cache(maxsize=4)
def _reach(grid: tuple[int, ...], support: tuple[int, ...]) -> Array:
    """List, for each voxel of a circular grid, the voxels under a filter centred there."""
    voxels = np.arange(np.prod(grid), dtype=np.uint32).reshape(grid)
    shifts = np.array(support) // 2 - np.array(list(np.ndindex(support)))
    return np.stack([np.roll(voxels, tuple(shift), (0, 1, 2)).ravel() for shift in shifts], axis=1)
