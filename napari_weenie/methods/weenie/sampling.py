"""The bounded pieces that learning takes from each pair: tiles, samples and residuals."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.augmentation import BiasField
from napari_weenie.imaging.metrics import Comparison, Score
from napari_weenie.imaging.noise import noise_level
from napari_weenie.imaging.resampling import blur, resize
from napari_weenie.methods.patches import features
from napari_weenie.methods.patches.ensemble import Samples
from napari_weenie.methods.patches.predict import TiledPredictor
from napari_weenie.methods.patches.regressors import Regressor
from napari_weenie.methods.training import HeldOut
from napari_weenie.methods.weenie.coding import BlockCoder, voxels_in
from napari_weenie.methods.weenie.dataset import Pair, PairLoader, RealPair, TrainingContext
from napari_weenie.methods.weenie.low_frequency import baseline, curve_inputs
from napari_weenie.methods.weenie.uncertainty import UncertaintyFeatures
from napari_weenie.nn.patches import Window, cut
from napari_weenie.preprocessing.denoising import HIGH_PASS_SIGMA, detail
from napari_weenie.settings import Tuning
from napari_weenie.volume import Array, Volume, whole

MOST_VIEWS = 24  # each is coded anew, and more gained nothing


@dataclass(frozen=True)
class Draw:
    """Take about `count` pieces from a pair. `seed` differs from draw to draw."""

    loader: PairLoader
    count: int
    seed: tuple[int, ...]


@dataclass(frozen=True)
class Intensities:
    """The rows of `values` are the arguments of `fit_curve`."""

    values: Array
    noise: float
    target_scale: float


def take_intensities(draw: Draw, context: TrainingContext) -> Intensities:
    """About `count` from a whole pair, and fewer from a part of one."""
    pair = draw.loader.load(context)
    shades, rims, region = curve_inputs(pair.source, context.grid)
    usable = np.flatnonzero((region > 0.5) & np.isfinite(pair.target))
    count = 1 + draw.count * len(usable) // np.count_nonzero(region > 0.5)
    chosen = np.random.default_rng(draw.seed).choice(usable, count)
    values = np.array([data.ravel()[chosen] for data in (shades, rims, pair.target)])
    return Intensities(values, noise_level(pair.source.data, pair.source.head), pair.target_scale)


def tile_shape(context: TrainingContext) -> tuple[int, ...]:
    """The tiles that filters are learned on; slices, unless `context` gains resolution across."""
    return (1, 32, 32) if context.grid.factors[0] == 1 else (8, 16, 32)


def take_tiles(draw: Draw, context: TrainingContext, curve: Array | None) -> tuple[Array, Array]:
    """Tiles of the source's detail, and of the detail that the baseline lacks."""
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


def take_samples(draw: Draw, context: TrainingContext, filters: Array) -> Samples:
    """Training samples from one pair.

    They come from the pair and its mirror images within the slices; where those are too few, also
    under bias fields. Left and right are alike. Front and back are not, but the fewer the subjects,
    the less they can show how the two differ, and the more those mirror images count.

    Args:
        draw: The pair, and how many samples to take.
        context: Has the grid and λ.
        filters: The source filters.

    Returns:
        The samples.
    """
    pair = draw.loader.load(context)
    random = np.random.default_rng(draw.seed)
    voxels = int(pair.source.region.sum() * np.isfinite(pair.target).mean()) + 1
    across = (context.grid.axes.index(0) or 2,)
    along = (3 - across[0],)
    share = 1 if context.same_contrast else 1 / context.subjects**2
    mirrors = {(): 1, across: 1, along: share, across + along: share}
    repeats = (
        1 if context.same_contrast else np.clip(draw.count // (4 * voxels), 1, MOST_VIEWS // 4)
    )
    each = draw.count / (repeats * sum(mirrors.values()))
    pieces = (
        piece
        for repeat in range(repeats)
        for axes, weight in mirrors.items()
        for view in [_view(pair, axes, random if repeat else None)]
        for piece in _samples(view, context, filters, int(each * weight), random)
    )
    return pooled(pieces, draw.count, voxels)


def pooled(pieces: Iterable[Samples], capacity: int, voxels: float | None = None) -> Samples:
    """Filled in as they come, since joining at the end would hold everything twice."""
    inputs = windows = np.empty((0, 0), np.float32)
    filled = 0
    seen = 0.0
    for piece in pieces:
        if not inputs.size:
            inputs = np.empty((capacity, piece.inputs.shape[1]), np.float32)
            windows = np.empty((capacity, piece.windows.shape[1]), np.float32)
        rows = slice(filled, filled + len(piece.inputs))
        inputs[rows] = piece.inputs
        windows[rows] = piece.windows
        filled = rows.stop
        seen = seen + piece.voxels
    return Samples(inputs[:filled], windows[:filled], voxels or seen)


def _view(pair: Pair, axes: tuple[int, ...], random: np.random.Generator | None) -> Pair:
    """The pair mirrored along `axes` and, given `random`, under a bias field."""
    source = pair.source.mirrored(axes)
    target = np.flip(pair.target, axes).copy()
    if random:
        shaded = [BiasField()(c, source.head, source.spacing, random) for c in source.channels]
        source = replace(source, channels=np.stack(shaded))
    return replace(pair, source=source, target=target)


def _samples(
    pair: Pair, context: TrainingContext, filters: Array, count: int, random: np.random.Generator
) -> Iterator[Samples]:
    source = pair.source
    grid = context.grid
    window = Window.overlapping(context.grid.factors)
    target = pair.target - baseline(source, grid, None) if context.same_contrast else pair.target
    known = np.isfinite(target[tuple(slice(None, None, f) for f in grid.factors)])
    candidates = np.flatnonzero(source.region & known)
    chosen = np.zeros(source.data.shape, bool)
    chosen.flat[random.choice(candidates, min(count, len(candidates)), replace=False)] = True
    coder = BlockCoder(source, filters, features.HALO)
    extractor = features.FeatureExtractor(source, grid)
    for block in coder.blocks(whole(chosen.shape), threads=1):
        voxels = voxels_in(chosen, block)
        windows = window.read(target, voxels)
        if (complete := np.isfinite(windows).all(axis=1)).any():
            coded = coder.code(voxels, context.settings.l1_weight, Tuning.iterations)
            yield Samples(extractor.features(coded, voxels[complete]), windows[complete], 0)


@dataclass(frozen=True)
class PairValidation:
    """A regressor's scores on one pair, with `UncertaintyFeatures` and their squared errors."""

    score: Score
    interpolation: Score
    residuals: tuple[Array, Array]
    held_out: HeldOut


def validate(draw: Draw, context: TrainingContext, regressor: Regressor) -> PairValidation:
    """Apply `regressor` to the pair of `draw`, and compare with its target."""
    scans = cast("RealPair", draw.loader)
    pair = scans.load(context)
    source = pair.source
    known = np.isfinite(pair.target)
    truth = np.nan_to_num(pair.target)
    predictor = TiledPredictor(source, regressor)
    result = predictor.predict(whole(truth.shape), context.settings.l1_weight)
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
