"""Applying a model to one head: all of it, or a slice for a preview.

Each kind of model predicts on a working grid of its own. `Synthesis` restores that to the scan's
axes, field of view and units.
"""

from __future__ import annotations

import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from napari_weenie.contrasts import CONTRASTS
from napari_weenie.errors import WeenieError
from napari_weenie.imaging.intensity import sample
from napari_weenie.imaging.noise import Grain
from napari_weenie.imaging.resampling import along_axes, columns, gaussian_weights, resize, span
from napari_weenie.methods.advice import (
    order_warnings,
    other_contrast,
    other_head_warnings,
    wrong_contrast,
)
from napari_weenie.methods.model_info import ModelInfo
from napari_weenie.methods.slice_coding import SliceCoding
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.anatomy import analyse_anatomy, learned_mask
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import report_progress
from napari_weenie.settings import Tuning
from napari_weenie.stages import Stage
from napari_weenie.volume import (
    Array,
    AxisOrder,
    Box,
    Volume,
    apply_orientation,
    blank,
    canonical,
    check_size,
    crop,
    invert_orientation,
    orientation,
    rescale_affine,
    whole,
)

DRAFT_ITERATIONS = 4  # of ADMM: with fewer, a draft overstates what λ does by a third or more
FULL_GRAIN = 0.06  # of tissue: the noise of a hurried clinical scan, and of a grain of 1
DETAIL_SIGMA = 1.0  # voxels: the unsharp mask of `Tuning.detail`


