"""Sparse codes of a scan, block by block, so that memory stays bounded."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from napari_weenie.csc.admm import choose_penalty
from napari_weenie.csc.encoding import decompose
from napari_weenie.csc.fourier import fast_length
from napari_weenie.methods.weenie.source import Source
from napari_weenie.nn.patches import cut
from napari_weenie.preprocessing.denoising import DETAIL_RMS, detail
from napari_weenie.volume import Array, Box

BLOCK_CODES = 2**23  # 32 MB of codes for each thread
BLOCK_WIDTH = 192  # voxels: a whole head at 1 mm


@dataclass(frozen=True)
class Coded:
    """This holds, for each channel of a block: its codes (z, x, K, y), what they reconstruct, and
    the rest.
    """

    start: Array
    codes: tuple[Array, ...]
    reconstruction: Array
    noise: Array

    def at(self, voxels: Array) -> Array:
        """The codes of `voxels` as rows, with one channel's after another's."""
        z, x, y = (voxels - self.start).T
        return np.hstack([codes[z, x, :, y] for codes in self.codes])


class BlockCoder:
    """This class codes any part of one source.

    A halo keeps the circular convolution's seam out of it.
    """

    def __init__(self, source: Source, filters: Array, halo: int) -> None:
        self._source = source
        self._filters = filters
        self._details = [detail(channel, filters.shape[2:]) for channel in source.channels]
        self._spans = np.greater(filters.shape[2:], 1)
        self._halo = np.where(self._spans, halo, source.stride)

    def with_halo(self, halo: int) -> BlockCoder:
        """The same coder, with another `halo`."""
        other = copy(self)
        other._halo = np.where(self._spans, halo, self._source.stride)
        return other

    def code(self, voxels: Array, sparsity: float, iterations: int) -> Coded:
        """Solve Eq. 1 for the block around `voxels`, at λ = `sparsity`, after `iterations`
        steps.
        """
        # The stronger the shrinkage, the further one voxel's codes depend on another's.
        halo = self._halo + self._spans * int(np.clip(120 * (sparsity - 0.02), 0, 8))
        start = voxels.min(axis=0) - halo
        depth, height, width = (voxels.max(axis=0) + 1 + halo - start).tolist()
        depth = fast_length(depth, 2) if self._filters.shape[2] > 1 else depth
        shape = (depth, fast_length(height, 2), fast_length(width, 16))
        penalty = choose_penalty(sparsity, DETAIL_RMS)
        signals = (cut(channel, start, shape) for channel in self._details)
        solved = (decompose(s, self._filters, sparsity, penalty, iterations) for s in signals)
        codes, noises = zip(*solved, strict=True)
        noise = np.stack(noises)
        images = np.stack([cut(channel, start, shape) for channel in self._source.channels])
        return Coded(start, codes, images - noise, noise)

    def blocks(self, box: Box, threads: int) -> list[Box]:
        """Split `box` in even pieces, at least one for each thread where it is deep enough."""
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
    """The indices, as rows, of the voxels of `mask` that lie in `box`."""
    return np.asarray(np.argwhere(mask[box]) + [side.start for side in box])
