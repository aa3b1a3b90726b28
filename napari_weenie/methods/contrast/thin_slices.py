"""The slice network makes a source's thick slices thin, before the synthesis networks read it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_weenie.imaging.resampling import blur, resize, resize_volume
from napari_weenie.methods.superres.stacks import Stack
from napari_weenie.methods.superres.through_plane import ThroughPlane
from napari_weenie.nn.pretrained import pretrained_convnet
from napari_weenie.preprocessing.normalisation import NormalisedHead
from napari_weenie.progress import without_steps
from napari_weenie.volume import Volume

THICK_MM = 2.4  # Thinner slices gain too little for the time that it takes.
FEWEST_SLICES = 6
STRIPE_MM = 6


def with_thin_slices(source: NormalisedHead, scan: Volume, network: str) -> NormalisedHead:
    """Add to the first channel of `source` the detail that its `scan` lacks across thick slices.

    `network` names the slice network. Without a name, `source` stays as it is.
    """
    *pixels, across = np.argsort(scan.spacing).tolist()
    spacing = scan.spacing[across]
    is_thick = spacing >= max(THICK_MM, 1.5 * scan.spacing[pixels].max())
    if not (network and is_thick and source.brain.any()) or min(scan.data.shape) < FEWEST_SLICES:
        return source
    coarse = resize_volume(scan, np.minimum(source.shape, scan.data.shape).tolist())
    order = [across, *sorted(pixels)]
    slices = Volume(coarse.data.transpose(order), coarse.affine[:, [*order, 3]])
    thickness = float(np.clip(scan.slice_thickness or spacing, 0.2 * spacing, 2.5 * spacing))
    with without_steps():
        stack = ThroughPlane(Stack(slices, thickness, source.shape[across]))
        thin = stack.draft(pretrained_convnet(network)).transpose(np.argsort(order))
    detail = resize(thin, source.shape) - resize(coarse.data, source.shape)
    # What is smooth within a slice is mostly a step in brightness, and would show as a stripe.
    detail -= blur(detail, [0 if axis == across else STRIPE_MM for axis in range(3)])
    channels = source.channels.copy()
    channels[0] += detail[source.box] / resize(source.field, source.brain.shape)
    return replace(source, channels=channels)
