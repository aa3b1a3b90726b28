"""What the slice network reads, and what its outputs mean.

It sees planes that cut across the slices. Its stored weights expect exactly these channels.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from napari_weenie.imaging.acquisition import SliceGeometry
from napari_weenie.imaging.resampling import blur
from napari_weenie.nn.losses import Loss, image_and_variance_loss
from napari_weenie.volume import Array

CHANNELS = 16  # four for the slices' geometry, five for the scan, seven for a guide
REGRESSION_SIGMA = 1.5  # voxels: about one boundary between two tissues
# Detail is about a quarter of tissue's intensity; this brings it to the other channels' size.
DETAIL_GAIN = 4.0
HUBER_DELTA = 0.5  # in the network's units: about the size of a large error


class SliceFeatures:
    """These are channels on a fine grid whose axis 0 runs across the slices. Tissue is about 1.

    `smooth` is U s. `guide` is another scan of the head on the same grid, and NaN where unknown.
    """

    def __init__(self, smooth: Array, slices: SliceGeometry, guide: Array | None = None) -> None:
        self.smooth = smooth
        phase = 2 * np.pi * (np.arange(len(smooth)) - slices.first) / slices.spacing
        sizes = np.log(slices.spacing / 4), slices.thickness / slices.spacing - 1
        self._geometry = np.stack(np.broadcast_arrays(np.cos(phase), np.sin(phase), *sizes), 1)
        self._guide = None if guide is None else _guide_channels(smooth, slices, guide)

    def planes(self, axis: int, indices: Sequence[int] | Array) -> Array:
        """Return the planes at `indices` along in-plane `axis`, as (planes, slices, width,
        CHANNELS).
        """

        def beside(data: Array, step: int) -> Array:
            chosen = np.clip(np.add(indices, step), 0, data.shape[axis] - 1)
            return np.asarray(np.moveaxis(data, axis, 0)[chosen])

        centre = beside(self.smooth, 0)
        out = np.zeros((*centre.shape, CHANNELS), np.float32)
        out[..., :4] = self._geometry[:, None]
        out[..., 4] = centre
        for channel, step in enumerate((-2, -1, 1, 2), 5):
            out[..., channel] = DETAIL_GAIN * (beside(self.smooth, step) - centre)
        if self._guide:
            retained, lost, slope, fit = (beside(data, 0) for data in self._guide)
            out[..., 9:14] = np.stack([retained, lost, slope, fit, slope * lost], axis=-1)
            for channel, step in enumerate((-1, 1), 14):
                out[..., channel] = slope * beside(self._guide[1], step)
        return out


def _guide_channels(smooth: Array, slices: SliceGeometry, guide: Array) -> tuple[Array, ...]:
    """Return what the slices would retain of the guide, and lose; and its local regression on the
    scan.

    The regression compares gradients at the slices' resolution. Where only one scan has an edge,
    its slope is 0, so that edge is not carried over.
    """
    acquisition = slices.acquisition(len(smooth))
    unknown = np.isnan(guide)
    guide = np.nan_to_num(guide)
    retained = acquisition.retained(guide)
    both, ours, theirs = np.zeros((3, *smooth.shape), np.float32)
    for axis in np.flatnonzero(np.greater(smooth.shape, 1)):
        mine = np.gradient(smooth, axis=axis)
        other = np.gradient(retained, axis=axis)
        both += mine * other
        ours += mine * mine
        theirs += other * other
    both, ours, theirs = (blur(each, [REGRESSION_SIGMA] * 3) for each in (both, ours, theirs))
    floor = np.float32(2e-4)  # the squared gradient of a good scan's noise
    slope = np.clip(both / (theirs + floor), -4, 4)
    fit = both**2 / ((ours + floor) * (theirs + floor))
    channels = (retained, DETAIL_GAIN * (guide - retained), slope, 2 * fit)
    if unknown.any():
        unknown = blur(unknown, [slices.spacing / 2, 1, 1]) > 0.02
        for channel in channels:
            channel[unknown] = 0
    return channels


def detail_and_variance(outputs: Array) -> tuple[Array, Array]:
    """Return the network's `outputs` as what U s lacks, and that guess's expected squared error."""
    return outputs[..., 0] / DETAIL_GAIN, np.exp(
        np.minimum(outputs[..., 1] - 2, 4)
    ) / DETAIL_GAIN**2


def detail_loss(detail: Array, weights: Array) -> Loss:
    """Return the loss for a batch whose planes lack `detail`, with one of `weights` for
    each pixel.
    """
    return image_and_variance_loss(DETAIL_GAIN * detail, weights, HUBER_DELTA, offset=-2)
