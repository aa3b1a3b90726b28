"""Applying a convolutional model that changes the contrast."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from napari_weenie.imaging.guided_filter import local_slope
from napari_weenie.imaging.intensity import sample
from napari_weenie.imaging.resampling import along_axes, blur, cubic_weights, resize
from napari_weenie.method.conv_features import OFFSETS
from napari_weenie.method.conv_source import as_conv_source, conv_frame, shape_at_1_mm
from napari_weenie.method.inference import DRAFT_ITERATIONS, Synthesis, sparsity_for
from napari_weenie.method.model import ConvVariant
from napari_weenie.method.preprocessing import preprocess
from napari_weenie.method.slice_prediction import SlicePredictor
from napari_weenie.settings import Settings
from napari_weenie.subject import Subject
from napari_weenie.volume import Array, Box

BRIGHTEST = 2.8  # times white matter: fluid in a T2, and well above a lesion in a FLAIR


class ConvSynthesis(Synthesis):
    """The brain is made from the brain alone, so it does not depend on the skull."""

    variant: ConvVariant

    def __init__(self, subject: Subject, variant: ConvVariant, settings: Settings) -> None:
        frame = conv_frame(subject.reference)
        scans = preprocess(subject, Settings(register=settings.register), frame)
        volume = scans.sources.reference
        super().__init__(subject.reference, scans.sources, frame, shape_at_1_mm(volume))
        self.variant, self._level = variant, variant.target_scale
        self.source = source = as_conv_source(scans)
        self._across = frame.index(0) or 2
        self._to_result = [
            cubic_weights(n, size)[:, side]
            for n, side, size in zip(source.shape, source.box, self._shape, strict=True)
        ]
        self.head, self.stripped = source.head, not source.head.has_skull
        self.sparsity = sparsity_for(source.noise, variant.noise, variant.sparsity)
        self.brightest = BRIGHTEST * self._level
        self._predictor: SlicePredictor | None = None

    @cached_property
    def _brain(self) -> Array:
        return np.asarray(along_axes(self.source.brain, self._to_result) > 0.5)

    def _predict(self, box: Box, sparsity: float, iterations: int) -> Array:
        return np.asarray(self._predictor_for(sparsity, iterations).smoothed(box[0])[:, *box[1:]])

    def _draft(self, box: Box, axis: int, sparsity: float, iterations: int) -> Array:
        """The networks applied in the plane that is asked for, which they also learned on."""
        source, side = self.source, box[axis]
        first = max(side.start + min(OFFSETS), 0)
        slab = slice(first, side.stop + max(OFFSETS))
        turned = replace(
            source,
            channels=np.moveaxis(source.channels, axis + 1, 1)[:, slab].copy(),
            brain=np.moveaxis(source.brain, axis, 0)[slab].copy(),
            scalp=np.moveaxis(source.scalp, axis, 0)[slab].copy(),
        )
        predictor = SlicePredictor(
            turned, self.variant, sparsity, min(iterations, DRAFT_ITERATIONS)
        )
        wanted = range(side.start - first, side.stop - first)
        predictor.predict(wanted, coded=[0])
        image = np.moveaxis(predictor.image[wanted], 0, axis)
        return np.asarray(image[(*box[:axis], slice(None), *box[axis + 1 :])])

    def _predictor_for(self, sparsity: float, iterations: int) -> SlicePredictor:
        if not self._predictor or self._predictor.coding != (sparsity, iterations):
            self._predictor = SlicePredictor(
                self.source, self.variant, sparsity, iterations, (self._across,)
            )
        return self._predictor

    def error_terms(self, sparsity: float, iterations: int) -> list[Array]:
        """What the variant's `error_weights` weigh.

        Args:
            sparsity: λ.
            iterations: Steps of ADMM.

        Returns:
            The network's own variance; its disagreement with its mirror image; and the squared
            contrast against white matter, which differs from one hospital's protocol to another's.
        """
        predictor = self._predictor_for(sparsity, iterations)
        predictor.predict(range(len(predictor.image)))
        disagreement = blur(predictor.mirror_disagreement(), [1.5] * 3)
        return [
            predictor.variance,
            disagreement,
            np.square(predictor.image - 1) * self.source.brain,
        ]

    def _expected_error(self, fine: Array, sparsity: float, iterations: int) -> Array:
        terms = zip(self.variant.error_weights, self.error_terms(sparsity, iterations), strict=True)
        variance = np.asarray(sum(weight * term for weight, term in terms))
        variance += np.square(self._extrapolation(fine))
        return np.asarray(np.sqrt(blur(variance, [0.7] * 3)))

    def _extrapolation(self, result: Array) -> Array | float:
        """Where a source is brighter than all its tissues, as blood is on T1, `result` is a guess.

        It may be off by the same share of its own range, up to half of that.
        """
        brain = self.source.brain
        if not (inside := sample(brain)).any():
            return 0

        def top(data: Array) -> np.float32:
            return np.float32(np.percentile(sample(data)[inside], 99))

        ratios = [blur(data * brain, [1] * 3) / top(data) for data in self.source.channels]
        ratio = ndimage.maximum_filter(np.max(ratios, 0), 3)  # Its rim is as doubtful.
        return np.asarray((ratio - 1).clip(0, 0.5) * top(result))

    @cached_property
    def _lost(self) -> Array:
        """What resampling to 1 mm took from a finer scan, on the result's grid."""
        field = resize(self.source.field, self.source.brain.shape)
        kept = along_axes(self.source.channels[0] * field, self._to_result)
        lost = resize(self.volume.data, self._shape) - kept
        return np.asarray(lost * along_axes(1 / field, self._to_result))

    def _finer_detail(self, box: Box, matrices: list[Array], needed: Box) -> Array | float:
        """The source's own finest detail, times the result's local slope against the source."""
        if not self._predictor or np.less_equal(self._shape, self.source.shape).all():
            return 0
        ours, theirs = self._predictor.image[needed[0]], self.source.channels[0][needed[0]]
        made = (self.source.brain | self.source.scalp)[needed[0]]
        ours, theirs = (data - blur(data, [0, 1, 1]) for data in (ours, theirs))
        # The floor is about the power of a good scan's noise, which is not carried over.
        slope = local_slope(ours, theirs, 1, floor=4e-4)
        slope = along_axes((slope.clip(-4, 4) * made)[:, *needed[1:]], matrices)
        return np.asarray(slope * self._lost[box] * np.float32(self._level))
