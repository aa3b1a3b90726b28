"""3 × 3 convolutions by Winograd's F(4 × 4, 3 × 3) (Lavin and Gray, 2016), for inference.

A tile of 4 × 4 outputs takes 36 products for each pair of channels, where the direct way takes 144.
"""

from __future__ import annotations

import numpy as np

from napari_weenie.compiled import kernel, subroutine
from napari_weenie.csc.lanes import LANES, add_scaled, load, rectified, store, zeros
from napari_weenie.volume import Array

Shape = tuple[int, ...]  # images, rows, columns and channels
Corner = tuple[int, int, int]  # image, row and column

TILE = 4
SPAN = 6
TILES_AT_ONCE = 36  # their transforms stay in cache; a multiple of the six that share registers
# fmt: off
_INPUT = np.array([[4, 0, -5, 0, 1, 0], [0, -4, -4, 1, 1, 0], [0, 4, -4, -1, 1, 0],
                   [0, -2, -1, 2, 1, 0], [0, 2, -1, -2, 1, 0], [0, 4, 0, -5, 0, 1]], np.float32)
_FILTER = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_OUTPUT = np.array([[1, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0],
                    [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]], np.float32)
# fmt: on


class ResidualBlock:
    """h + conv(relu(h)), for a `layer` whose channels are a multiple of LANES, in and out."""

    def __init__(self, layer: Array) -> None:
        width = layer.shape[1]
        taps = np.kron(_FILTER, _FILTER).astype(np.float32) @ layer[:-1].reshape(9, -1)
        # Each group of output channels reads its weights in one run.
        self._weights = taps.reshape(-1, width, width // LANES, LANES).swapaxes(1, 2).ravel()
        self._bias = np.array(layer[-1], np.float32)

    def __call__(self, features: Array, dilation: int = 1) -> Array:
        """Compute the block for `features` of (batch, rows, columns, channels)."""
        if dilation == 1:
            return self._undilated(features)
        # A dilated convolution is a plain one on each of the interleaved lattices.
        out = np.empty(features.shape, np.float32)
        for row, column in np.ndindex(dilation, dilation):
            lattice = np.s_[:, row::dilation, column::dilation]
            out[lattice] = self._undilated(features[lattice])
        return out

    def _undilated(self, features: Array) -> Array:
        values = np.ascontiguousarray(features, np.float32).reshape(-1)
        batch, rows, columns, _ = features.shape
        corners = np.mgrid[:batch, :rows:TILE, :columns:TILE].reshape(3, -1).T.copy()
        out = np.empty_like(values)
        _residual_block(values, features.shape, corners, self._weights, self._bias, out)
        return out.reshape(features.shape)


@kernel
def _residual_block(
    values: Array, shape: Shape, corners: Array, weights: Array, bias: Array, out: Array
) -> None:
    """Fill the tiles of `out` that begin at these `corners`. It is flat, as the `values` are."""
    width = shape[3]
    plane = TILES_AT_ONCE * width + LANES  # The gap spreads them over the cache.
    line = SPAN * width
    inputs, products = np.zeros((2, SPAN**2 * plane), np.float32)
    tile = np.empty(SPAN * line, np.float32)
    half = np.empty(SPAN * line, np.float32)
    for first in range(0, len(corners), TILES_AT_ONCE):
        count = min(TILES_AT_ONCE, len(corners) - first)
        for t in range(count):
            image, top, left = corners[first + t]
            _read_rectified(values, shape, (image, top, left), tile)
            _transform(_INPUT, tile, 0, line, half, 0, line, line)
            for i in range(SPAN):
                at = i * SPAN * plane + t * width
                _transform(_INPUT, half, i * line, width, inputs, at, plane, width)
        for k in range(SPAN**2):
            for n in range(0, width, LANES):
                for start in range(k * plane, k * plane + count * width, 6 * width):
                    _six_rows(inputs, start, weights, (k * width + n) * width, width, products, n)
        for t in range(count):
            for i in range(SPAN):
                at = i * SPAN * plane + t * width
                _transform(_OUTPUT, products, at, plane, half, i * line, width, width)
            _transform(_OUTPUT, half, 0, line, tile, 0, line, TILE * width)
            image, top, left = corners[first + t]
            _write_sum(tile, values, bias, shape, (image, top, left), out)


@subroutine
def _read_rectified(values: Array, shape: Shape, corner: Corner, tile: Array) -> None:
    """Fill `tile` with relu(`values`) around `corner`, and with zeros beyond the image."""
    _, rows, columns, width = shape
    image, top, left = corner
    for i in range(SPAN):
        row = top + i - 1
        for j in range(SPAN):
            column = left + j - 1
            inside = 0 <= row < rows and 0 <= column < columns
            pixel = ((image * rows + row) * columns + column) * width
            for n in range(0, width, LANES):
                lanes = rectified(load(values, pixel + n)) if inside else zeros()
                store(tile, (i * SPAN + j) * width + n, lanes)


@subroutine
def _write_sum(
    tile: Array, values: Array, bias: Array, shape: Shape, corner: Corner, out: Array
) -> None:
    """Write `tile` + `values` + `bias` to `out` from `corner` on, as far as the image reaches."""
    _, rows, columns, width = shape
    image, top, left = corner
    one = np.float32(1)
    for i in range(min(TILE, rows - top)):
        for j in range(min(TILE, columns - left)):
            pixel = ((image * rows + top + i) * columns + left + j) * width
            for n in range(0, width, LANES):
                total = load(tile, (i * SPAN + j) * width + n)
                total = add_scaled(total, one, load(values, pixel + n))
                store(out, pixel + n, add_scaled(total, one, load(bias, n)))


@subroutine
def _transform(
    matrix: Array, source: Array, at: int, step: int, out: Array, to: int, stride: int, length: int
) -> None:
    """Multiply `matrix` with six runs of `length` numbers that lie `step` apart."""
    for n in range(0, length, LANES):
        a = load(source, at + n)
        b = load(source, at + step + n)
        c = load(source, at + 2 * step + n)
        d = load(source, at + 3 * step + n)
        e = load(source, at + 4 * step + n)
        f = load(source, at + 5 * step + n)
        for i in range(len(matrix)):
            total = add_scaled(add_scaled(zeros(), matrix[i, 0], a), matrix[i, 1], b)
            total = add_scaled(add_scaled(total, matrix[i, 2], c), matrix[i, 3], d)
            total = add_scaled(add_scaled(total, matrix[i, 4], e), matrix[i, 5], f)
            store(out, to + i * stride + n, total)


@subroutine
def _six_rows(
    inputs: Array, start: int, weights: Array, at: int, width: int, out: Array, column: int
) -> None:
    """Six rows of `inputs` from `start` on, times LANES columns of `weights`."""
    a = b = c = d = e = f = zeros()
    step = np.uint64(width)
    for k in range(np.uint64(start), np.uint64(start + width)):
        lanes = load(weights, at)
        k3 = k + step + step + step
        a = add_scaled(a, inputs[k], lanes)
        b = add_scaled(b, inputs[k + step], lanes)
        c = add_scaled(c, inputs[k3 - step], lanes)
        d = add_scaled(d, inputs[k3], lanes)
        e = add_scaled(e, inputs[k3 + step], lanes)
        f = add_scaled(f, inputs[k3 + step + step], lanes)
        at += LANES
    for row, total in enumerate((a, b, c, d, e, f)):
        store(out, start + row * width + column, total)
