"""Eq. 2 to 4 and 7: matching unpaired sources with the targets most like them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

from napari_weenie.imaging.masks import centre_and_spread, core_mask, head_mask, tissue_level
from napari_weenie.imaging.resampling import resample
from napari_weenie.methods.summary import Match
from napari_weenie.settings import Settings
from napari_weenie.volume import Array, Volume

OUTLINE_WIDTH = 28  # pixels of about 6 mm, which show the ventricles and the large sulci
OUTLINE_REACH = 2.4  # standard deviations of the head's mask, to either side


@dataclass(frozen=True)
class Outline:
    """A thumbnail centred on the head and scaled to it: the rough alignment that scans share."""

    image: Array
    affine: Array


def outline(volume: Volume, *, single_slice: bool) -> Outline:
    """Return the thumbnail of a preprocessed `volume`; in 2D for a `single_slice` model."""
    head = head_mask(volume)
    shape = np.array([1 if single_slice else OUTLINE_WIDTH, OUTLINE_WIDTH, OUTLINE_WIDTH])
    centre, spread = centre_and_spread(head)
    step = np.minimum(2 * OUTLINE_REACH * spread, np.where(shape == 1, 1, np.inf)) / shape
    to_volume = np.diag([*step, 1])
    to_volume[:3, 3] = centre - step * (shape - 1) / 2
    affine = volume.affine @ to_volume
    level = tissue_level(volume.data, core_mask(head, volume.spacing))
    return Outline(resample(volume, affine, shape.tolist()) / level, affine)


def rough_alignment(source: Outline, target: Outline) -> Array:
    """Return the matrix that lays the target's head on the source's."""
    return np.asarray(source.affine @ np.linalg.inv(target.affine))


def edge_features(image: Array) -> Array:
    """Compute Eq. 2 as where the edges are, whichever side of them is brighter."""
    edges = np.sqrt(np.hypot(*np.gradient(image, axis=(1, 2))))
    edges -= ndimage.gaussian_filter(edges, (0, 2, 2))
    return np.asarray(edges / (edges.std() + 1e-12)).ravel()


def printed_source_features(image: Array) -> Array:
    """Compute Eq. 2 as printed: four derivatives of the source."""
    kernels = ([-1, 0, 1], [-2, -1, 0, 1, 2])
    return np.ravel([ndimage.convolve1d(image, g, axis) for g in kernels for axis in (1, 2)])


def printed_target_features(image: Array) -> Array:
    """Compute Eq. 2 as printed: the target less its mean, once for each derivative."""
    return np.tile((image - image.mean()).ravel(), 4)


def log_kernel(sources: Array, targets: Array, width: float) -> Array:
    """Compute Eq. 3 between all rows, as a logarithm and per voxel, so that it cannot underflow."""
    squares = (sources**2).sum(axis=1)[:, None] + (targets**2).sum(axis=1) - 2 * sources @ targets.T
    return np.asarray(-np.maximum(squares, 0) / sources.shape[1] / (2 * width**2))


def match(
    sources: Sequence[Outline],
    targets: Sequence[Outline],
    settings: Settings,
    *,
    one_to_one: bool = False,
) -> list[Match]:
    """Match by Eq. 4, each row's maximum, or else by the best `one_to_one` assignment."""
    of_source = edge_features
    of_target = edge_features
    if settings.printed_features:
        of_source = printed_source_features
        of_target = printed_target_features
    kernel = log_kernel(
        np.array([of_source(source.image) for source in sources]),
        np.array([of_target(target.image) for target in targets]),
        settings.kernel_width,
    )
    partners = kernel.argmax(axis=1)
    if one_to_one:  # Sources left over keep their row's maximum.
        rows, columns = linear_sum_assignment(kernel, maximize=True)
        partners[rows] = columns
    return [Match(p, int(q), float(np.exp(kernel[p, q]))) for p, q in enumerate(partners)]


def virtual_weight(found: Match, pairs: int) -> float:
    """Weigh a virtual pair by Eq. 7: 1/P² against a real pair's 1/P, times the kernel."""
    return found.similarity / pairs
