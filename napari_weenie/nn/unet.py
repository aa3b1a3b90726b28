"""A residual U-Net for 2D images (Ronneberger et al., 2015), with backpropagation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_weenie.csc.lanes import LANES
from napari_weenie.nn.convolution import FOLD, Patches, adjoint, fold, unfold
from napari_weenie.nn.losses import Loss
from napari_weenie.nn.winograd import ResidualBlock
from napari_weenie.progress import checkpoint
from napari_weenie.volume import Array


@dataclass(frozen=True, eq=False)
class UNet:
    """Images are (batch, rows, columns, channels), and layers are matrices as in `ConvNet`.

    Each level has `depth` blocks h + conv(relu(h)) on the way down, and as many on the way up.
    Space to depth and a 1 × 1 convolution lead into a level, and their reverse leads out of it.
    `layers` are in the order in which they run.
    """

    layers: tuple[Array, ...]
    depth: int

    @property
    def levels(self) -> int:
        """This is the number of levels. Each halves the resolution, and so does the first."""
        return len(self.layers) // (2 * self.depth + 2)

    @property
    def parameters(self) -> tuple[Array, ...]:
        """Return the arrays that training changes."""
        return self.layers

    def fits(self, inputs: int, outputs: int) -> bool:
        """Tell whether the layers fit each other, and images with these numbers of channels."""
        if not self.layers or len(self.layers) != self.levels * (2 * self.depth + 2):
            return False
        widths = [self.layers[n * (self.depth + 1)].shape[-1] for n in range(self.levels)]
        down = []
        up = list[tuple[int, int]]()
        for above, back, width in zip([inputs, *widths], [outputs, *widths], widths, strict=False):
            blocks = [(9 * width + 1, width)] * self.depth
            down += [(4 * above + 1, width), *blocks]
            up = [*blocks, (width + 1, 4 * back), *up]
        shapes = [layer.shape for layer in self.layers]
        return shapes == down + up and all(width and width % LANES == 0 for width in widths)

    def with_outputs(self, channels: Sequence[int]) -> UNet:
        """Return a copy that shares all layers but the last, and gives only these output
        `channels`.
        """
        last = self.layers[-1].reshape(len(self.layers[-1]), FOLD**2, -1)[..., channels]
        return UNet((*self.layers[:-1], last.reshape(len(last), -1).copy()), self.depth)

    def with_inputs(self, channels: Sequence[int]) -> UNet:
        """Return a copy that reads only these input `channels`, as if the others were zero."""
        first = self.layers[0]
        kept = first[:-1].reshape(FOLD**2, -1, first.shape[1])[:, channels]
        return UNet((np.vstack([*kept, first[-1]]), *self.layers[1:]), self.depth)

    @cached_property
    def _blocks(self) -> dict[int, ResidualBlock]:
        return {}

    def __call__(self, images: Array) -> Array:
        """Return the output images, of the same size."""

        def block(number: int, features: Array) -> Array:
            if number not in self._blocks:
                self._blocks[number] = ResidualBlock(self.layers[number])
            return self._blocks[number](features)

        checkpoint()
        return self._run(images, block, lambda _: None)

    def gradients(self, images: Array, loss: Loss) -> tuple[float, list[Array]]:
        """Backpropagation: the `loss` for a batch of `images`, and its gradient for each layer."""
        self._blocks.clear()  # The layers are about to change.
        patches: dict[int, Patches] = {}

        def block(number: int, features: Array) -> Array:
            layer = self.layers[number]
            patches[number] = Patches(features, 1, rectify=True)
            return patches[number].times(layer[:-1], layer[-1] + features)

        read: list[Array] = []
        outputs = self._run(images, block, read.append)
        value, slope = loss(outputs)
        gradients = []
        skipped = []
        for number, layer in reversed(list(enumerate(self.layers))):
            inputs = read[number]
            outer = number in (0, len(self.layers) - 1)
            if number in patches:
                gradients.append(patches[number].layer_gradient(slope))
                slope = slope + Patches(slope, 1).times(adjoint(layer)) * (inputs > 0)
                continue
            if rising := number >= len(self.layers) // 2:
                skipped.append(slope)
                slope = fold(_padded(slope, 2**self.levels) if outer else slope)
            rows = slope.reshape(-1, slope.shape[-1])
            gradients.append(np.vstack([inputs.reshape(len(rows), -1).T @ rows, rows.sum(axis=0)]))
            if number:
                slope = (slope @ layer[:-1].T) * (outer or inputs > 0)
            if number and not rising:
                slope = skipped[-1] + unfold(slope, skipped.pop().shape[1:3])
        return value, gradients[::-1]

    def _run(
        self, images: Array, block: Callable[[int, Array], Array], keep: Callable[[Array], None]
    ) -> Array:
        """Return the outputs, and give `keep` what each layer reads."""
        features = _padded(images, 2**self.levels)
        skipped = []
        for number, layer in enumerate(self.layers):
            rising = number >= len(self.layers) // 2
            outer = number in (0, len(self.layers) - 1)
            if (number + rising) % (self.depth + 1):
                keep(features)
                features = block(number, features)
                continue
            if not rising:
                skipped.append(features)
                features = fold(features)
            inputs = features if outer else np.maximum(features, 0)
            keep(inputs)
            product = inputs.reshape(-1, len(layer) - 1) @ layer[:-1]
            product += layer[-1]
            features = product.reshape(*features.shape[:3], -1)
            if rising:
                above = skipped.pop()
                features = unfold(features, above.shape[1:3])
                if not outer:
                    features += above
        return features[:, : images.shape[1], : images.shape[2]]


def _padded(images: Array, multiple: int) -> Array:
    margins = [(0, 0), *((0, -n % multiple) for n in images.shape[1:3]), (0, 0)]
    return np.pad(images, margins) if np.any(margins) else images