class Synthesis(ABC):
    """A synthesis is one head, made ready for one model.

    Attributes:
        model: The model.
        has_weighting: Whether `Tuning.weighting` changes its results.
        description: Which scans the weights that serve this head are for.
        subject: The scans as they came, with their findings.
        volume: Its first scan, preprocessed.
        further: The other sources, in register with it.
        sparsity: The λ that suits the scan's noise.
        stripped: Whether the result has no skull in any case.
        brightest: About the top of the result's window, known before any of it is made.
    """

    has_weighting: ClassVar[bool] = False
    description = "any voxel size, with or without skull"
    sparsity: float
    stripped: bool
    brightest: float
    # Per axis, the matrix from the working grid to the result's; and the result's unit.
    _to_result: list[Array]
    _level: float

    def __init__(
        self,
        model: ModelInfo,
        subject: Subject,
        sources: Subject,
        axis_order: AxisOrder,
        shape: tuple[int, ...],
    ) -> None:
        scan = subject.reference
        check_size(shape, f"The result for {scan.name}")
        self.subject = subject
        self._axis_order = axis_order
        self.model = model
        self.volume, *self.further = sources.volumes
        volume = self.volume
        self._shape = shape
        self._turn = orientation(scan.affine, axis_order)
        self._affine = rescale_affine(volume.affine, volume.data.shape, shape)

    @abstractmethod
    def _predict(self, box: Box, tuning: Tuning) -> Array:
        """Return the target in a box of the working grid."""

    def _draft(self, box: Box, axis: int, tuning: Tuning) -> Array:
        """Predict roughly a box that is thin along `axis`, where speed counts most."""
        return self._predict(box, tuning)

    @abstractmethod
    def _expected_error(self, fine: Array, tuning: Tuning) -> Array:
        """Return the expected error of the whole prediction `fine`, on the working grid."""

    def _finer_detail(
        self, box: Box, matrices: list[Array], needed: Box, tuning: Tuning
    ) -> Array | float:
        """Return what the result has in `box` beyond the working grid's resolution."""
        return 0

    def _coding(self, tuning: Tuning) -> tuple[float, int]:
        """λ, and the steps of ADMM."""
        return tuning.noise or self.sparsity, tuning.iterations

    @cached_property
    def _grain(self) -> Grain:
        # Each scan has noise of its own, or the noise would survive a mean over a cohort.
        return Grain(zlib.crc32(sample(self.volume.data, 10_000).tobytes()))

    def warnings(self) -> Iterator[str]:
        """Yield doubts about the scans, as sentences that lack their subject, the scan's name."""
        if found := self._unexpected_contrast():
            yield wrong_contrast(self.model, found)
        yield from other_head_warnings(
            self.subject, self.contrasts, moved=self.model.settings.register
        )
        for findings, contrast in zip(self.subject.findings[1:], self.contrasts[1:], strict=True):
            yield from order_warnings(findings, contrast)

    @property
    def contrasts(self) -> Sequence[str]:
        """Return what each source is taken for."""
        return self.model.sources

    def _unexpected_contrast(self) -> str | None:
        expected = {self.contrasts[0].upper()} & set(CONTRASTS)
        return other_contrast(self.subject.findings[0], expected) if expected else None

    @cached_property
    def _brain(self) -> Array:
        return np.asarray(
            resize(
                learned_mask(self.volume, analyse_anatomy(self.volume, self.model.masking.network)),
                self._shape,
            )
            > 0.5
        )

    @property
    def blank(self) -> Volume:
        """Return the result's grid, holding zeros that take no memory."""
        return self._as_given(blank(self._shape, self._affine).data, whole(self._shape))

    def rough_brain(self) -> Volume:
        """Return a mask on the result's grid, which may be empty."""
        brain = canonical(self.subject.findings[0].brain, self._axis_order).data
        return self._as_given(resize(brain, self._shape) > 0.5, whole(self._shape))

    def image(self, tuning: Tuning) -> Volume:
        """Return the whole result, under this `tuning`."""
        return self._image(whole(self._shape), tuning)[0]

    def image_and_error(self, tuning: Tuning) -> tuple[Volume, Volume]:
        """Return the whole result under this `tuning`, and its expected error."""
        image, fine = self._image(whole(self._shape), tuning)
        report_progress(Stage.MAPPING_ERROR)
        with serial_blas:
            error = self._expected_error(fine, tuning)
            error = self._placed(error, self._to_result)
        if tuning.strip_skull:
            error *= self._brain
        return image, self._as_given(error, whole(self._shape))

    def section(self, axis: int, index: int, tuning: Tuning, *, draft: bool = False) -> Volume:
        """Make one slice of the result.

        Args:
            axis: Of its array.
            index: Along that axis.
            tuning: As for `image`.
            draft: Give a quick approximation. The exact slice needs many others.

        Returns:
            The slice, on its own grid.
        """
        box = list(whole(self._shape))
        working, direction = self._turn[axis].astype(int)
        index = index if direction > 0 else self._shape[working] - 1 - index
        box[working] = slice(index, index + 1)
        return self._image(tuple(box), tuning, int(working) if draft else None)[0]

    def slice_coding(self, axis: int, index: int, tuning: Tuning) -> SliceCoding | None:
        """Tell how the slice of `section` is coded; None where it misses the head, or has
        no codes.
        """
        return None

    def filter_banks(self) -> tuple[Array, ...]:
        """Return the source's and the target's filters that serve this head, if it has codes."""
        return ()

    def _image(
        self, box: Box, tuning: Tuning, draft_axis: int | None = None
    ) -> tuple[Volume, Array]:
        """Make the result in `box`, and also return the working voxels that were predicted."""
        if tuning.weighting and not self.has_weighting:
            raise WeenieError(
                f"The model {self.model.name} has one fixed contrast. Leave the weighting at 0, "
                "or use a bundled model such as any-to-t2."
            )
        plain = soft = [matrix[side] for matrix, side in zip(self._to_result, box, strict=True)]
        if tuning.detail != 1:
            soft = [
                m if axis in (0, draft_axis) else m @ gaussian_weights(m.shape[1], DETAIL_SIGMA)
                for axis, m in enumerate(plain)
            ]
        if not all(matrix.any() for matrix in plain):
            air = np.zeros([len(matrix) for matrix in plain], np.float32)
            return self._as_given(air, box), air
        needed = tuple(span(matrix.any(axis=0)) for matrix in soft)
        with serial_blas:
            if draft_axis is None:
                fine = self._predict(needed, tuning)
                finer = self._finer_detail(box, columns(plain, needed), needed, tuning)
            else:
                fine = self._draft(needed, draft_axis, tuning)
                finer = 0
            data = self._placed(fine, columns(plain, needed))
            data += finer
            if tuning.detail != 1:
                data += np.float32(tuning.detail - 1) * (
                    data - self._placed(fine, columns(soft, needed))
                )
            if tuning.grain:
                data = self._grain(data, box, tuning.grain * FULL_GRAIN * self._level)
            if tuning.strip_skull:
                data *= self._brain[box]
        return self._as_given(np.maximum(data, 0, out=data), box), fine

    def _placed(self, fine: Array, matrices: list[Array]) -> Array:
        """Resampled, in the target's units, and with the air around the head put back."""
        spans = tuple(span(matrix.any(axis=1)) for matrix in matrices)
        inner = [matrix[span] for matrix, span in zip(matrices, spans, strict=True)]
        steps = [None if np.array_equal(m, np.eye(len(m))) else m for m in inner]
        data = np.zeros([len(matrix) for matrix in matrices], np.float32)
        np.multiply(along_axes(fine, steps), np.float32(self._level), out=data[spans])
        return np.maximum(data, 0, out=data)

    def _as_given(self, data: Array, box: Box) -> Volume:
        grid = crop(blank(self._shape, self._affine), box)
        return apply_orientation(replace(grid, data=data), invert_orientation(self._turn))
