"""A model on sparse codes is applied to one head here, whichever predictor it has."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from napari_weenie.contrasts import CONTRASTS
from napari_weenie.imaging.axis_order import AXIS_ORDERS, natural_axes
from napari_weenie.imaging.noise import noise_level
from napari_weenie.imaging.resampling import cubic_weights
from napari_weenie.imaging.resolution import measured_share
from napari_weenie.imaging.statistics import ScanStatistics, scan_statistics
from napari_weenie.methods.advice import other_contrast, suggestion
from napari_weenie.methods.model_info import ModelInfo
from napari_weenie.methods.slice_coding import SliceCoding
from napari_weenie.methods.synthesis import DRAFT_ITERATIONS, Synthesis
from napari_weenie.methods.weenie.predict import Predictor
from napari_weenie.methods.weenie.source import Source, as_source
from napari_weenie.methods.weenie.weights import CodingWeights, Regressor
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.denoising import sparsity_for
from napari_weenie.preprocessing.pipeline import preprocess
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings, Tuning
from napari_weenie.volume import (
    Array,
    AxisOrder,
    Box,
    Volume,
    apply_orientation,
    canonical,
    crop,
    invert_orientation,
    millimetres,
    whole,
)

R = TypeVar("R", bound=Regressor)

FAR = np.log(1.7)  # under a factor of 2, so that a halved matrix draws the warning


@dataclass(frozen=True)
class VariantChoice:
    """How well a variant suits a scan that is sliced along `axis_order`. Lower `cost` is better."""

    variant: CodingWeights[Any]
    axis_order: tuple[int, ...]
    mismatch: Array
    wrong_skull: bool
    cost: float


def choose_variant(
    scan: Volume,
    statistics: ScanStatistics,
    variants: Sequence[CodingWeights[Any]],
    settings: Settings,
) -> VariantChoice:
    """Return the one of `variants` that best suits a sanitized `scan` with these `statistics`."""
    fits = []
    for variant in variants:
        sliced = variant.grid.single_slice or 1 in scan.data.shape
        wrong_skull = statistics.skull != variant.statistics.skull and not settings.strip_skull
        for axis_order in [natural_axes(scan)] if sliced else AXIS_ORDERS:
            mismatch = variant.grid.mismatch(canonical(scan, axis_order))
            # Sharpening is much the same along any axis; a change of contrast knows anatomy.
            turning = 0.05 if variant.same_contrast else 1.5
            cost = np.abs(mismatch).sum()
            if axis_order != variant.grid.axes:
                cost += turning
            if wrong_skull:
                cost += 2 if variant.same_contrast else 9
            fits.append(VariantChoice(variant, axis_order, mismatch, wrong_skull, float(cost)))
    return min(fits, key=lambda fit: fit.cost)


class CodingSynthesis(Synthesis):
    """The scan picks its variant, is coded on that one's coarse grid, and predicts sub-voxels."""

    def __init__(
        self,
        subject: Subject,
        model: ModelInfo,
        variants: Sequence[CodingWeights[R]],
        predictor: Callable[[Source, R], Predictor],
    ) -> None:
        def choose_axes(sanitized: Volume) -> AxisOrder:
            self.statistics = scan_statistics(canonical(sanitized, natural_axes(sanitized)))
            self.choice = choose_variant(sanitized, self.statistics, variants, model.settings)
            return self.choice.axis_order

        scans = preprocess(subject, model.settings, choose_axes, masking=model.masking)
        self.variant = self.choice.variant
        grid = self.choice.variant.grid
        volume = scans.sources.reference
        super().__init__(
            model,
            subject,
            scans.sources,
            self.choice.axis_order,
            grid.result_shape(volume),
        )
        self._source = source = as_source(scans, grid)
        self._predictor = predictor(source, self.variant.regressor)
        self.description = self.variant.describe()
        self._level = source.level if self.variant.same_contrast else self.variant.target_scale
        sides = zip(grid.coarse_shape(volume), grid.factors, source.box, self._shape, strict=True)
        self._to_result = [
            cubic_weights(n * factor, size)[:, side.start * factor : side.stop * factor]
            for n, factor, side, size in sides
        ]
        noise = noise_level(source.data, source.head)
        curve = self.variant.regressor.curve
        self.sparsity = sparsity_for(noise, self.variant.noise, self.variant.regressor.sparsity)
        if self.variant.regressor.dictionary.refinement:  # Its λ also decides between tissues.
            self.sparsity = self.variant.regressor.sparsity
        self.stripped = model.settings.strip_skull or not self.statistics.skull
        top = (
            np.percentile(source.data, 99.9)
            if curve is None
            else 1.25 * (self.variant.target_peak or curve[1].max())
        )
        self.brightest = float(top * self._level)

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        model = self.model
        if self.choice.wrong_skull and not self._unexpected_contrast():
            has, expects = ("a", "without") if self.statistics.skull else ("no", "with")
            yield (
                f"has {has} skull, but the model {model.name} expects scans {expects} "
                f"skull. {suggestion(model.sources[0], model)}"
            )
        grid = self.variant.grid
        if self.variant.same_contrast and (factor := self._zero_filling()) > 1:
            yield (
                f"was interpolated (zero-filled) to about {factor:.1f} times its measured "
                "matrix, so "
                "sharpening gains little. Export it from the scanner without interpolation."
            )
        # A slice-wise model serves thinner slices as they are.
        least = [0 if grid.factors[0] == 1 else -np.inf, -np.inf, -np.inf]
        if np.abs(np.maximum(self.choice.mismatch, least)).max() > FAR:
            yield (
                f"has voxels of {millimetres(canonical(self.volume).spacing)}, far from the "
                f"{millimetres(grid.in_ras_order(grid.source_spacing))} that the model "
                f"{model.name} "
                "learned on. Expect a softer result, or train on scans like this one."
            )

    def _unexpected_contrast(self) -> str | None:
        expected = ({self.contrasts[0].upper()} & set(CONTRASTS)) | set(self.variant.looks_like)
        # A model of format 1 may not name its contrast.
        if not expected and self.statistics.shares_contrast(self.variant.statistics):
            return None
        return other_contrast(self.subject.findings[0], expected)

    def _zero_filling(self) -> float:
        """Tell by how much the scan was interpolated along the axes that the model makes finer."""
        finer = np.flatnonzero(np.greater(self.variant.grid.factors, 1)).tolist()
        return 1 / min((measured_share(self._source.data, axis) for axis in finer), default=1)

    def _predict(self, box: Box, tuning: Tuning) -> Array:
        return self._predictor.predict(box, *self._coding(tuning))

    def _draft(self, box: Box, axis: int, tuning: Tuning) -> Array:
        sparsity, iterations = self._coding(tuning)
        # Refined filters depend on the number of steps, and one of their slices is quick.
        if axis or not self.variant.regressor.dictionary.refinement:
            iterations = min(iterations, DRAFT_ITERATIONS)
        return self._predictor.drafting(axis).predict(box, sparsity, iterations)

    def filter_banks(self) -> tuple[Array, ...]:
        return self.variant.filter_banks()

    def slice_coding(self, axis: int, index: int, tuning: Tuning) -> SliceCoding | None:
        source = self._source
        working, direction = self._turn[axis].astype(int)
        index = index if direction > 0 else self._shape[working] - 1 - index
        weights = self._to_result[working][index]
        if not weights.any():
            return None
        place = int(weights.argmax()) // self.variant.grid.factors[working]
        box = list(whole(source.data.shape))
        box[working] = slice(place, place + 1)
        with serial_blas:
            trace = self._predictor.trace(tuple(box), *self._coding(tuning))
        scan = crop(Volume(source.data, source.affine), tuple(box))
        head = source.head[tuple(box)]

        def as_given(data: Array) -> Volume:
            return apply_orientation(replace(scan, data=data), invert_orientation(self._turn))

        region = source.region[tuple(box)]
        density = np.mean(trace.codes != 0, axis=0, dtype=np.float32) * region
        return SliceCoding(
            codes=[as_given(each * region) for each in trace.codes],
            density=as_given(density),
            reconstruction=as_given(source.level * (scan.data - trace.residual) * region),
            residual=as_given(source.level * trace.residual * region),
            objective=trace.objective,
            share=float(density[head].mean()) if head.any() else 0,
        )

    def _expected_error(self, fine: Array, tuning: Tuning) -> Array:
        return self.variant.uncertainty.expected_error(self._source, fine, self.variant.grid)
