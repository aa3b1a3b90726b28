"""Learning takes bounded pieces from each pair: intensities, tiles and residuals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.metrics import Comparison, Score
from napari_weenie.imaging.noise import noise_level
from napari_weenie.imaging.resampling import blur, resize
from napari_weenie.methods.training import HeldOut
from napari_weenie.methods.weenie.dataset import PairLoader, RealPair, TrainingContext
from napari_weenie.methods.weenie.low_frequency import baseline, curve_inputs
from napari_weenie.methods.weenie.predict import Predictor
from napari_weenie.methods.weenie.source import Source
from napari_weenie.methods.weenie.uncertainty import UncertaintyFeatures
from napari_weenie.nn.patches import cut
from napari_weenie.preprocessing.denoising import HIGH_PASS_SIGMA, detail
from napari_weenie.volume import Array, Volume, whole


@dataclass(frozen=True)
class Draw:
    """Take about `count` pieces from a pair. `seed` differs from draw to draw."""

    loader: PairLoader
    count: int
    seed: tuple[int, ...]


@dataclass(frozen=True)
class Intensities:
    """The rows of `values` are the arguments of `fit_curve`. The pair has `voxels` of source."""

    values: Array
    noise: float
    target_scale: float
    voxels: int


def take_intensities(draw: Draw, context: TrainingContext) -> Intensities:
    """Sample about `count` intensities from a whole pair, and fewer from a part of one."""
    pair = draw.loader.load(context)
    shades, rims, region = curve_inputs(pair.source, context.grid)
    usable = np.flatnonzero((region > 0.5) & np.isfinite(pair.target))
    count = 1 + draw.count * len(usable) // np.count_nonzero(region > 0.5)
    chosen = np.random.default_rng(draw.seed).choice(usable, count)
    values = np.array([data.ravel()[chosen] for data in (shades, rims, pair.target)])
    noise = noise_level(pair.source.data, pair.source.head)
    return Intensities(
        values, noise, pair.target_scale, len(usable) // math.prod(context.grid.factors)
    )


def tile_shape(context: TrainingContext) -> tuple[int, ...]:
    """Return the tiles that filters are learned on; slices, unless `context` gains
    resolution across.
    """
    return (1, 32, 32) if context.grid.factors[0] == 1 else (8, 16, 32)


def take_tiles(draw: Draw, context: TrainingContext, curve: Array | None) -> tuple[Array, Array]:
    """Cut tiles of the source's detail, and of the detail that the baseline lacks."""
    pair = draw.loader.load(context)
    grid = context.grid
    shape = np.array(tile_shape(context))
    factors = np.array(grid.factors)
    support = grid.support(context.settings.filter_size)
    coded = detail(pair.source.data, support)
    lacking = np.nan_to_num(pair.target - baseline(pair.source, grid, curve))
    lacking -= blur(lacking, HIGH_PASS_SIGMA * factors * np.greater(support, 1))
    known = np.isfinite(pair.target[tuple(slice(None, None, f) for f in factors)])
    centres = np.argwhere(pair.source.head & known)
    count = int(np.clip(2 * len(centres) // shape.prod(), 1, draw.count))
    latest = np.maximum(pair.source.data.shape - shape, 0)
    starts = (np.random.default_rng(draw.seed).choice(centres, count) - shape // 2).clip(0, latest)
    # Tiles are treated as circular, so they fade out where they were cut.
    fades = [np.minimum(np.minimum(np.arange(n), np.arange(n)[::-1]) + 1, 3) for n in shape]
    fade = np.einsum("i,j,k->ijk", *(ramp / ramp.max() for ramp in fades)).astype(np.float32)
    sources = np.array([cut(coded, start, shape) for start in starts])[:, None]
    targets = np.array([cut(lacking, start * factors, shape * factors) for start in starts])
    targets = targets.reshape(count, *np.ravel([shape, factors], order="F"))
    targets = targets.transpose(0, 2, 4, 6, 1, 3, 5).reshape(count, -1, *shape)
    return sources * fade, targets * fade


@dataclass(frozen=True)
class PairValidation:
    """A regressor's scores on one pair, with `UncertaintyFeatures` and their squared errors."""

    score: Score
    interpolation: Score
    residuals: tuple[Array, Array]
    held_out: HeldOut


def validate(
    draw: Draw, context: TrainingContext, predictor: Callable[[Source], Predictor]
) -> PairValidation:
    """Apply a `predictor` to the pair of `draw`, and compare with its target."""
    scans = cast("RealPair", draw.loader)
    pair = scans.load(context)
    source = pair.source
    known = np.isfinite(pair.target)
    truth = np.nan_to_num(pair.target)
    result = predictor(source).predict(whole(truth.shape), context.settings.l1_weight)
    interpolation = Comparison(resize(source.data, truth.shape), truth, known).score()
    comparison = Comparison(result, truth, known)
    features = UncertaintyFeatures(source, result, context.grid)
    voxels = np.argwhere(source.region)
    # The map answers: if there is tissue here, how far off is it? Air is easy and of no interest.
    voxels = voxels[
        features.own.read(comparison.head.astype(np.float32), voxels).mean(axis=1) > 0.6
    ]
    voxels = voxels[
        np.sort(np.random.default_rng(draw.seed).permutation(len(voxels))[: draw.count])
    ]
    errors = features.own.read(result - pair.target / np.float32(comparison.gain or 1), voxels)
    if not (complete := np.isfinite(errors).all(axis=1)).any():
        raise WeenieError("A pair overlaps too little to learn from. Check the pairs.")
    residuals = features.at(voxels[complete]), errors[complete] ** 2
    target = Volume(pair.target, source.fine_grid(context.grid.factors)[0])
    held_out = HeldOut(scans, target, result)
    return PairValidation(comparison.score(), interpolation, residuals, held_out)
