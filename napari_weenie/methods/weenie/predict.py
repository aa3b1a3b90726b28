"""Algorithm 2 makes the target of a source, for all of it or for any box.

It codes the source (Eq. 1), maps the codes through W, and convolves them with Fʸ (Eq. 12).
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import Self

import numpy as np

from napari_weenie.imaging.resampling import resize
from napari_weenie.methods.weenie.coding import BlockCoder, Coded, SourceCoder, Trace, voxels_in
from napari_weenie.methods.weenie.low_frequency import baseline
from napari_weenie.methods.weenie.refined_coding import RefinedCoder
from napari_weenie.methods.weenie.source import Source
from napari_weenie.methods.weenie.weights import Regressor
from napari_weenie.nn.patches import Window
from napari_weenie.parallel import cores, in_threads
from napari_weenie.progress import checkpoint, track
from napari_weenie.settings import Tuning
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Box

PADDING = 8  # voxels around a block, as in the paper
VOXELS_AT_ONCE = 1024  # Their codes stay in cache.


class Predictor:
    """A predictor codes one source block by block, and adds up what each voxel's codes give."""

    def __init__(self, source: Source, regressor: Regressor, halo: int = PADDING) -> None:
        self._source = source
        self._regressor = regressor
        dictionary = regressor.dictionary
        if dictionary.refinement:
            self._coder: SourceCoder = RefinedCoder(source, regressor, dictionary.refinement, halo)
        else:
            self._coder = BlockCoder(source, dictionary.source_filters, halo)
        self._window, self._windows_of = self._mapping()

    def _mapping(self) -> tuple[Window, Callable[[Coded, Array], Array]]:
        """Join W and Fʸ into one matrix, from a voxel's codes to the window around it."""
        filters = self._regressor.dictionary.target_filters
        factors = self._regressor.grid.factors
        count, _, *support = filters.shape
        fine = filters.reshape(count, *factors, *support).transpose(0, 4, 1, 5, 2, 6, 3)
        matrix = self._regressor.dictionary.mapping.T @ fine.reshape(count, -1)
        before = np.array(support) // 2
        after = np.array(support) - 1 - before
        window = Window(factors, (before * factors).tolist(), (after * factors).tolist())
        return window, lambda coded, voxels: coded.at(voxels) @ matrix

    def drafting(self, axis: int) -> Self:
        """Return a quicker and rougher copy, for slices across `axis`."""
        draft = copy(self)
        draft._coder = self._coder.drafting()
        return draft

    def predict(self, box: Box, sparsity: float, iterations: int = Tuning.iterations) -> Array:
        """Make the target inside a box.

        Args:
            box: A part of the source's fine grid.
            sparsity: λ.
            iterations: Steps of ADMM.

        Returns:
            The target inside `box`, with tissue at 1.
        """
        target = self._summed_windows(box, sparsity, iterations)
        target += baseline(self._source, self._regressor.grid, self._regressor.curve, box)
        return np.maximum(target, 0, out=target)

    def trace(self, box: Box, sparsity: float, iterations: int) -> Trace:
        """Tell how a `box` of the source's coarse grid is coded."""
        corners = np.array([(side.start, side.stop - 1) for side in box]).T
        trace = self._coder.trace(corners, sparsity, iterations)
        inner = tuple(map(slice, corners[0] - trace.start, corners[1] + 1 - trace.start))
        return Trace(corners[0], trace.codes[:, *inner], trace.residual[inner], trace.objective)

    def _summed_windows(self, box: Box, sparsity: float, iterations: int) -> Array:
        window = self._window
        start, stop = np.array([(side.start, side.stop) for side in box]).T
        first = np.maximum((start - window.after) // window.factors, 0)
        last = np.minimum((stop - 1 + window.before) // window.factors + 1, self._source.data.shape)
        blocks = self._coder.blocks(tuple(map(slice, first, last)), cores())
        pieces = in_threads(lambda block: self._piece(block, sparsity, iterations), blocks)
        canvas = np.zeros(stop - start, np.float32)
        for origin, piece in track(pieces, Stage.SYNTHESIZING, len(blocks)):
            low = np.maximum(origin, start)
            high = np.minimum(origin + piece.shape, stop)
            if (high > low).all():
                shared = piece[tuple(map(slice, low - origin, high - origin))]
                canvas[tuple(map(slice, low - start, high - start))] += shared
        return canvas

    def _piece(self, block: Box, sparsity: float, iterations: int) -> tuple[Array, Array]:
        window = self._window
        voxels = voxels_in(self._source.region, block)
        if not len(voxels):
            return np.zeros(3, int), np.zeros((0, 0, 0), np.float32)
        coded = self._coder.code(voxels, sparsity, iterations)
        origin = voxels.min(axis=0) * window.factors - window.before
        piece = np.zeros(np.ptp(voxels, axis=0) * window.factors + window.shape, np.float32)
        for some in np.split(voxels, range(VOXELS_AT_ONCE, len(voxels), VOXELS_AT_ONCE)):
            checkpoint()
            window.add(piece, origin, some, self._windows_of(coded, some))
        if (
            len(coded.noise)
            and self._regressor.curve is None
            and sparsity > self._regressor.sparsity
        ):
            # The baseline is the source itself, noise and all: take out what the codes left out.
            own = Window(window.factors.tolist(), (0, 0, 0), (0, 0, 0))
            share = 1 - self._regressor.sparsity / sparsity
            noise = resize(coded.noise[0], coded.noise.shape[1:] * window.factors) * np.float32(
                -share
            )
            own.add(piece, origin, voxels, own.read(noise, voxels - coded.start))
        return origin, piece
