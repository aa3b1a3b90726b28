"""A multi-layer perceptron beside a linear part."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from napari_weenie.compiled import kernel
from napari_weenie.nn.losses import Loss
from napari_weenie.volume import Array


@dataclass(frozen=True, eq=False)
class MLP:
    """This perceptron standardises its inputs by `mean` and `scale`.

    A layer's last row is its bias.
    """

    mean: Array
    scale: Array
    layers: tuple[Array, ...]
    linear: Array

    @classmethod
    def untrained(
        cls, mean: Array, scale: Array, hidden: tuple[int, ...], start: Array, seed: int
    ) -> MLP:
        """Make a network that answers `start`, whatever it reads."""
        random = np.random.default_rng(seed)
        layers = [
            random.normal(0, inputs**-0.5, (inputs + 1, outputs)).astype(np.float32)
            for inputs, outputs in pairwise((len(mean), *hidden))
        ]
        last = np.zeros((hidden[-1] + 1, len(start)), np.float32)
        last[-1] = start
        return cls(mean, scale, (*layers, last), np.zeros((len(mean), len(start)), np.float32))

    @property
    def parameters(self) -> tuple[Array, ...]:
        """Return the arrays that training changes."""
        return (*self.layers, self.linear)

    def __call__(self, inputs: Array) -> Array:
        return self._activations(inputs)[-1]

    def _activations(self, inputs: Array) -> list[Array]:
        values = [np.empty(inputs.shape, np.float32)]
        _standardise(inputs, self.mean, self.scale, values[0])
        for layer in self.layers[:-1]:
            values.append(values[-1] @ layer[:-1])
            _rectify(values[-1], layer[-1])
        last = self.layers[-1]
        return [*values, values[-1] @ last[:-1] + values[0] @ self.linear + last[-1]]

    def gradients(self, inputs: Array, loss: Loss) -> tuple[float, list[Array]]:
        """Backpropagation: the loss, and one gradient for each of `parameters`."""
        *values, outputs = self._activations(inputs)
        value, slope = loss(outputs)
        gradients = [values[0].T @ slope]
        for layer, below in zip(self.layers[::-1], values[::-1], strict=True):
            gradient = np.empty_like(layer)
            np.matmul(below.T, slope, out=gradient[:-1])
            np.matmul(np.ones(len(slope), np.float32), slope, out=gradient[-1])
            gradients.append(gradient)
            if below is not values[0]:
                slope = slope @ layer[:-1].T
                _gate(slope, below)
        return value, gradients[::-1]


@kernel
def _standardise(inputs: Array, mean: Array, scale: Array, out: Array) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = (inputs[row, column] - mean[column]) * scale[column]


@kernel
def _rectify(values: Array, bias: Array) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            values[row, column] = max(values[row, column] + bias[column], np.float32(0))


@kernel
def _gate(slope: Array, values: Array) -> None:
    for row in range(slope.shape[0]):
        for column in range(slope.shape[1]):
            slope[row, column] = slope[row, column] if values[row, column] > 0 else 0
