"""Applying a model that was trained on patches: users' own, and all of format 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_weenie.imaging.intensity import noise_level
from napari_weenie.imaging.resampling import cubic_weights
from napari_weenie.imaging.resolution import measured_share
from napari_weenie.imaging.statistics import ScanStatistics, scan_statistics
from napari_weenie.method.grid import FRAMES, natural_frame
from napari_weenie.method.inference import DRAFT_ITERATIONS, Synthesis, sparsity_for
from napari_weenie.method.model import Model, Variant
from napari_weenie.method.prediction import TiledPredictor
from napari_weenie.method.preprocessing import as_source, preprocess
from napari_weenie.subject import Subject
from napari_weenie.volume import Array, Box, Frame, Volume, canonical


@dataclass(frozen=True)
class VariantChoice:
    """How well a variant suits a scan that is sliced along `frame`. Lower `cost` is better."""

    variant: Variant
    frame: tuple[int, ...]
    mismatch: Array
    wrong_skull: bool
    cost: float


def choose_variant(scan: Volume, statistics: ScanStatistics, model: Model) -> VariantChoice:
    """The variant of `model` that best suits a sanitized `scan` with these `statistics`."""
    fits = []
    for variant in (each for each in model.variants if isinstance(each, Variant)):
        sliced = variant.grid.single_slice or 1 in scan.data.shape
        wrong_skull = (
            statistics.skull != variant.statistics.skull and not model.settings.strip_skull
        )
        for frame in [natural_frame(scan)] if sliced else FRAMES:
            mismatch = variant.grid.mismatch(canonical(scan, frame))
            # Sharpening is much the same along any axis; a change of contrast knows anatomy.
            turning = (frame != variant.grid.axes) * (0.05 if variant.same_contrast else 1.5)
            cost = (
                np.abs(mismatch).sum() + turning + wrong_skull * (2 if variant.same_contrast else 9)
            )
            fits.append(VariantChoice(variant, frame, mismatch, wrong_skull, float(cost)))
    return min(fits, key=lambda fit: fit.cost)


class PatchSynthesis(Synthesis):
    """The scan picks its variant, is coded on that one's coarse grid, and predicts sub-voxels."""

    variant: Variant

    def __init__(self, subject: Subject, model: Model) -> None:
        def choose_frame(sanitized: Volume) -> Frame:
            self.statistics = scan_statistics(canonical(sanitized, natural_frame(sanitized)))
            self.choice = choose_variant(sanitized, self.statistics, model)
            return self.choice.frame

        old = model.morphological_mask
        scans = preprocess(subject, model.settings, choose_frame, morphological=old)
        self.variant, grid, volume = (
            self.choice.variant,
            self.choice.variant.grid,
            scans.sources.reference,
        )
        super().__init__(
            subject.reference, scans.sources, self.choice.frame, grid.result_shape(volume)
        )
        self._source = source = as_source(scans, grid)
        self._predictor = TiledPredictor(source, self.variant.regressor)
        self._level = source.level if self.variant.same_contrast else self.variant.target_scale
        sides = zip(grid.coarse_shape(volume), grid.factors, source.box, self._shape, strict=True)
        self._to_result = [
            cubic_weights(n * factor, size)[:, side.start * factor : side.stop * factor]
            for n, factor, side, size in sides
        ]
        noise, curve = noise_level(source.data, source.head), self.variant.regressor.curve
        self.sparsity = sparsity_for(noise, self.variant.noise, self.variant.regressor.sparsity)
        self.stripped = model.settings.strip_skull or not self.statistics.skull
        top = np.percentile(source.data, 99.9) if curve is None else 1.25 * curve[1].max()
        self.brightest = float(top * self._level)

    def zero_filling(self) -> float:
        """By how much the scan was interpolated along the axes that the model makes finer."""
        finer = np.flatnonzero(np.greater(self.variant.grid.factors, 1)).tolist()
        return 1 / min((measured_share(self._source.data, axis) for axis in finer), default=1)

    def _predict(self, box: Box, sparsity: float, iterations: int) -> Array:
        return self._predictor.predict(box, sparsity, iterations)

    def _draft(self, box: Box, axis: int, sparsity: float, iterations: int) -> Array:
        return self._predictor.drafting(axis).predict(
            box, sparsity, min(iterations, DRAFT_ITERATIONS)
        )

    def _expected_error(self, fine: Array, sparsity: float, iterations: int) -> Array:
        return self.variant.uncertainty.expected_error(self._source, fine, self.variant.grid)
