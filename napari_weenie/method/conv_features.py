"""What the convolutional synthesis networks read, and what their outputs mean.

They see slices of 1 mm, with white matter at 1. Stored weights expect exactly these channels.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from napari_weenie.nn.losses import huber_gradient, log_variance_gradient
from napari_weenie.nn.patches import neighbouring_slices
from napari_weenie.volume import Array

OFFSETS = (0, -1, 1, -2, 2, -5, 5)  # mm: the slices that are read for one
HUBER_DELTA = 0.3  # about the error that a misplaced edge makes
DETAIL_GAIN = 4.0  # where the contrast stays, the output is this times what interpolation lacks
TYPICAL_LOG_VARIANCE = -3.0  # where an untrained network starts


def slice_inputs(channels: Sequence[Array], region: Array, indices: Sequence[int] | Array) -> Array:
    """Stack a network's input.

    Args:
        channels: The sources, each (slices, rows, columns).
        region: The mask of the brain, or of the rest of the head. Nothing outside it is read.
        indices: The slices to predict.

    Returns:
        (indices, rows, columns, features): the mask, then each source's slice and its differences
        from its neighbours.
    """
    masks = neighbouring_slices(region, indices, OFFSETS)
    parts = [masks[..., :1]]
    for channel in channels:
        # Bright fluid and fat are compressed, so that they do not drown the tissues.
        values = 2 * np.log1p(np.maximum(neighbouring_slices(channel, indices, OFFSETS), 0)) * masks
        parts += [values[..., :1], 2 * (values[..., 1:] - values[..., :1])]
    return np.concatenate(parts, axis=-1, dtype=np.float32)


def image_and_variance(outputs: Array) -> tuple[Array, Array]:
    """A network's `outputs` as its image, and the squared error that it expects."""
    return outputs[..., 0], np.exp(np.minimum(outputs[..., 1] + TYPICAL_LOG_VARIANCE, 2))


def loss_gradient(targets: Array, weights: Array) -> Callable[[Array], Array]:
    """For outputs that are pairs of image and log variance, with these `targets` and `weights`."""

    def gradient(outputs: Array) -> Array:
        images, log_variances = outputs[..., ::2], outputs[..., 1::2] + TYPICAL_LOG_VARIANCE
        result = np.empty_like(outputs)
        result[..., ::2] = weights * huber_gradient(images, targets, HUBER_DELTA)
        # The error map's weight is low, so that it takes little capacity from the image.
        squared = np.square(images - targets) + 1e-4
        result[..., 1::2] = 0.012 * weights * log_variance_gradient(log_variances, squared)
        return result

    return gradient
