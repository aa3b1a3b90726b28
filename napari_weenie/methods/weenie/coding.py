"""Sparse codes of a scan, block by block, so that memory stays bounded."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Self

import numpy as np

from napari_weenie.csc import kernels
from napari_weenie.csc.admm import Coder, choose_penalty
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
        """Return the codes of `voxels` as rows, with one channel's after another's."""
        z, x, y = (voxels - self.start).T
        return np.hstack([codes[z, x, :, y] for codes in self.codes])


@dataclass(frozen=True)
class Trace:
    """This tells how a block that begins at `start` was coded.

    Attributes:
        start: See above.
        codes: (K, z, x, y).
        residual: What they leave unexplained of the scan's detail.
        objective: Eq. 1 for each voxel, after each step of ADMM.
    """

    start: Array
    codes: Array
    residual: Array
    objective: list[float]


class SourceCoder(ABC):
    """A coder codes any part of one source, with a `halo` that keeps the circular convolution's
    seam out of that part.
    """

    _draft_halo = 2

    def __init__(self, source: Source, filters: Array, halo: int) -> None:
        self._source = source
        self._filters = filters
        self._spans = np.greater(filters.shape[2:], 1)
        self._halo = halo

    def drafting(self) -> Self:
        """Return a quicker and rougher copy."""
        draft = copy(self)
        draft._halo = self._draft_halo
        return draft

    @abstractmethod
    def code(self, voxels: Array, sparsity: float, iterations: int) -> Coded:
        """Solve Eq. 1 around `voxels`, at λ = `sparsity`, in so many `iterations`."""

    @abstractmethod
    def trace(self, voxels: Array, sparsity: float, iterations: int) -> Trace:
        """Code the first source as `code` does, and measure the objective at each step."""

    @abstractmethod
    def _margins(self) -> Array:
        """Return how far a block reaches beyond its voxels, along each axis."""

    def blocks(self, box: Box, threads: int) -> list[Box]:
        """Split `box` in even pieces, at least one for each thread where it is deep enough."""
        depth, *plane = (side.stop - side.start for side in box)
        fewest = 4 * self._margins()[0]
        widest = np.clip(np.sqrt(BLOCK_CODES / len(self._filters) / fewest), 32, BLOCK_WIDTH)
        pieces = np.ceil(np.divide(plane, widest)).astype(int)
        area = np.prod(np.divide(plane, pieces))
        deepest = max(fewest, min(BLOCK_CODES / len(self._filters) / area, depth / threads))
        counts = (int(np.ceil(depth / deepest)), *pieces)
        return list(product(*map(_split, box, counts)))


class BlockCoder(SourceCoder):
    """This coder codes the detail of each of the source's channels, by Algorithm 1's filters."""

    def __init__(self, source: Source, filters: Array, halo: int) -> None:
        super().__init__(source, filters, halo)
        self._details = [detail(channel, filters.shape[2:]) for channel in source.channels]

    def code(self, voxels: Array, sparsity: float, iterations: int) -> Coded:
        start, shape = self._block(voxels, sparsity)
        penalty = choose_penalty(sparsity, DETAIL_RMS)
        signals = (cut(channel, start, shape) for channel in self._details)
        solved = (decompose(s, self._filters, sparsity, penalty, iterations) for s in signals)
        codes, noises = zip(*solved, strict=True)
        noise = np.stack(noises)
        images = np.stack([cut(channel, start, shape) for channel in self._source.channels])
        return Coded(start, codes, images - noise, noise)

    def trace(self, voxels: Array, sparsity: float, iterations: int) -> Trace:
        start, shape = self._block(voxels, sparsity)
        signals = np.ascontiguousarray(cut(self._details[0], start, shape), np.float32)[None, None]
        penalty = choose_penalty(sparsity, DETAIL_RMS)
        coder = Coder(self._filters, shape, sparsity=sparsity, penalty=penalty)
        state = coder.blank_state(signals)
        objective = []
        for done in range(iterations):
            coder.iterate(signals, state, 1, resume=done > 0)
            codes = coder.codes(state)
            residual = -signals
            kernels.convolve(codes, np.ascontiguousarray(self._filters, np.float32), residual)
            total = 0.5 * np.sum(residual**2) + sparsity * np.abs(codes).sum()
            objective.append(float(total / signals.size))
        return Trace(start, codes[0].transpose(2, 0, 1, 3), -residual[0, 0], objective)

    def _block(self, voxels: Array, sparsity: float) -> tuple[Array, tuple[int, ...]]:
        # The stronger the shrinkage, the further one voxel's codes depend on another's.
        halo = self._margins() + self._spans * int(np.clip(120 * (sparsity - 0.02), 0, 8))
        start = voxels.min(axis=0) - halo
        depth, height, width = (voxels.max(axis=0) + 1 + halo - start).tolist()
        depth = fast_length(depth, 2) if self._filters.shape[2] > 1 else depth
        return start, (depth, fast_length(height, 2), fast_length(width, 16))

    def _margins(self) -> Array:
        return np.where(self._spans, self._halo, self._source.stride)


def _split(side: slice, count: int) -> Iterator[slice]:
    edges = np.linspace(side.start, side.stop, count + 1).astype(int).tolist()
    return (slice(*ends) for ends in pairwise(edges))


def voxels_in(mask: Array, box: Box) -> Array:
    """Return the indices, as rows, of the voxels of `mask` that lie in `box`."""
    return np.asarray(np.argwhere(mask[box]) + [side.start for side in box])
