"""3 × 3 convolutions as matrix products, and space to depth. Images have their channels last."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from napari_weenie.compiled import kernel
from napari_weenie.csc.lanes import LANES, add_scaled, load, store
from napari_weenie.parallel import cores, in_threads
from napari_weenie.volume import Array

ROWS_PER_THREAD = 2000  # about a millisecond: fewer do not repay starting a thread
FOLD = 2  # a larger one would leave too few channels for each pixel


class Patches:
    """The matrix of all patches of some images, without writing it out."""

    def __init__(self, images: Array, dilation: int, *, rectify: bool = False) -> None:
        batch, *axes, channels = images.shape
        padded = np.zeros((batch, *(n + 2 * dilation for n in axes), channels), np.float32)
        inner = padded[:, *[slice(dilation, -dilation)] * len(axes)]
        np.maximum(images, np.float32(0 if rectify else -np.inf), out=inner)
        self._values = padded.reshape(-1)
        self._shape = images.shape[:-1]
        self._pixels, self._taps = _offsets(padded.shape, dilation)

    def times(self, matrix: Array, start: Array | float = 0) -> Array:
        """Return `start` plus the convolution with `matrix`."""
        return self._product(self._pixels, self._taps, matrix, start, self._shape)

    def layer_gradient(self, slope: Array) -> Array:
        """Return the gradient of the layer that reads these patches, given the `slope` of the loss
        at its outputs.
        """
        rows = slope.reshape(-1, slope.shape[-1])
        weights = self._product(self._taps, self._pixels, rows, 0, self._taps.shape)
        return np.vstack([weights, rows.sum(axis=0)])

    def _product(
        self, rows: Array, columns: Array, matrix: Array, start: Array | float, shape: Sequence[int]
    ) -> Array:
        width = matrix.shape[1]
        if spare := -width % LANES:
            matrix = np.pad(matrix, ((0, 0), (0, spare)))
        out = np.zeros((*shape, width + spare), np.float32)
        out[..., :width] = start
        flat = np.ascontiguousarray(matrix, np.float32).reshape(-1)
        # A lone image, as in a preview, gets all cores. Threads write to different rows.
        parts = min(cores(), 1 + len(rows) // ROWS_PER_THREAD)
        by_row = out.reshape(len(rows), -1)
        pieces = zip(np.array_split(rows, parts), np.array_split(by_row, parts), strict=True)

        def add(piece: tuple[Array, Array]) -> None:
            _add_product(self._values, piece[0], columns, flat, piece[1].reshape(-1))

        list(in_threads(add, pieces))
        return out[..., :width]


def adjoint(layer: Array) -> Array:
    """Return the matrix of the convolution that carries a slope back through `layer`."""
    taps = layer[:-1].reshape(9, -1, layer.shape[1])
    return taps[::-1].transpose(0, 2, 1).reshape(-1, taps.shape[1])


@lru_cache(maxsize=32)
def _offsets(padded: tuple[int, ...], dilation: int) -> tuple[Array, Array]:
    """List where each pixel's patch starts in a flat array, and where each tap lies from there."""
    axes = len(padded) - 2
    inner = (padded[0], *(n - 2 * dilation for n in padded[1:-1]), 1)
    pixels = np.ravel_multi_index(tuple(np.indices(inner, sparse=True)), padded)
    *steps, channel = np.indices((1, *[3] * axes, padded[-1]), sparse=True)
    taps = np.ravel_multi_index((*(step * dilation for step in steps), channel), padded)
    return pixels.ravel().astype(np.uint64), taps.ravel().astype(np.uint64)


@kernel
def _add_product(values: Array, rows: Array, columns: Array, matrix: Array, out: Array) -> None:
    """out[r] += Σ_k values[rows[r] + columns[k]] × matrix[k], with six rows in registers."""
    width = len(out) // len(rows)
    last = len(rows) - 1
    for first in range(0, len(columns), 192):  # a piece of the matrix that stays in cache
        stop = np.uint64(min(first + 192, len(columns)))
        for r0 in range(0, len(rows), 6):
            r1 = min(r0 + 1, last)
            r2 = min(r0 + 2, last)
            r3 = min(r0 + 3, last)
            r4 = min(r0 + 4, last)
            r5 = min(r0 + 5, last)
            v0 = values[rows[r0] :]
            v1 = values[rows[r1] :]
            v2 = values[rows[r2] :]
            v3 = values[rows[r3] :]
            v4 = values[rows[r4] :]
            v5 = values[rows[r5] :]
            for n in range(0, width, LANES):
                a = load(out, r0 * width + n)
                b = load(out, r1 * width + n)
                c = load(out, r2 * width + n)
                d = load(out, r3 * width + n)
                e = load(out, r4 * width + n)
                f = load(out, r5 * width + n)
                at = first * width + n
                for k in range(np.uint64(first), stop):
                    weights = load(matrix, at)
                    column = columns[k]
                    a = add_scaled(a, v0[column], weights)
                    b = add_scaled(b, v1[column], weights)
                    c = add_scaled(c, v2[column], weights)
                    d = add_scaled(d, v3[column], weights)
                    e = add_scaled(e, v4[column], weights)
                    f = add_scaled(f, v5[column], weights)
                    at += width
                for row, total in ((r0, a), (r1, b), (r2, c), (r3, d), (r4, e), (r5, f)):
                    store(out, row * width + n, total)


def fold(images: Array) -> Array:
    """Stack blocks of FOLD × FOLD pixels as channels. Odd sizes are padded with zeros."""
    batch, rows, columns, _ = images.shape
    if rows % FOLD or columns % FOLD:
        images = np.pad(images, [(0, 0), (0, -rows % FOLD), (0, -columns % FOLD), (0, 0)])
    rows = images.shape[1] // FOLD
    columns = images.shape[2] // FOLD
    blocks = images.reshape(batch, rows, FOLD, columns, FOLD, -1).swapaxes(2, 3)
    return np.asarray(blocks.reshape(batch, rows, columns, -1), np.float32)


def unfold(features: Array, shape: Sequence[int]) -> Array:
    """Return the inverse of `fold`, cut to `shape`."""
    batch, rows, columns, _ = features.shape
    blocks = features.reshape(batch, rows, columns, FOLD, FOLD, -1).swapaxes(2, 3)
    return blocks.reshape(batch, rows * FOLD, columns * FOLD, -1)[:, : shape[0], : shape[1]]
