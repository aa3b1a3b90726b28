"""A few pairs are varied at random, so that refinement does not learn them by heart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_weenie.imaging.resampling import resize
from napari_weenie.methods.weenie.dataset import Pair, TrainingContext
from napari_weenie.methods.weenie.grid import TOLERANCE, Grid
from napari_weenie.volume import Array

# Standard deviations, as shares.
GAMMA = 0.08
GAIN = 0.04
SHADING = 0.05
NOISE = 0.015
WARP = 0.07
MOST_WARPED = 100_000  # voxels of source. A larger one has enough shapes, and takes long to warp.


def augmented(pair: Pair, context: TrainingContext, random: np.random.Generator) -> Pair:
    """Mirror and turn `pair`. Across contrasts, also warp it and change its source's shades."""
    axes = tuple(np.flatnonzero(random.random(3) < 0.5).tolist())
    pair = replace(pair, source=pair.source.mirrored(axes), target=np.flip(pair.target, axes))
    _, rows, columns = context.grid.factors
    _, height, width = pair.source.spacing
    if (
        rows == columns
        and max(height / width, width / height) < TOLERANCE
        and random.random() < 0.5
    ):
        pair = _transposed(pair)
    gain = np.float32(random.lognormal(0, GAIN))
    if context.same_contrast:  # Interpolation would blur what is to be learned.
        source = replace(pair.source, channels=gain * pair.source.channels)
        return replace(pair, source=source, target=gain * pair.target)
    if pair.source.data.size < MOST_WARPED:
        pair = _warped(pair, context.grid, random)
    source = pair.source
    shape = source.data.shape
    power = np.float32(random.lognormal(0, GAMMA))
    channels = gain * source.channels.clip(0) ** power
    channels *= resize(random.lognormal(0, SHADING, np.minimum(shape, 3)), shape)
    channels *= 1 + NOISE * random.standard_normal(shape, np.float32)
    peak = float(gain * source.peak**power)
    return replace(pair, source=replace(source, channels=channels, peak=peak))


def _transposed(pair: Pair) -> Pair:
    source = pair.source
    channels, head, region, target = (
        data.swapaxes(-1, -2).copy()
        for data in (source.channels, source.head, source.region, pair.target)
    )
    return replace(
        pair, source=replace(source, channels=channels, head=head, region=region), target=target
    )


def _warped(pair: Pair, grid: Grid, random: np.random.Generator) -> Pair:
    matrix = np.eye(2) + random.normal(0, WARP, (2, 2))
    shift = random.uniform(-0.5, 0.5, 2)

    def warp(data: Array, order: int, factors: Sequence[int] = (1, 1)) -> Array:
        own = np.multiply(matrix, np.divide.outer(factors, factors))
        centre = (np.array(data.shape[1:]) - 1) / 2
        offset = centre - own @ centre + shift * factors
        planes = data.astype(np.float32)
        return np.array(
            [ndimage.affine_transform(p, own, offset, order=order, mode="nearest") for p in planes]
        )

    source = pair.source
    head, region = (warp(mask, 1) > 0.5 for mask in (source.head, source.region))
    known = warp(np.isfinite(pair.target), 1, grid.factors[1:]) > 0.99
    target = np.where(
        known, warp(np.nan_to_num(pair.target), 3, grid.factors[1:]), np.float32("nan")
    )
    if not (head & known[tuple(slice(None, None, f) for f in grid.factors)]).any():
        return pair
    source = replace(source, channels=warp(source.data, 3)[None], head=head, region=region)
    return replace(pair, source=source, target=target)
