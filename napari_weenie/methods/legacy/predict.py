"""Running the networks of format 2 on one source, slice by slice."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from napari_weenie.imaging.guided_filter import without_streaks
from napari_weenie.imaging.masks import bounding_box
from napari_weenie.methods.legacy.weights import ConvWeights
from napari_weenie.methods.superres.in_plane import OFFSETS, image_and_variance, slice_inputs
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.nn.inferer import SliceInferer, View, neighbours
from napari_weenie.parallel import in_threads
from napari_weenie.preprocessing.denoising import coding_residual
from napari_weenie.preprocessing.normalisation import NormalisedHead
from napari_weenie.progress import track
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Box

MARGIN = 4  # voxels of air around what a network reads
DARKEST = 1e-3  # Inside the head nothing is 0, so that a stripped result still shows its mask.


class SlicePredictor:
    """This class predicts the slices of one source that are asked for, and keeps them for the next
    call.

    Every other slice is predicted mirrored along the axes `across`. Smoothing across the slices
    then averages two opinions for the price of one.
    """

    def __init__(
        self,
        source: NormalisedHead,
        variant: ConvWeights,
        sparsity: float,
        iterations: int,
        across: tuple[int, ...] = (),
    ) -> None:
        self._across = across
        self._source = source
        self._variant = variant
        self.coding = (sparsity, iterations)
        self._denoised = source.channels.copy()
        self.image, self.variance = np.zeros((2, *source.brain.shape), np.float32)
        self._coded: set[int] = set()
        self._predicted: set[int] = set()

    def predict(self, slices: Iterable[int], coded: Sequence[int] = OFFSETS) -> None:
        """Fill in `image` and `variance` at `slices`. The neighbours at `coded` are denoised."""
        wanted = set(slices) - self._predicted
        read = np.clip(np.add.outer(sorted(wanted), coded), 0, len(self.image) - 1).astype(int)
        uncoded = sorted(set(read.ravel().tolist()) - self._coded)
        list(track(in_threads(self._code, uncoded), Stage.DENOISING, len(uncoded)))
        made = (self.image, self.variance)
        brain, scalp = (self._source.brain, self._source.scalp)
        self._apply(self._variant.network, brain, brain, wanted, made)
        self._apply(self._variant.scalp, scalp, ~brain, wanted, made)
        self._predicted |= wanted

    def smoothed(self, slices: slice) -> Array:
        """Return `image` at these `slices`, without the streaks that predicting each alone
        leaves.
        """
        count = len(self.image)
        source = self._source
        self.predict(range(max(slices.start - 1, 0), min(slices.stop + 1, count)))
        if "remove_streaks" not in self._variant.steps:
            return np.asarray(self.image[slices])

        def one(index: int) -> Array:
            near = np.clip(index + np.arange(-1, 2), 0, count - 1)
            result = self.image[index].copy()
            for region in (source.brain, source.scalp):
                if (inside := region[index]).any():
                    made = without_streaks(self.image[near], source.channels[:, near], region[near])
                    result[inside] = np.maximum(made[inside], DARKEST)
            return np.asarray(result)

        return np.stack(list(in_threads(one, range(slices.start, slices.stop))))

    def mirror_disagreement(self) -> Array:
        """Return the squared difference of the brain from that of its mirror image."""
        brain = self._source.brain
        image, variance = np.zeros((2, *self.image.shape), np.float32)
        self._apply(self._variant.network, brain, brain, range(len(brain)), (image, variance), 1)
        return np.asarray(np.square(image - self.image) * brain)

    def _code(self, index: int) -> None:
        brain = self._source.brain[index]
        if brain.any():
            box = bounding_box(brain[None], MARGIN)[1:]
            for channel, denoised in zip(self._source.channels, self._denoised, strict=True):
                plane = (channel[index] * brain)[box]
                noise = coding_residual(plane, self._variant.denoiser.filters, *self.coding)
                denoised[index][box] = channel[index][box] - noise * brain[box]
        self._coded.add(index)

    def _apply(
        self,
        network: ConvNet,
        region: Array,
        visible: Array,
        slices: Collection[int],
        made: Sequence[Array],
        mirrored: int = 0,
    ) -> None:
        """Write the image and its variance inside `region` to `made`, reading what is `visible`."""

        def inputs(view: View, box: Box) -> Array:
            *stacks, masks = (neighbours(view(d), box, OFFSETS) for d in (*self._denoised, visible))
            return slice_inputs(stacks, masks)

        def write(view: View, box: Box, outputs: Array) -> None:
            image, variance = image_and_variance(outputs)
            for data, values in zip(made, (np.maximum(image, DARKEST), variance), strict=True):
                np.copyto(view(data)[box], values, where=view(region)[box])

        inferer = SliceInferer(
            network, Stage.MAPPING_ERROR if mirrored else Stage.SYNTHESIZING, MARGIN
        )
        for parity, flips in enumerate(((), self._across)):
            # Counted in the whole grid, so that the box around the head has no say.
            some = [n for n in slices if (self._source.box[0].start + n + mirrored) % 2 == parity]
            inferer(region, [View(0, flips)], inputs, write, some)
