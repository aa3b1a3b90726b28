"""Refined filters code a scan together with its context, block by block."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from napari_weenie.csc.fourier import fast_length
from napari_weenie.csc.unrolled import Step, UnrolledCoder, line_offsets
from napari_weenie.methods.weenie.coding import Coded, SourceCoder, Trace
from napari_weenie.methods.weenie.context import context_maps, context_taps, signal_in
from napari_weenie.methods.weenie.source import Source
from napari_weenie.methods.weenie.weights import Refinement, Regressor
from napari_weenie.volume import Array

REFINED_HALO = 4


class RefinedCoder(SourceCoder):
    """This class codes any part of one source with its context, by refined filters."""

    _draft_halo = 1  # A wider one brings a draft less than 2 dB nearer to the result.

    def __init__(
        self, source: Source, regressor: Regressor, refinement: Refinement, halo: int
    ) -> None:
        filters = regressor.dictionary.source_filters
        super().__init__(source, filters, min(halo, REFINED_HALO))
        self._matrix = np.hstack([filters.reshape(len(filters), -1), refinement.context_filters])
        self._thresholds = refinement.thresholds / regressor.sparsity
        self._gains = refinement.gains[:, None]
        self._maps = context_maps(source, regressor.grid, filters.shape[2:])
        self._taps = context_taps(regressor.grid, source.stride)

    def code(self, voxels: Array, sparsity: float, iterations: int) -> Coded:
        start, shape = self._block(voxels)
        coder, signals = self._problem(start, shape, sparsity)
        codes = np.stack([coder.solve(signal, iterations) for signal in signals])
        # One line for each slice, or one for the whole block.
        by_slice = codes.reshape(len(codes), len(self._filters), -1, *shape[1:])
        by_slice = by_slice.transpose(0, 2, 3, 1, 4).reshape(*shape[:2], len(self._filters), -1)
        # No later step takes noise out, or reads the reconstruction.
        nothing = np.empty((0, *shape), np.float32)
        return Coded(start, (by_slice,), nothing, nothing)

    def trace(self, voxels: Array, sparsity: float, iterations: int) -> Trace:
        start, shape = self._block(voxels)
        coder, signals = self._problem(start, shape, sparsity)
        objective = np.zeros(iterations)
        codes = []
        residuals = []
        for signal in signals:
            steps: list[Step] = []
            codes.append(coder.solve(signal, iterations, steps))
            for number, found in enumerate([*(coder.codes(s.state) for s in steps[1:]), codes[-1]]):
                residual = signal - coder.reconstruction(found)
                penalty = sparsity * self._thresholds @ found.sum(axis=1)
                objective[number] += 0.5 * np.sum(residual**2) + penalty
            residuals.append(residual[0] / self._gains[0])
        maps = np.hstack(codes).reshape(-1, *shape)
        return Trace(start, maps, np.reshape(residuals, shape), (objective / maps[0].size).tolist())

    def _margins(self) -> Array:
        return np.where(self._spans, self._halo, 1)

    def _block(self, voxels: Array) -> tuple[Array, tuple[int, ...]]:
        halo = self._halo * self._spans
        start = voxels.min(axis=0) - halo
        depth, height, width = (voxels.max(axis=0) + 1 + halo - start).tolist()
        return start, (depth, fast_length(height, 1), fast_length(width, 2))

    def _problem(
        self, start: Array, shape: tuple[int, ...], sparsity: float
    ) -> tuple[UnrolledCoder, Iterator[Array]]:
        """Return the solver for a block, and its signals: one for each slice, or one in 3D."""
        piece = shape if self._spans[0] else (1, *shape[1:])
        offsets = line_offsets(self._filters.shape[2:], piece)
        coder = UnrolledCoder(
            self._matrix, sparsity * self._thresholds, offsets, int(np.prod(piece))
        )
        starts = (np.add(start, [z, 0, 0]) for z in range(0, shape[0], piece[0]))
        return coder, (self._gains * signal_in(self._maps, self._taps, at, piece) for at in starts)
