"""Losses. Each gives its mean, and the gradient of its sum with respect to a network's outputs."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from napari_weenie.volume import Array

Loss: TypeAlias = Callable[[Array], tuple[float, Array]]


def huber(targets: Array, delta: float, weights: Array | float = 1) -> Loss:
    """Squared up to an error of `delta` from `targets`, and linear beyond, times `weights`."""

    def loss(outputs: Array) -> tuple[float, Array]:
        errors = outputs - targets
        clipped = errors.clip(-delta, delta)
        gradient = clipped * weights
        value = np.vdot(gradient, errors) - np.vdot(gradient, clipped) / 2
        return float(value / errors.size), gradient

    return loss


def gaussian_likelihood(squared_errors: Array, weights: Array | float = 1) -> Loss:
    """Return a loss for outputs that are log variances.

    Its optimum is the mean of `squared_errors`.
    """

    def loss(log_variance: Array) -> tuple[float, Array]:
        ratio = squared_errors * np.exp(-log_variance.clip(-12))
        # The gradient is limited, so that one outlier cannot take over a batch.
        return float(np.mean((log_variance + ratio) * weights)), np.maximum(
            1 - ratio, -20
        ) * weights

    return loss


def image_and_variance_loss(
    targets: Array, weights: Array, delta: float, offset: float, share: float = 0.01
) -> Loss:
    """Return a loss for two outputs: an image, and the log of its squared error less `offset`."""

    def loss(outputs: Array) -> tuple[float, Array]:
        image = outputs[..., 0]
        log_variance = outputs[..., 1] + offset
        value, gradient = huber(targets, delta, weights)(image)
        # The error map's share is low, so that it takes little capacity from the image.
        squared = np.square(image - targets) + 1e-4
        _, spread = gaussian_likelihood(squared, share * weights)(log_variance)
        return value, np.stack([gradient, spread], axis=-1)

    return loss
