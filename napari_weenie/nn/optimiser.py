"""Adam, and SOAP: AdamW, run in the eigenbasis of each layer's recent gradients.

SOAP costs half as much again per step, and reaches in one pass what AdamW needs several for.
"""

from __future__ import annotations

import numpy as np

from napari_weenie.compiled import kernel
from napari_weenie.volume import Array


def _bias_correction(step: int) -> float:
    return float(np.sqrt(1 - 0.99**step) / (1 - 0.9**step))


class Adam:
    """This class updates one weight matrix in place."""

    def __init__(self, weights: Array) -> None:
        self._weights = weights
        self._steps = 0
        self._momentum = np.zeros_like(weights)
        self._variance = np.zeros_like(weights)

    def step(self, gradient: Array, rate: float) -> None:
        """Take one step against `gradient`, which is overwritten, at this learning `rate`."""
        self._steps += 1
        rate *= _bias_correction(self._steps)
        _adam(gradient, self._momentum, self._variance, np.float32(rate))
        self._weights -= gradient


class Soap:
    """This class updates one weight matrix in place, with AdamW's weight `decay`."""

    def __init__(self, weights: Array, decay: float) -> None:
        self._weights = weights
        self._decay = decay
        self._steps = 0
        self._momentum = np.zeros_like(weights)
        self._variance = np.zeros_like(weights)
        self._rows, self._columns = (np.zeros((n, n), np.float32) for n in weights.shape)
        self._left, self._right = (np.eye(n, dtype=np.float32) for n in weights.shape)

    def step(self, gradient: Array, rate: float) -> None:
        """Take one step against `gradient`, at this learning `rate`."""
        self._steps += 1
        if self._steps < 20 or self._steps % 4 == 1:
            self._rows = 0.95 * self._rows + gradient @ gradient.T
            self._columns = 0.95 * self._columns + gradient.T @ gradient
        if self._steps in (2, 10, 30) or self._steps % 100 == 0:
            self._turn()
        direction = self._left.T @ gradient @ self._right
        correction = _bias_correction(self._steps)
        _adam(direction, self._momentum, self._variance, np.float32(rate * correction))
        self._weights *= np.float32(1 - rate * self._decay)
        self._weights -= self._left @ direction @ self._right.T

    def _turn(self) -> None:
        """Find the eigenbases anew, and carry Adam's averages over to them."""
        left, right = (
            np.linalg.eigh(moments.astype(float))[1].astype(np.float32)
            for moments in (self._rows, self._columns)
        )
        rows = left.T @ self._left
        columns = self._right.T @ right
        self._momentum = rows @ self._momentum @ columns
        self._variance = np.square(rows) @ self._variance @ np.square(columns)
        # Denormal numbers would slow every later product.
        self._left, self._right = (np.where(np.abs(q) < 1e-9, 0, q) for q in (left, right))


@kernel
def _adam(gradient: Array, momentum: Array, variance: Array, rate: np.float32) -> None:
    """Turn `gradient` into the step to take."""
    for i in range(gradient.shape[0]):
        for j in range(gradient.shape[1]):
            slope = gradient[i, j] + np.float32(1e-15)
            momentum[i, j] += np.float32(0.1) * (slope - momentum[i, j])
            variance[i, j] += np.float32(0.01) * (slope * slope - variance[i, j])
            gradient[i, j] = rate * momentum[i, j] / (np.sqrt(variance[i, j]) + np.float32(1e-9))
