"""Refinement learns from tiles of signal, each with the part of the target that the
baseline lacks.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from napari_weenie.methods.weenie.augment import augmented
from napari_weenie.methods.weenie.context import context_maps, context_taps, signal_in
from napari_weenie.methods.weenie.dataset import Pair, TrainingContext
from napari_weenie.methods.weenie.low_frequency import baseline
from napari_weenie.methods.weenie.sampling import Draw, tile_shape
from napari_weenie.nn.patches import cut
from napari_weenie.progress import checkpoint
from napari_weenie.volume import Array

MOST_VIEW_VOXELS = 6_000_000  # of source that is varied for one pair: about a second's work
MOST_VIEWS = 120


@dataclass(frozen=True)
class Examples:
    """Each array has one tile in each row, laid out as a line. Half precision keeps many at hand.

    Attributes:
        signals: The detail and its context.
        targets: For each sub-voxel, what the baseline lacks; NaN where that does not count.
        regions: Where codes count.
    """

    signals: Array
    targets: Array
    regions: Array

    def __len__(self) -> int:
        return len(self.signals)

    def __getitem__(self, rows: Array | slice) -> Examples:
        return Examples(self.signals[rows], self.targets[rows], self.regions[rows])

    @classmethod
    def joined(cls, parts: Iterable[Examples]) -> Examples:
        """Return the tiles of all `parts`."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def take_examples(
    draw: Draw, context: TrainingContext, curve: Array | None, *, varied: bool
) -> Examples:
    """Cut tiles from a pair.

    If they are `varied`, they come from many `augmented` copies.
    """
    pair = draw.loader.load(context)
    random = np.random.default_rng(draw.seed)
    if not varied:
        return _tiles(pair, context, curve, draw.count, random)
    views = int(
        np.clip(min(MOST_VIEW_VOXELS // pair.source.data.size, draw.count // 4), 1, MOST_VIEWS)
    )
    return Examples.joined(
        _tiles(augmented(pair, context, random), context, curve, draw.count // views, random)
        for _ in range(views)
    )


def _tiles(
    pair: Pair,
    context: TrainingContext,
    curve: Array | None,
    count: int,
    random: np.random.Generator,
) -> Examples:
    checkpoint()
    source = pair.source
    grid = context.grid
    shape = np.array(tile_shape(context))
    factors = np.array(grid.factors)
    support = grid.support(context.settings.filter_size)
    maps = context_maps(source, grid, support)
    taps = context_taps(grid, source.stride)
    lacking = pair.target - baseline(source, grid, curve)
    known = np.isfinite(pair.target[tuple(slice(None, None, f) for f in factors)])
    centres = np.flatnonzero(source.head & known)
    starts = np.transpose(np.unravel_index(random.choice(centres, count), known.shape)) - shape // 2
    # Near a tile's edge, the circular convolution reads the wrong neighbours.
    margin = np.array(support) // 2 + np.array([0, 1, 1])
    inner = np.pad(np.ones(shape - 2 * margin, bool), np.c_[margin, margin]).ravel()
    regions = np.array([cut(source.region, start, shape).ravel() for start in starts])
    targets = np.array(
        [cut(lacking, start * factors, shape * factors) for start in starts], np.float16
    )
    targets = targets.reshape(count, *np.ravel([shape, factors], order="F"))
    targets = targets.transpose(0, 2, 4, 6, 1, 3, 5).reshape(count, factors.prod(), -1)
    places = starts[:, :, None] + np.indices(shape.tolist()).reshape(3, -1)
    within = ((places >= 0) & (places < np.array(known.shape)[:, None])).all(axis=1)
    targets = np.where((regions & inner & within)[:, None], targets, np.float16("nan"))
    signals = np.array(
        [signal_in(maps, taps, start, shape.tolist()).astype(np.float16) for start in starts]
    )
    return Examples(signals, targets, regions)
