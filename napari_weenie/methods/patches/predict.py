"""The default method runs Algorithm 2 with networks in place of the linear mapping."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from napari_weenie.imaging.acquisition import SliceGeometry, k_space_truncation
from napari_weenie.imaging.resampling import along_axes, columns, cubic_weights, span
from napari_weenie.methods.patches import features
from napari_weenie.methods.patches.weights import PatchRegressor
from napari_weenie.methods.weenie.coding import Coded
from napari_weenie.methods.weenie.low_frequency import baseline
from napari_weenie.methods.weenie.predict import Predictor
from napari_weenie.methods.weenie.source import Source
from napari_weenie.nn.patches import Window
from napari_weenie.settings import Tuning
from napari_weenie.volume import Array, Box

SHARPENING_HALO = 12  # A sharpening amplifies whatever is left of the seam.


class PatchPredictor(Predictor):
    """This predictor lets the networks make a window for each voxel, and averages the overlaps."""

    _regressor: PatchRegressor

    def __init__(self, source: Source, regressor: PatchRegressor) -> None:
        self._across = regressor.grid.axes.index(0)
        self._extractor = features.FeatureExtractor(source, regressor.grid)
        self._mirror = None
        if regressor.average_mirrored:
            once = replace(regressor, average_mirrored=False)
            self._mirror = PatchPredictor(source.mirrored((self._across,)), once)
        halo = SHARPENING_HALO if regressor.curve is None else features.HALO
        super().__init__(source, regressor, halo)

    def drafting(self, axis: int) -> Self:
        """Return a copy with the first network alone, one pass and no overlap along `axis`."""
        draft = super().drafting(axis)
        first = replace(self._regressor.members[0], share=1.0)
        draft._regressor = replace(self._regressor, members=(first,), back_project="")
        draft._mirror = None
        draft._window, draft._windows_of = draft._mapping(axis)
        return draft

    def _mapping(self, thin: int | None = None) -> tuple[Window, Callable[[Coded, Array], Array]]:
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
        target = self._summed_windows(box, sparsity, iterations)
        for axis, side in enumerate(box):
            coverage = self._window.coverage(axis, self._source.data.shape[axis])[side]
            np.moveaxis(target, axis, -1)[..., coverage < 0.999] /= coverage[coverage < 0.999]
        if self._regressor.curve is None:
            target += baseline(self._source, self._regressor.grid, None, box)
        return np.maximum(target, 0, out=target)


def _down_and_up(kind: str, axis: int, count: int, factor: int) -> tuple[Array, Array]:
    """Return, along one axis: the acquisition that back-projection assumes, and its way back."""
    length = count * factor
    if kind == "bicubic" or factor == 1:
        return cubic_weights(length, count), cubic_weights(count, length)
    if axis == 0:
        acquisition = SliceGeometry.covering(count, length, 1).acquisition(length)
    else:
        acquisition = k_space_truncation(count, length)
    return acquisition.matrix, acquisition.inverse_matrix
