"""SOAP: AdamW, run in the eigenbasis of each layer's recent gradients.

It costs half as much again per step, and reaches in one pass what AdamW needs several for.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from napari_weenie.compiled import kernel
from napari_weenie.parallel import in_threads
from napari_weenie.progress import checkpoint
from napari_weenie.volume import Array

LEARNING_RATE = 5e-3  # tuned on the cases of docs/benchmarks.md

# Inputs, and a function from the network's outputs to the gradient of the loss.
Batch = tuple[Array, Callable[[Array], Array]]


class Trainable(Protocol):
    """A network that `learn` can train."""

    @property
    def parameters(self) -> tuple[Array, ...]: ...

    def gradients(self, inputs: Array, loss: Callable[[Array], Array], /) -> list[Array]: ...


def learn(
    network: Trainable,
    batch: Callable[[], Batch],
    steps: int,
    decay: float,
    peak_rate: float = LEARNING_RATE,
) -> Iterator[int]:
    """Improve a network in place.

    Args:
        network: The network.
        batch: Returns a new batch on each call.
        steps: How many batches to learn from.
        decay: AdamW's weight decay.
        peak_rate: The learning rate, which rises to this over 30 steps and falls to 0 at the end.

    Yields:
        The number of each step that is done.
    """
    optimisers = [Soap(weights) for weights in network.parameters]
    for step in range(1, steps + 1):
        checkpoint()
        rate = peak_rate * min(step / 30, 1, (steps + 1 - step) / (0.8 * steps))
        for optimiser, gradient in zip(optimisers, network.gradients(*batch()), strict=True):
            optimiser.step(gradient, rate, decay)
        yield step


def fine_tune(
    network: Trainable,
    batch: Callable[[np.random.Generator], Batch],
    steps: int,
    rate: float,
    seed: int = 0,
) -> Iterator[int]:
    """Adjust a trained network in place, by plain Adam: there are too few steps for SOAP to pay.

    Each step sums the gradients of two batches, on two threads where there are two cores.

    Args:
        network: The network.
        batch: Draws a batch from a random generator.
        steps: The number of steps.
        rate: The peak learning rate.
        seed: For the generators.

    Yields:
        The number of each step that is done.
    """
    averages = [(np.zeros_like(weights), np.zeros_like(weights)) for weights in network.parameters]
    generators = np.random.default_rng(seed).spawn(2)
    for step in range(1, steps + 1):
        halves = list(in_threads(lambda random: network.gradients(*batch(random)), generators))
        now = rate * min(step / 8, (steps + 1 - step) / (0.7 * steps), 1) * _bias_correction(step)
        changes = map(np.add, *halves)
        for weights, moments, change in zip(network.parameters, averages, changes, strict=True):
            _adam(change, moments[0], moments[1], np.float32(now))
            weights -= change
        yield step


def _bias_correction(step: int) -> float:
    return float(np.sqrt(1 - 0.99**step) / (1 - 0.9**step))


class Soap:
    """Updates one weight matrix in place."""

    def __init__(self, weights: Array) -> None:
        self._weights, self._steps = weights, 0
        self._momentum, self._variance = np.zeros_like(weights), np.zeros_like(weights)
        self._rows, self._columns = (np.zeros((n, n), np.float32) for n in weights.shape)
        self._left, self._right = (np.eye(n, dtype=np.float32) for n in weights.shape)

    def step(self, gradient: Array, rate: float, decay: float) -> None:
        """Take one step against `gradient`, at this learning `rate` and weight `decay`."""
        self._steps += 1
        if self._steps < 20 or self._steps % 4 == 1:
            self._rows = 0.95 * self._rows + gradient @ gradient.T
            self._columns = 0.95 * self._columns + gradient.T @ gradient
        if self._steps in (2, 10, 30) or self._steps % 100 == 0:
            self._turn()
        direction = self._left.T @ gradient @ self._right
        correction = _bias_correction(self._steps)
        _adam(direction, self._momentum, self._variance, np.float32(rate * correction))
        self._weights *= np.float32(1 - rate * decay)
        self._weights -= self._left @ direction @ self._right.T

    def _turn(self) -> None:
        """Find the eigenbases anew, and carry Adam's averages over to them."""
        left, right = (
            np.linalg.eigh(moments.astype(float))[1].astype(np.float32)
            for moments in (self._rows, self._columns)
        )
        rows, columns = left.T @ self._left, self._right.T @ right
        self._momentum = rows @ self._momentum @ columns
        self._variance = np.square(rows) @ self._variance @ np.square(columns)
        # Denormal numbers would slow every later product.
        self._left, self._right = (np.where(np.abs(q) < 1e-9, 0, q) for q in (left, right))


@kernel
def _adam(gradient: Array, momentum: Array, variance: Array, rate: np.float32) -> None:
    """Turns `gradient` into the step to take."""
    for i in range(gradient.shape[0]):
        for j in range(gradient.shape[1]):
            slope = gradient[i, j] + np.float32(1e-15)
            momentum[i, j] += np.float32(0.1) * (slope - momentum[i, j])
            variance[i, j] += np.float32(0.01) * (slope * slope - variance[i, j])
            gradient[i, j] = rate * momentum[i, j] / (np.sqrt(variance[i, j]) + np.float32(1e-9))
