"""Gradients of losses with respect to a network's outputs."""

from __future__ import annotations

import numpy as np

from napari_weenie.volume import Array


def huber_gradient(outputs: Array, targets: Array, delta: float) -> Array:
    """Huber's loss: squared up to an error of `delta`, and linear beyond.

    Args:
        outputs: What the network gave.
        targets: What it should have given.
        delta: In the targets' units.

    Returns:
        The gradient, shaped as `outputs`.
    """
    return np.asarray((outputs - targets).clip(-delta, delta))


def log_variance_gradient(log_variance: Array, squared_errors: Array) -> Array:
    """The negative log-likelihood of Gaussian errors, whose optimum is their mean square.

    Args:
        log_variance: What the network gave.
        squared_errors: The errors that it should have foreseen.

    Returns:
        The gradient, limited so that one outlier cannot take over a batch.
    """
    return np.asarray(np.maximum(1 - squared_errors * np.exp(-log_variance.clip(-12)), -20))
