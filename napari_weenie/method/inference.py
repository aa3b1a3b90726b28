"""Applying a model to one scan: all of it, or a slice for a preview."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_weenie.imaging.intensity import noise_level
from napari_weenie.imaging.resampling import (
    along_axes,
    columns,
    cubic_weights,
    gaussian_weights,
    span,
)
from napari_weenie.imaging.resolution import measured_share
from napari_weenie.imaging.statistics import ScanStatistics, scan_statistics
from napari_weenie.method.coding import whole
from napari_weenie.method.grid import FRAMES, natural_frame
from napari_weenie.method.model import Model, Variant
from napari_weenie.method.prediction import TiledPredictor
from napari_weenie.method.preprocessing import as_source, preprocess
from napari_weenie.parallel import serial_blas
from napari_weenie.progress import report
from napari_weenie.settings import Tuning
from napari_weenie.subject import Subject
from napari_weenie.volume import (
    Array,
    Box,
    Frame,
    Volume,
    apply_orientation,
    blank,
    canonical,
    check_size,
    crop,
    invert_orientation,
    orientation,
    rescale_affine,
)

SPARSITY_PER_NOISE = 1.0  # λ rises by the noise's standard deviation; tuned on added noise
DETAIL_SIGMA = 1.0  # voxels: the unsharp mask of `Tuning.detail`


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
    for variant in model.variants:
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


class Synthesis:
    """One head, made ready for one model. Results keep its first scan's axes and field of view."""

    def __init__(self, subject: Subject, model: Model) -> None:
        def choose_frame(sanitized: Volume) -> Frame:
            self.statistics = scan_statistics(canonical(sanitized, natural_frame(sanitized)))
            self.choice = choose_variant(sanitized, self.statistics, model)
            return self.choice.frame

        report("Preparing the scan")
        scan = subject.reference
        with serial_blas:
            scans = preprocess(subject, model.settings, choose_frame)
            self.spacing, volume = canonical(scan).spacing, scans.sources.reference
            self._variant, grid = self.choice.variant, self.choice.variant.grid
            self._turn = orientation(scan.affine, self.choice.frame)
            self._shape = grid.result_shape(volume)
            check_size(self._shape, f"The result for {scan.name}")
            self._source = source = as_source(scans, grid)
            self._predictor = TiledPredictor(source, self._variant.regressor)
        self._affine = rescale_affine(volume.affine, volume.data.shape, self._shape)
        self._level = np.float32(
            source.level if self._variant.same_contrast else self._variant.target_scale
        )
        # Per axis, from the fine grid of the head's box to the result's grid.
        sides = zip(grid.coarse_shape(volume), grid.factors, source.box, self._shape, strict=True)
        self._to_result = [
            cubic_weights(n * factor, size)[:, side.start * factor : side.stop * factor]
            for n, factor, side, size in sides
        ]
        excess = max(noise_level(source.data, source.head) ** 2 - self._variant.noise**2, 0)
        self.sparsity = self._variant.regressor.sparsity + SPARSITY_PER_NOISE * float(
            np.sqrt(excess)
        )

    def zero_filling(self) -> float:
        """By how much the scan was interpolated along the axes that the model makes finer."""
        finer = np.flatnonzero(np.greater(self._variant.grid.factors, 1)).tolist()
        return 1 / min((measured_share(self._source.data, axis) for axis in finer), default=1)

    @property
    def blank(self) -> Volume:
        """The result's grid, holding zeros that take no memory."""
        return self._as_given(np.broadcast_to(np.float32(0), self._shape), self._everything)

    @property
    def brightest(self) -> float:
        """About the top of the result's window, known before any of it is made."""
        curve = self._variant.regressor.curve
        top = np.percentile(self._source.data, 99.9) if curve is None else 1.25 * curve[1].max()
        return float(top * self._level)

    def image(self, tuning: Tuning) -> Volume:
        """The whole result, under this `tuning`."""
        return self._image(self._everything, tuning)[0]

    def image_and_error(self, tuning: Tuning) -> tuple[Volume, Volume]:
        """The whole result under this `tuning`, and its expected error."""
        image, fine = self._image(self._everything, tuning)
        with serial_blas:
            error = self._variant.uncertainty.expected_error(self._source, fine, self._variant.grid)
            return image, self._as_given(self._placed(error, self._to_result), self._everything)

    def section(self, axis: int, index: int, tuning: Tuning) -> Volume:
        """One slice of `image`, across the given axis of its array."""
        box, (working, direction) = list(self._everything), self._turn[axis].astype(int)
        index = index if direction > 0 else self._shape[working] - 1 - index
        box[working] = slice(index, index + 1)
        return self._image(tuple(box), tuning)[0]

    @property
    def _everything(self) -> Box:
        return whole(self._shape)

    def _image(self, box: Box, tuning: Tuning) -> tuple[Volume, Array]:
        """Also returns the fine voxels that were rendered for it."""
        plain = soft = [matrix[side] for matrix, side in zip(self._to_result, box, strict=True)]
        if tuning.detail != 1:
            soft = [plain[0], *(m @ gaussian_weights(m.shape[1], DETAIL_SIGMA) for m in plain[1:])]
        if not all(matrix.any() for matrix in plain):
            air = np.zeros([len(matrix) for matrix in plain], np.float32)
            return self._as_given(air, box), air
        needed = tuple(span(matrix.any(axis=0)) for matrix in soft)
        with serial_blas:
            fine = self._predictor.predict(needed, tuning.noise or self.sparsity, tuning.iterations)
            data = self._placed(fine, columns(plain, needed))
            if tuning.detail != 1:
                data += np.float32(tuning.detail - 1) * (
                    data - self._placed(fine, columns(soft, needed))
                )
        return self._as_given(np.maximum(data, 0, out=data), box), fine

    def _placed(self, fine: Array, matrices: list[Array]) -> Array:
        """Resampled, in the target's units, and with the air around the head put back."""
        spans = tuple(span(matrix.any(axis=1)) for matrix in matrices)
        inner = [matrix[span] for matrix, span in zip(matrices, spans, strict=True)]
        steps = [None if np.array_equal(m, np.eye(len(m))) else m for m in inner]
        data = np.zeros([len(matrix) for matrix in matrices], np.float32)
        np.multiply(along_axes(fine, steps), self._level, out=data[spans])
        return np.maximum(data, 0, out=data)

    def _as_given(self, data: Array, box: Box) -> Volume:
        grid = crop(blank(self._shape, self._affine), box)
        return apply_orientation(replace(grid, data=data), invert_orientation(self._turn))
