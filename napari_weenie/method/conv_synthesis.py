"""Applying a convolutional model that changes the contrast, slice by slice."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from napari_weenie.imaging.intensity import sample
from napari_weenie.imaging.masks import bounding_box
from napari_weenie.imaging.resampling import along_axes, blur, cubic_weights, resize
from napari_weenie.method.coding import coding_residual
from napari_weenie.method.conv_features import OFFSETS, image_and_variance, slice_inputs
from napari_weenie.method.conv_source import ConvSource, as_conv_source, conv_frame, shape_at_1_mm
from napari_weenie.method.inference import DRAFT_ITERATIONS, Synthesis, sparsity_for
from napari_weenie.method.model import ConvVariant
from napari_weenie.method.preprocessing import preprocess
from napari_weenie.nn.convolution import ConvNet
from napari_weenie.parallel import in_threads
from napari_weenie.progress import track
from napari_weenie.settings import Settings
from napari_weenie.subject import Subject
from napari_weenie.volume import Array, Box

BRIGHTEST = 2.8  # times white matter: fluid in a T2, and well above a lesion in a FLAIR
STREAK_SIGMA = 0.06  # a larger step of the source from one slice to the next is anatomy
MARGIN = 4  # voxels of air around what a network reads


class SlicePredictor:
    """Predicts the slices of one source that are asked for, and keeps them for the next call.

    Every other slice is predicted mirrored along the axes `across`. Smoothing across the slices
    then averages two opinions for the price of one.
    """

    def __init__(
        self,
        source: ConvSource,
        variant: ConvVariant,
        sparsity: float,
        iterations: int,
        across: tuple[int, ...] = (),
    ) -> None:
        self._across = across
        self._source, self._variant, self.coding = source, variant, (sparsity, iterations)
        self._denoised = source.channels.copy()
        self.image, self.variance = np.zeros((2, *source.brain.shape), np.float32)
        self._coded: set[int] = set()
        self._predicted: set[int] = set()

    def predict(self, slices: Iterable[int], coded: Sequence[int] = OFFSETS) -> None:
        """Fill in `image` and `variance` at `slices`. The neighbours at `coded` are denoised."""
        wanted = set(slices) - self._predicted
        read = np.clip(np.add.outer(sorted(wanted), coded), 0, len(self.image) - 1).astype(int)
        _for_each(self._code, set(read.ravel().tolist()) - self._coded, "Coding the scan")
        _for_each(self._predict, wanted, "Synthesizing")

    def smoothed(self, slices: slice) -> Array:
        """`image` at these `slices`, under a bilateral filter across them that the source guides.

        Each slice is predicted alone, which leaves faint streaks in the other planes.
        """
        count, source, brain = len(self.image), self._source.channels[0], self._source.brain
        self.predict(range(max(slices.start - 1, 0), min(slices.stop + 1, count)))

        def one(index: int) -> Array:
            total, weights = self.image[index].copy(), np.ones_like(self.image[index])
            for other in {index - 1, index + 1} & set(range(count)):
                step = blur((source[other] - source[index])[None], [0, 0.7, 0.7])[0]
                weight = (
                    0.5 * np.exp(-0.5 * (step / STREAK_SIGMA) ** 2) * brain[other] * brain[index]
                )
                total, weights = total + weight * self.image[other], weights + weight
            return np.asarray(total / weights)

        return np.stack(list(in_threads(one, range(slices.start, slices.stop))))

    def mirror_disagreement(self) -> Array:
        """The squared difference of the brain from that of its mirror image."""
        squares = np.zeros_like(self.image)

        def compare(index: int) -> None:
            if (brain := self._source.brain[index]).any():
                other, _ = self._apply(self._variant.network, self._source.brain, index, other=True)
                squares[index] = np.square(other - self.image[index]) * brain

        _for_each(compare, range(len(squares)), "Mapping the expected error")
        return np.asarray(squares)

    def _code(self, index: int) -> None:
        brain = self._source.brain[index]
        if brain.any():
            box = bounding_box(brain[None], MARGIN)[1:]
            for channel, denoised in zip(self._source.channels, self._denoised, strict=True):
                plane = (channel[index] * brain)[box]
                noise = coding_residual(plane, self._variant.filters, *self.coding)
                denoised[index][box] = channel[index][box] - noise * brain[box]
        self._coded.add(index)

    def _predict(self, index: int) -> None:
        brain, scalp = self._source.brain, self._source.scalp
        for network, region in ((self._variant.network, brain), (self._variant.scalp, scalp)):
            if network and (inside := region[index]).any():
                image, variance = self._apply(network, region, index)
                self.image[index][inside], self.variance[index][inside] = (
                    image[inside],
                    variance[inside],
                )
        self._predicted.add(index)

    def _apply(
        self, network: ConvNet, region: Array, index: int, *, other: bool = False
    ) -> tuple[Array, Array]:
        # Counted in the whole grid, so that the box around the head has no say.
        flips = self._across if (self._source.box[0].start + index + other) % 2 else ()
        box = (slice(None), *bounding_box(region[index][None], MARGIN)[1:])
        brain = self._source.brain[box]
        read = brain if region is self._source.brain else ~brain
        inputs = slice_inputs([channel[box] for channel in self._denoised], read, [index])
        outputs = np.zeros((*region.shape[1:], 2), np.float32)
        outputs[box[1:]] = np.flip(network(np.flip(inputs, flips)), flips)[0]
        image, variance = image_and_variance(outputs)
        # Inside the brain nothing is 0, so that a stripped result still shows its mask.
        return np.maximum(image, 1e-3), variance


def _for_each(work: Callable[[int], None], slices: Iterable[int], stage: str) -> None:
    if ordered := sorted(slices):  # Threads write to different slices.
        list(track(in_threads(work, ordered), stage, len(ordered)))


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
        tops = [np.percentile(sample(data)[inside], 99) for data in (result, *self.source.channels)]
        channels = zip(self.source.channels, tops[1:], strict=True)
        ratio = np.max([blur(data * brain, [1] * 3) / np.float32(top) for data, top in channels], 0)
        ratio = ndimage.maximum_filter(ratio, 3)  # Its rim is as doubtful.
        return np.asarray((ratio - 1).clip(0, 0.5) * np.float32(tops[0]))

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
        slope = blur(ours * theirs, [0, 1, 1]) / (blur(theirs**2, [0, 1, 1]) + np.float32(4e-4))
        slope = along_axes((slope.clip(-4, 4) * made)[:, *needed[1:]], matrices)
        return np.asarray(slope * self._lost[box] * np.float32(self._level))
