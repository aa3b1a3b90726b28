"""One small network finds the brain in a scan of any contrast, and names that contrast."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage, special

from napari_weenie.contrasts import CONTRASTS
from napari_weenie.errors import WeenieError
from napari_weenie.imaging.intensity import sample
from napari_weenie.imaging.masks import bounding_box, head_mask
from napari_weenie.imaging.morphology import filled
from napari_weenie.imaging.resampling import blur, resize
from napari_weenie.nn.inferer import SliceInferer, View, neighbours
from napari_weenie.nn.pretrained import (
    ANATOMY_NETWORKS,
    KIND_NETWORK,
    pretrained_convnet,
    pretrained_unet,
)
from napari_weenie.nn.unet import UNet
from napari_weenie.progress import without_steps
from napari_weenie.quality.checks import LEAST_BRAIN_SHARE
from napari_weenie.volume import Array, Box, Volume, whole

VOXEL_MM = 2.5  # the mask is interpolated from soft values, so its edge is finer than this
OFFSETS = (0, -1, 1, -3, 3)  # the planes that are read for one
FEWEST_PIXELS = (32, 14)  # across a plane, for the first network and for one that learned slabs
# Brain is about two thirds of the widest slice of a head, and nearly all of a stripped scan.
STRIPPED_SHARE = 0.75
DOUBTFUL_SHARE = 0.25  # So little brain, and no skull around it, may be a spinal cord.
AIR = 4  # pixels


@dataclass(frozen=True)
class Masking:
    """How a model finds the brain: by the head `network` of this name.

    With `morphological`, training and synthesis strip the skull by morphology, as format 1 did.
    """

    network: str = ANATOMY_NETWORKS[-1]
    morphological: bool = False


@dataclass(frozen=True, eq=False)
class Anatomy:
    """The probability of `brain` on a grid of about VOXEL_MM, and that of each of CONTRASTS.

    `share` is how much of all that the scan shows is brain. `other` is the probability that it
    has none of these contrasts.
    """

    brain: Array
    contrasts: dict[str, float]
    has_skull: bool
    share: float
    other: float = 0

    @property
    def contrast(self) -> str:
        """Return the likeliest contrast."""
        return max(self.contrasts, key=self.contrasts.__getitem__)

    def brain_mask(self, volume: Volume) -> Array:
        """Mask the brain on the grid of `volume`. A scan without skull keeps all that it shows."""
        if self.has_skull:
            return np.asarray(resize(self.brain, volume.data.shape) > 0.5)
        head = head_mask(volume)
        # Fluid around a stripped T1 is nearly black, yet belongs to it. Noise around it does not.
        around = sample(volume.data)[~sample(head)]
        if np.count_nonzero(around) > 0.25 * around.size:
            return head
        faint = volume.data > 0.02 * np.median(sample(volume.data)[sample(head)])  # not its ringing
        return filled(faint & (blur(head, 3 / volume.spacing) > 0.02))


def normalise(data: Array) -> Array:
    """Return `data` as the network reads it, with bright tissue at about 1."""
    values = sample(data)
    scale = np.percentile(values[values >= values.mean(dtype=float) * (1 - 1e-6)], 70)
    return np.asarray(np.sqrt(np.clip(data / np.float32(scale or 1), 0, 4)))


def analyse_anatomy(volume: Volume, network: str = ANATOMY_NETWORKS[-1]) -> Anatomy:
    """Run the network through a scan's three planes, and average.

    Args:
        volume: A sanitized scan, slices first, with its axes in any order.
        network: Its name.

    Returns:
        What it found. `brain` is 0 everywhere if it found none.
    """
    shape = np.maximum(np.rint(volume.spacing * volume.data.shape / VOXEL_MM), 1).astype(int)
    small = resize(volume.data, shape)
    head = head_mask(Volume(small, np.diag([*[VOXEL_MM] * 3, 1]), name=volume.name))
    box = bounding_box(head, 4)
    data = normalise(small[box])
    first = network == ANATOMY_NETWORKS[0]
    # The logits of brain, of each contrast and, but for the first network, of there being a skull.
    sums = np.zeros((*data.shape, len(CONTRASTS) + (1 if first else 2)), np.float32)
    fewest = FEWEST_PIXELS[0 if first else 1]
    axes = [axis for axis in range(3) if np.delete(data.shape, axis).min() >= fewest]
    axes = axes or [int(np.argmin(data.shape))]
    brain = np.zeros(shape, np.float32)
    apply = (
        pretrained_convnet(network)
        if first
        else partial(_with_air_around, pretrained_unet(network))
    )
    inferer = SliceInferer(apply, "Finding the brain", margin=0, batch=8)

    def inputs(view: View, box: Box) -> Array:
        return np.moveaxis(neighbours(view(data), box, OFFSETS), 1, -1)

    def add(view: View, box: Box, outputs: Array) -> None:
        view(sums)[box] += outputs

    for done, axis in enumerate(axes, 1):
        with without_steps():
            inferer(np.ones(data.shape, bool), [View(axis)], inputs, add)
        brain[box] = _largest_part(special.expit(sums[..., 0] / done))
        share = float(np.mean(brain[head] > 0.5))
        rim = brain[box] * (1 - brain[box])
        has_skull = (
            share < STRIPPED_SHARE
            if first
            else share < LEAST_BRAIN_SHARE or np.vdot(rim, sums[..., -1]) > 0
        )
        if not has_skull and share > DOUBTFUL_SHARE:  # Further planes only refine the edge.
            break
    weights = brain[box] + 1e-6 * head[box]
    logits = np.tensordot(weights / weights.sum(), sums[..., 1 : 1 + len(CONTRASTS)], 3) / done
    other = 0.0
    if not first:
        kinds = _kind_logits(data, weights, axes[0])
        other = float(special.softmax(kinds)[-1])
        logits = (logits + 2 * kinds[:-1]) / 3
    contrasts = dict(zip(CONTRASTS, special.softmax(logits).tolist(), strict=True))
    return Anatomy(brain, contrasts, bool(has_skull), share, other)


def _kind_logits(data: Array, weights: Array, axis: int) -> Array:
    """Return the logits of CONTRASTS and then of none of them, from the planes with most brain."""
    data, weights = (np.moveaxis(each, axis, 0) for each in (data, weights))
    used = np.sort(np.argsort(-weights.sum(axis=(1, 2)))[:24:3])
    planes = np.moveaxis(neighbours(data, whole(data.shape), OFFSETS)[used], 1, -1)
    logits = _with_air_around(pretrained_unet(KIND_NETWORK), np.ascontiguousarray(planes))
    return np.tensordot(weights[used] / weights[used].sum(), logits, 3)


def learned_mask(volume: Volume, anatomy: Anatomy) -> Array:
    """Return the brain's mask on the grid of `volume`, or refuse a scan that shows none."""
    if not (anatomy.brain > 0.5).any():
        raise WeenieError(f"No brain was found in {volume.name}. Turn skull stripping off.")
    return anatomy.brain_mask(volume)


def _with_air_around(network: UNet, planes: Array) -> Array:
    """A scan may be cropped to the brain. The network learned that as a head with air around it."""
    return network(np.pad(planes, ((0, 0), (AIR, AIR), (AIR, AIR), (0, 0))))[:, AIR:-AIR, AIR:-AIR]


def _largest_part(probability: Array) -> Array:
    """Keep the brain without holes and far islands. In a slab, each hemisphere may be a part."""
    parts, count = ndimage.label(probability > 0.5)
    if not count:
        return np.zeros_like(probability)
    sizes = np.bincount(parts.ravel())[1:]
    kept = ndimage.binary_fill_holes(np.isin(parts, 1 + np.flatnonzero(sizes > 0.1 * sizes.max())))
    solid = np.maximum(probability, kept & (parts == 0))
    return np.asarray(solid * ndimage.binary_dilation(kept, iterations=2), np.float32)
