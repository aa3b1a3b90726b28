"""Applying a model of format 2 that changes the contrast."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_weenie.imaging.intensity import sample
from napari_weenie.imaging.resampling import blur
from napari_weenie.methods.head_synthesis import HeadSynthesis
from napari_weenie.methods.legacy.predict import SlicePredictor
from napari_weenie.methods.legacy.weights import ConvWeights
from napari_weenie.methods.model_info import ModelInfo
from napari_weenie.methods.superres.in_plane import OFFSETS
from napari_weenie.methods.synthesis import DRAFT_ITERATIONS
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Tuning
from napari_weenie.volume import Array, Box


class ConvSynthesis(HeadSynthesis):
    """The brain is made from the brain alone, so it does not depend on the skull."""

    def __init__(self, subject: Subject, model: ModelInfo, variant: ConvWeights) -> None:
        super().__init__(subject, model, variant.denoiser, variant.target_scale)
        self.variant = variant
        across = self._axis_order.index(0) or 2
        self._across = (across,) if "mirror_alternate_slices" in variant.steps else ()
        self._predictor: SlicePredictor | None = None

    def _predict(self, box: Box, tuning: Tuning) -> Array:
        return np.asarray(self._predictor_for(*self._coding(tuning)).smoothed(box[0])[:, *box[1:]])

    def _draft(self, box: Box, axis: int, tuning: Tuning) -> Array:
        """Return the networks applied in the plane that is asked for, which they also
        learned on.
        """
        source = self.source
        side = box[axis]
        sparsity, iterations = self._coding(tuning)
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
                self.source, self.variant, sparsity, iterations, self._across
            )
        return self._predictor

    def _error_terms(self, sparsity: float, iterations: int) -> list[Array]:
        """Return what the variant's `error_weights` weigh.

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

    def _expected_error(self, fine: Array, tuning: Tuning) -> Array:
        terms = zip(
            self.variant.error_weights, self._error_terms(*self._coding(tuning)), strict=True
        )
        variance = np.asarray(sum(weight * term for weight, term in terms))
        if "flag_bright_tissue" in self.variant.steps:
            variance += np.square(self._extrapolation(fine))
        return np.asarray(np.sqrt(blur(variance, [0.7] * 3)))

    def _extrapolation(self, result: Array) -> Array | float:
        """Estimate the error where a source is brighter than all its tissues, as blood is on T1.

        It may be off by the same share of its own range, up to half of that.
        """
        brain = self.source.brain
        if not (inside := sample(brain)).any():
            return 0

        def top(data: Array) -> np.float32:
            return np.float32(np.percentile(sample(data)[inside], 99))

        channels = map(np.nan_to_num, self.source.channels)  # NaN where one does not reach
        ratios = [blur(data * brain, [1] * 3) / (top(data) or np.inf) for data in channels]
        ratio = ndimage.maximum_filter(np.max(ratios, 0), 3)  # Its rim is as doubtful.
        return np.asarray((ratio - 1).clip(0, 0.5) * top(result))

    def _finer_detail(
        self, box: Box, matrices: list[Array], needed: Box, tuning: Tuning
    ) -> Array | float:
        if not self._predictor or "carry_finer_detail" not in self.variant.steps:
            return 0
        return self._carried_detail(box, matrices, needed, self._predictor.image[needed[0]])
