"""Sparse codes of a scan, block by block, so that memory stays bounded."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from napari_weenie.csc.admm import choose_penalty
from napari_weenie.csc.encoding import decompose
from napari_weenie.csc.fourier import fast_length
from napari_weenie.imaging.resampling import blur
from napari_weenie.method.joint import DETAIL_RMS
from napari_weenie.method.preparation import Source
from napari_weenie.method.windows import cut
from napari_weenie.volume import Array, Box

HIGH_PASS_SIGMA = 2.0
BLOCK_CODES = 2**23
BLOCK_WIDTH = 192


def detail(data: Array, support: tuple[int, ...]) -> Array:
    """What the filters describe: the image less its blur, along the axes that they span."""
    return np.asarray(data - blur(data, [HIGH_PASS_SIGMA * (n > 1) for n in support]))


@dataclass(frozen=True)
class Coded:
    """A block's codes (z, x, K, y), the source as they reconstruct it, and what they leave out."""

    start: Array
    codes: Array
    reconstruction: Array
    noise: Array

    def at(self, voxels: Array) -> Array:
        z, x, y = (voxels - self.start).T
        return np.asarray(self.codes[z, x, :, y])


class BlockCoder:
    """Codes any part of one source. A halo keeps the circular convolution's seam out of it."""

    def __init__(self, source: Source, filters: Array, halo: int) -> None:
        self._source, self._filters = source, filters
        self._detail = detail(source.data, filters.shape[2:])
        self._spans = np.greater(filters.shape[2:], 1)
        self._halo = np.where(self._spans, halo, source.stride)

    def code(self, voxels: Array, sparsity: float, iterations: int) -> Coded:
        # The stronger the shrinkage, the further one voxel's codes depend on another's.
        halo = self._halo + self._spans * int(np.clip(120 * (sparsity - 0.02), 0, 8))
        start = voxels.min(axis=0) - halo
        depth, height, width = (voxels.max(axis=0) + 1 + halo - start).tolist()
        depth = fast_length(depth, 2) if self._filters.shape[2] > 1 else depth
        shape = (depth, fast_length(height, 2), fast_length(width, 16))
        penalty = choose_penalty(sparsity, DETAIL_RMS)
        signal = cut(self._detail, start, shape)
        codes, noise = decompose(signal, self._filters, sparsity, penalty, iterations)
        return Coded(start, codes, cut(self._source.data, start, shape) - noise, noise)

    def blocks(self, box: Box, threads: int) -> list[Box]:
        """`box` in even pieces, at least one for each thread where it is deep enough."""
        depth, *plane = (side.stop - side.start for side in box)
        fewest = 4 * self._halo[0]
        widest = np.clip(np.sqrt(BLOCK_CODES / len(self._filters) / fewest), 32, BLOCK_WIDTH)
        pieces = np.ceil(np.divide(plane, widest)).astype(int)
        area = np.prod(np.divide(plane, pieces))
        deepest = max(fewest, min(BLOCK_CODES / len(self._filters) / area, depth / threads))
        counts = (int(np.ceil(depth / deepest)), *pieces)
        return list(product(*map(_split, box, counts)))


def _split(side: slice, count: int) -> Iterator[slice]:
    edges = np.linspace(side.start, side.stop, count + 1).astype(int).tolist()
    return (slice(*ends) for ends in pairwise(edges))


def voxels_in(mask: Array, box: Box) -> Array:
    return np.asarray(np.argwhere(mask[box]) + [side.start for side in box])


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, n) for n in shape)
