"""A residual convolutional network for 2D images, with backpropagation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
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
class ConvNet:
    """This network has convolutions of width 3 with zero padding.

    Each hidden layer adds conv(relu(h)) to h.

    Images are (batch, rows, columns, channels). Blocks of FOLD × FOLD pixels become channels
    first (space to depth), which doubles the receptive field at no cost. A layer is a matrix of
    (taps × input channels + 1, output channels), whose last row is the bias.
    """

    layers: tuple[Array, ...]
    dilations: tuple[int, ...]

    @classmethod
    def untrained(
        cls, channels: tuple[int, int, int], dilations: Sequence[int], seed: int = 0
    ) -> ConvNet:
        """Return a network that answers 0.

        Args:
            channels: Of the input, the hidden layers and the output.
            dilations: One for each hidden layer.
            seed: For the starting weights.

        Returns:
            The network.
        """
        random = np.random.default_rng(seed)
        inputs, hidden, outputs = channels

        def layer(below: int, above: int, gain: float) -> Array:
            taps = 9 * below
            return random.normal(0, gain / np.sqrt(taps), (taps + 1, above)).astype(np.float32)

        first = layer(inputs * FOLD**2, hidden, 1)
        last = layer(hidden, outputs * FOLD**2, 0)
        return cls((first, *(layer(hidden, hidden, 0.5) for _ in dilations), last), (*dilations,))

    @property
    def parameters(self) -> tuple[Array, ...]:
        """Return the arrays that training changes."""
        return self.layers

    @property
    def input_channels(self) -> int:
        """This is the number of channels that an input image must have."""
        return (len(self.layers[0]) - 1) // (3 * FOLD) ** 2

    def __call__(self, images: Array) -> Array:
        """Return the output images, of the same size."""
        first, *hidden, last = self.layers
        features = Patches(fold(images), 1).times(first[:-1], first[-1])
        for number, (layer, dilation) in enumerate(zip(hidden, self.dilations, strict=True)):
            checkpoint()
            if layer.shape[1] % LANES:  # Winograd's kernel needs whole lanes.
                patches = Patches(features, dilation, rectify=True)
                features = patches.times(layer[:-1], layer[-1] + features)
                continue
            if number not in self._blocks:
                self._blocks[number] = ResidualBlock(layer)
            features = self._blocks[number](features, dilation)
        return unfold(Patches(features, 1).times(last[:-1], last[-1]), images.shape[1:-1])

    @cached_property
    def _blocks(self) -> dict[int, ResidualBlock]:
        return {}

    def _forward(self, images: Array) -> Iterator[tuple[Patches, Array]]:
        """Return, for each layer, what it reads and the features after it."""
        features = fold(images)
        for layer, dilation in zip(self.layers, (0, *self.dilations, 0), strict=True):
            patches = Patches(features, dilation or 1, rectify=dilation > 0)
            features = patches.times(layer[:-1], layer[-1] + features if dilation else layer[-1])
            yield patches, features

    def gradients(self, images: Array, loss: Loss) -> tuple[float, list[Array]]:
        """Backpropagation: the `loss` for a batch of `images`, and its gradient for each layer."""
        self._blocks.clear()  # The layers are about to change.
        read, features = zip(*self._forward(images), strict=True)
        value, slope = loss(unfold(features[-1], images.shape[1:-1]))
        slope = fold(slope)
        gradients = []
        for n, dilation in reversed(list(enumerate((0, *self.dilations, 0)))):
            gradients.append(read[n].layer_gradient(slope))
            if n:
                below = Patches(slope, dilation or 1).times(adjoint(self.layers[n]))
                slope = slope + below * (features[n - 1] > 0) if dilation else below
        return value, gradients[::-1]
