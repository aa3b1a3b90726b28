"""Algorithm 2: from a source to its target, for all of it or any box."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from napari_weenie.imaging.acquisition import SliceGeometry, k_space_truncation
from napari_weenie.imaging.resampling import along_axes, columns, cubic_weights, resize, span
from napari_weenie.methods.patches import features
from napari_weenie.methods.patches.regressors import Regressor
from napari_weenie.methods.weenie.coding import BlockCoder, Coded, voxels_in
from napari_weenie.methods.weenie.low_frequency import baseline
from napari_weenie.methods.weenie.source import Source
from napari_weenie.nn.patches import Window
from napari_weenie.parallel import cores, in_threads
from napari_weenie.progress import checkpoint, track
from napari_weenie.settings import Tuning
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Box

PAPER_PADDING = 8  # as in the paper
SHARPENING_HALO = 12  # a sharpening amplifies whatever is left of the seam
DRAFT_HALO = 2  # what the patches read
VOXELS_AT_ONCE = 1024  # their activations stay in cache


class TiledPredictor:
    """For one source: code it, map the codes, and add up the windows they predict."""

    def __init__(self, source: Source, regressor: Regressor) -> None:
        self._across = regressor.grid.axes.index(0)
        self._mirror = None
        if regressor.average_mirrored:
            once = replace(regressor, average_mirrored=False)
            self._mirror = TiledPredictor(source.mirrored((self._across,)), once)
        self._source = source
        self._regressor = regressor
        halo = SHARPENING_HALO if regressor.curve is None else features.HALO
        halo = halo if regressor.members else PAPER_PADDING
        self._coder = BlockCoder(source, regressor.dictionary.source_filters, halo)
        self._window, self._predict = self._networks() if regressor.members else self._linear()

    def drafting(self, axis: int) -> TiledPredictor:
        """A quicker, rougher one, for slices across `axis`.

        It has the first network alone, a narrow halo, no second pass and no overlap along `axis`.
        """
        draft = copy(self)
        regressor = self._regressor
        members = tuple(replace(member, share=1.0) for member in regressor.members[:1])
        draft._regressor = replace(regressor, members=members, back_project="")
        draft._mirror = None
        draft._coder = self._coder.with_halo(DRAFT_HALO)
        draft._window, draft._predict = draft._networks(axis) if members else draft._linear()
        return draft

    @cached_property
    def _extractor(self) -> features.FeatureExtractor:
        return features.FeatureExtractor(self._source, self._regressor.grid)

    def _linear(self) -> tuple[Window, Callable[[Coded, Array], Array]]:
        """Eq. 12: each code stamps its target filter, so W and Fʸ make one matrix."""
        filters = self._regressor.dictionary.target_filters
        factors = self._regressor.grid.factors
        count, _, *support = filters.shape
        fine = filters.reshape(count, *factors, *support).transpose(0, 4, 1, 5, 2, 6, 3)
        stamps = self._regressor.dictionary.mapping.T @ fine.reshape(count, -1)
        before = np.array(support) // 2
        after = np.array(support) - 1 - before
        window = Window(factors, (before * factors).tolist(), (after * factors).tolist())
        return window, lambda coded, voxels: coded.at(voxels) @ stamps

    def _networks(self, thin: int | None = None) -> tuple[Window, Callable[[Coded, Array], Array]]:
        extractor = self._extractor
        window = Window.overlapping(self._regressor.grid.factors)
        members = self._regressor.members
        window, taps = (window, slice(None)) if thin is None else window.without_margin(thin)
        weights = window.weights

        def predict(coded: Coded, voxels: Array) -> Array:
            inputs = extractor.features(coded, voxels)
            return np.asarray(sum(m(inputs)[:, taps] * (m.share * weights) for m in members))

        return window, predict

    def predict(self, box: Box, sparsity: float, iterations: int = Tuning.iterations) -> Array:
        """Algorithm 2.

        Args:
            box: A part of the source's fine grid.
            sparsity: λ.
            iterations: Steps of ADMM.

        Returns:
            The target inside `box`, with tissue at 1.
        """
        result = self._back_projected(box, sparsity, iterations)
        if self._mirror is None:
            return result
        axis = self._across
        sides = list(box)
        length = self._source.data.shape[axis] * self._regressor.grid.factors[axis]
        sides[axis] = slice(length - box[axis].stop, length - box[axis].start)
        other = np.flip(self._mirror.predict(tuple(sides), sparsity, iterations), axis)
        return np.asarray((result + other) / 2)

    def _back_projected(self, box: Box, sparsity: float, iterations: int) -> Array:
        source = self._source
        regressor = self._regressor
        if not regressor.back_project:
            return self._predicted(box, sparsity, iterations)
        sides = zip(range(3), source.data.shape, regressor.grid.factors, strict=True)
        steps = [_down_and_up(regressor.back_project, *side) for side in sides]
        up = [matrix[side] for (_, matrix), side in zip(steps, box, strict=True)]
        coarse = tuple(span(matrix.any(axis=0)) for matrix in up)
        down = [matrix[side] for (matrix, _), side in zip(steps, coarse, strict=True)]
        wider = tuple(span(matrix.any(axis=0)) for matrix in down)
        fine = self._predicted(wider, sparsity, iterations)
        lack = source.data[coarse] - along_axes(fine, columns(down, wider))
        lack *= min(1, regressor.sparsity / sparsity)  # or the noise would come back
        inner = (
            slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, wider, strict=True)
        )
        return np.asarray(np.maximum(fine[tuple(inner)] + along_axes(lack, columns(up, coarse)), 0))

    def _predicted(self, box: Box, sparsity: float, iterations: int) -> Array:
        window = self._window
        regressor = self._regressor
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
        if regressor.members:
            for axis, side in enumerate(box):
                coverage = window.coverage(axis, self._source.data.shape[axis])[side]
                np.moveaxis(canvas, axis, -1)[..., coverage < 0.999] /= coverage[coverage < 0.999]
        if regressor.curve is None or not regressor.members:
            canvas += baseline(self._source, regressor.grid, regressor.curve, box)
        return np.maximum(canvas, 0, out=canvas)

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
            window.add(piece, origin, some, self._predict(coded, some))
        if self._regressor.curve is None and sparsity > self._regressor.sparsity:
            # The baseline is the source itself, noise and all: take out what the codes left out.
            own = Window(window.factors.tolist(), (0, 0, 0), (0, 0, 0))
            share = 1 - self._regressor.sparsity / sparsity
            noise = resize(coded.noise[0], coded.noise.shape[1:] * window.factors) * np.float32(
                -share
            )
            own.add(piece, origin, voxels, own.read(noise, voxels - coded.start))
        return origin, piece


def _down_and_up(kind: str, axis: int, count: int, factor: int) -> tuple[Array, Array]:
    """Along one axis: the acquisition that back-projection assumes, and its way back."""
    length = count * factor
    if kind == "bicubic" or factor == 1:
        return cubic_weights(length, count), cubic_weights(count, length)
    if axis == 0:
        acquisition = SliceGeometry.covering(count, length, 1).acquisition(length)
    else:
        acquisition = k_space_truncation(count, length)
    return acquisition.matrix, acquisition.inverse_matrix
