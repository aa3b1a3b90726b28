"""Running a convolutional model's networks on one source, slice by slice."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from napari_weenie.imaging.guided_filter import without_streaks
from napari_weenie.imaging.masks import bounding_box
from napari_weenie.method.coding import coding_residual
from napari_weenie.method.conv_features import OFFSETS, image_and_variance, slice_inputs
from napari_weenie.method.conv_source import ConvSource
from napari_weenie.method.model import ConvVariant
from napari_weenie.nn.convolution import ConvNet
from napari_weenie.parallel import in_threads
from napari_weenie.progress import track
from napari_weenie.volume import Array

MARGIN = 4  # voxels of air around what a network reads
DARKEST = 1e-3  # Inside the head nothing is 0, so that a stripped result still shows its mask.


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
        """`image` at these `slices`, without the streaks that predicting each alone leaves."""
        count, source = len(self.image), self._source
        self.predict(range(max(slices.start - 1, 0), min(slices.stop + 1, count)))

        def one(index: int) -> Array:
            near, result = np.clip(index + np.arange(-1, 2), 0, count - 1), self.image[index].copy()
            for region in (source.brain, source.scalp):
                if (inside := region[index]).any():
                    made = without_streaks(self.image[near], source.channels[:, near], region[near])
                    result[inside] = np.maximum(made[inside], DARKEST)
            return np.asarray(result)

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
        return np.maximum(image, DARKEST), variance


def _for_each(work: Callable[[int], None], slices: Iterable[int], stage: str) -> None:
    if ordered := sorted(slices):  # Threads write to different slices.
        list(track(in_threads(work, ordered), stage, len(ordered)))
