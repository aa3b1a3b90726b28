"""Super-resolution within each slice. The synthesis networks of format 2 read the same channels.

They see slices of 1 mm, with tissue at 1. Stored weights expect exactly these channels.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_weenie.imaging.acquisition import k_space_truncation
from napari_weenie.imaging.resampling import resize_volume
from napari_weenie.imaging.resolution import measured_share
from napari_weenie.methods.superres.stacks import LEAST_FACTOR
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.nn.inferer import SliceInferer, View, neighbours
from napari_weenie.nn.losses import Loss, image_and_variance_loss
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Box, Volume, rescale_affine

OFFSETS = (0, -1, 1, -2, 2, -5, 5)  # mm: the slices that are read for one
HUBER_DELTA = 0.3  # about the error that a misplaced edge makes
DETAIL_GAIN = 4.0  # where the contrast stays, the output is this times what interpolation lacks
TYPICAL_LOG_VARIANCE = -3.0  # where an untrained network starts
MOST_IN_PLANE_FACTOR = 3.5  # the most that the network has seen


def slice_inputs(stacks: Sequence[Array], masks: Array) -> Array:
    """Stack a network's input.

    Args:
        stacks: Of each source, the `neighbours` at OFFSETS.
        masks: Those of a region. Nothing outside it is read.

    Returns:
        (slices, rows, columns, features): the mask, then each source's slice and its differences
        from its neighbours.
    """
    parts = [masks[:, :1]]
    for stack in stacks:
        # Bright fluid and fat are compressed, so that they do not drown the tissues.
        values = 2 * np.log1p(np.maximum(stack, 0)) * masks
        parts += [values[:, :1], 2 * (values[:, 1:] - values[:, :1])]
    return np.moveaxis(np.concatenate(parts, axis=1, dtype=np.float32), 1, -1)


def image_and_variance(outputs: Array) -> tuple[Array, Array]:
    """Return a network's `outputs` as its image, and the squared error that it expects."""
    return outputs[..., 0], np.exp(np.minimum(outputs[..., 1] + TYPICAL_LOG_VARIANCE, 2))


def slice_loss(targets: Array, weights: Array) -> Loss:
    """Return the loss for a network that reads `slice_inputs`, with one of `weights` for each of
    `targets`.
    """
    return image_and_variance_loss(targets, weights, HUBER_DELTA, TYPICAL_LOG_VARIANCE)


def sharpen_in_plane(network: ConvNet, scan: Volume, size: Sequence[int]) -> tuple[Volume, Array]:
    """Return the slices of `scan` in this `size`, and the `network`'s expected squared error."""
    factor = float(np.divide(size, scan.data.shape[1:]).max())
    slices = resize_volume(scan, (len(scan.data), *size))
    smooth = slices.data
    variance = np.zeros(slices.data.shape, np.float32)
    if factor < LEAST_FACTOR:
        return slices, variance
    image = smooth.copy()

    def inputs(_: View, box: Box) -> Array:
        stack = neighbours(smooth, box, OFFSETS)
        channels = slice_inputs([stack], np.ones(stack.shape, bool))
        channels[..., 0] = np.log2(min(factor, MOST_IN_PLANE_FACTOR))  # in place of the mask
        return channels

    def add(_: View, box: Box, outputs: Array) -> None:
        detail, spread = image_and_variance(outputs)
        image[box] += detail / DETAIL_GAIN
        variance[box] = spread / DETAIL_GAIN**2

    SliceInferer(network, Stage.SHARPENING_IN_PLANE, margin=8)(smooth > 0.1, [View()], inputs, add)
    return replace(slices, data=np.maximum(image, 0, out=image)), variance


def as_measured(scan: Volume) -> Volume:
    """Return `scan` without the in-plane frequencies that the scanner filled in with zeros."""
    data = scan.data
    for axis in (1, 2):
        if (share := measured_share(scan.data, axis)) < 1:
            length = data.shape[axis]
            data = k_space_truncation(round(share * length), length, axis).forward(data).clip(0)
    return replace(scan, data=data, affine=rescale_affine(scan.affine, scan.data.shape, data.shape))
