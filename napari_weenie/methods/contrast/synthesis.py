"""Applying the synthesis network to any scans of one head."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from napari_weenie.imaging.masks import bounding_box
from napari_weenie.imaging.resampling import blur
from napari_weenie.methods.advice import other_head_warnings
from napari_weenie.methods.contrast import features
from napari_weenie.methods.contrast.predict import (
    BASIS,
    ContrastPredictor,
    SharedPass,
    error_terms,
    views_of,
)
from napari_weenie.methods.contrast.protocol import weighted
from napari_weenie.methods.contrast.spots import unsupported_brightness
from napari_weenie.methods.contrast.thin_slices import with_thin_slices
from napari_weenie.methods.contrast.weights import ContrastWeights
from napari_weenie.methods.head_synthesis import HeadSynthesis
from napari_weenie.methods.model_info import ModelInfo
from napari_weenie.methods.synthesis import DRAFT_ITERATIONS
from napari_weenie.preprocessing.denoising import Denoiser
from napari_weenie.preprocessing.normalisation import (
    NormalisedHead,
    normalise_head,
    place_finely,
    with_closed_outline,
)
from napari_weenie.preprocessing.pipeline import Preprocessed
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Tuning
from napari_weenie.volume import Array, Box

DARKEST = 1e-3  # Inside the head nothing is 0, so that a stripped result still shows its mask.


class ContrastSynthesis(HeadSynthesis):
    """The brain is made from the brain alone, so it does not depend on the skull."""

    has_weighting = True

    def __init__(self, subject: Subject, model: ModelInfo, variant: ContrastWeights) -> None:
        super().__init__(subject, model, variant.denoiser, variant.protocol.level)
        self.variant = variant
        source = self.source = subject.once(
            (self.source, variant.closing),
            partial(with_closed_outline, self.source, variant.closing),
        )
        self.brightest = 1.15 * features.PEAK[variant.target] * self._level
        self._contrasts = variant.sources or tuple(each.contrast for each in subject.findings)
        # Of two scans of one contrast, the first counts.
        used = [self._contrasts.index(contrast) for contrast in dict.fromkeys(self._contrasts)]
        self._used = used
        self._inside = source.brain | source.scalp
        thin = subject.once(
            (source, variant.slice_network),
            partial(with_thin_slices, source, self.volume, variant.slice_network),
        )
        read = replace(thin, channels=thin.channels[used], voxels=thin.voxels[used])
        contrasts = tuple(self._contrasts[n] for n in used)
        self._predictor = ContrastPredictor(read, contrasts, [variant])
        arrays = (*variant.network.layers, *variant.scalp.layers, variant.denoiser.filters)
        networks = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
        self._pass = subject.once((thin, contrasts, networks), lambda: SharedPass(read, contrasts))
        self._pass.join(variant)
        self._whole: tuple[tuple[float, int], Array] | None = None
        self._slab: tuple[object, Array] | None = None

    def _normalised(self, scans: Preprocessed, denoiser: Denoiser) -> NormalisedHead:
        return normalise_head(scans, denoiser, place_finely)

    @property
    def contrasts(self) -> Sequence[str]:
        return self._contrasts

    def warnings(self) -> Iterator[str]:
        if self.variant.sources:
            yield from super().warnings()
        else:
            moved = self.model.settings.register
            yield from other_head_warnings(self.subject, self.contrasts, moved=moved)
        for number, channel in enumerate(self.source.channels[1:], 1):
            name = self.contrasts[number]
            if number not in self._used:
                yield f"comes with a second {name}, which is left out: one of each contrast counts."
            elif (share := np.isfinite(channel[self.source.brain]).mean()) < 0.9:
                yield f"has a {name} that covers {share:.0%} of its brain, and counts only there."

    def _sparsities(self, sparsity: float) -> list[float]:
        """List each source's λ, which follows its own noise unless λ is set."""
        return self._measured if sparsity == self.sparsity else [sparsity] * len(self._used)

    @cached_property
    def _measured(self) -> list[float]:
        others = (np.nan_to_num(self.source.channels[n]) for n in self._used[1:])
        return [
            self.sparsity,
            *(self.variant.denoiser.sparsity_for(o, self.source.brain) for o in others),
        ]

    def maps(self, tuning: Tuning) -> Array:
        """Return the networks' prediction for the whole head, which is kept while λ stays."""
        coding = self._coding(tuning)
        if not self._whole or self._whole[0] != coding:
            self._whole = None  # Two would take twice the memory.
            maps = self._pass.take(self.variant, self._sparsities(coding[0]), coding[1])
            self._whole = coding, maps
        return self._whole[1]

    def _mixed(self, maps: Array, box: Box, tuning: Tuning) -> Array:
        target = self.variant.target
        contrast = weighted(target, self.variant.protocol.contrast, tuning.weighting)
        image = 1 + maps[..., BASIS] @ features.mixture(target, contrast)
        return np.asarray(np.maximum(image, np.float32(DARKEST)) * self._inside[box])

    def _predict(self, box: Box, tuning: Tuning) -> Array:
        return self._mixed(self.maps(tuning)[box], box, tuning)

    def _draft(self, box: Box, axis: int, tuning: Tuning) -> Array:
        sparsity, iterations = coding = self._coding(tuning)
        is_made = self._whole and self._whole[0] == coding
        if is_made or all(view.axis != axis for view in views_of(self.source)):
            return self._predict(box, tuning)
        if not self._slab or self._slab[0] != (coding, axis, box[axis]):
            steps = min(iterations, DRAFT_ITERATIONS)
            slab = self._predictor.slab(axis, box[axis], self._sparsities(sparsity), steps)[0]
            self._slab = (coding, axis, box[axis]), slab
        return self._mixed(self._slab[1][(*box[:axis], slice(None), *box[axis + 1 :])], box, tuning)

    def error_terms(self, tuning: Tuning) -> Iterator[Array]:
        """Return what the variant's `error_weights` weigh, under this `tuning`."""
        return error_terms(self.maps(tuning), self.variant)

    def _expected_error(self, fine: Array, tuning: Tuning) -> Array:
        terms = zip(self.variant.error_weights, self.error_terms(tuning), strict=True)
        variance = np.asarray(sum(np.float32(weight) * term for weight, term in terms))
        variant = self.variant
        source = self.source
        if variant.scalp_error and source.scalp.any():
            # The cisterns beside the brain are made better than the face and the neck.
            away = source.scalp * (1 - 2 * blur(source.brain, [3] * 3)).clip(0)
            variance += np.square(
                np.float32(variant.scalp_error * features.PEAK[variant.target]) * away
            )
        if variant.spot_error and variant.target == "FLAIR" and source.brain.any():
            box = bounding_box(source.brain)
            sources = {self.contrasts[n]: source.channels[n][box] for n in self._used}
            spots = unsupported_brightness(fine[box], sources, source.brain[box])
            variance[box] += np.square(np.float32(variant.spot_error) * spots)
        return np.asarray(np.sqrt(blur(variance, [0.5] * 3)))

    def _finer_detail(
        self, box: Box, matrices: list[Array], needed: Box, tuning: Tuning
    ) -> Array | float:
        if np.less_equal(self._shape, self.source.shape).all():
            return 0
        slices = (needed[0], slice(None), slice(None))
        return self._carried_detail(box, matrices, needed, self._predict(slices, tuning))
