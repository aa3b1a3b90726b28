"""The bounded pieces that learning takes from each pair: tiles, samples and mistakes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.intensity import noise_level
from napari_weenie.imaging.metrics import Comparison, Score
from napari_weenie.imaging.resampling import blur, resize
from napari_weenie.method import features
from napari_weenie.method.baseline import baseline, curve_inputs
from napari_weenie.method.blend import Samples
from napari_weenie.method.coding import HIGH_PASS_SIGMA, BlockCoder, detail, voxels_in, whole
from napari_weenie.method.emphasis import emphasised
from napari_weenie.method.examples import Pair, Recipe, Setup
from napari_weenie.method.mapping import Mapping
from napari_weenie.method.rendering import Renderer
from napari_weenie.method.settings import Tuning
from napari_weenie.method.uncertainty import Clues
from napari_weenie.method.windows import Window, cut
from napari_weenie.volume import Array

MOST_VIEWS = 24
BIAS_SPREAD = 0.15
SCALP_SPREAD = 0.3


@dataclass(frozen=True)
class Job:
    """Take about `count` pieces from an example. `seed` differs from job to job."""

    example: Recipe
    count: int
    seed: tuple[int, ...]


@dataclass(frozen=True)
class Intensities:
    """The rows of `values` are the arguments of `fit_curve`."""

    values: Array
    noise: float
    level: float


def take_intensities(job: Job, setup: Setup) -> Intensities:
    """About `count` from a whole pair, and fewer from a part of one."""
    pair = job.example.load(setup)
    shades, rims, region = curve_inputs(pair.source, setup.grid)
    usable = np.flatnonzero((region > 0.5) & np.isfinite(pair.target))
    count = 1 + job.count * len(usable) // np.count_nonzero(region > 0.5)
    chosen = np.random.default_rng(job.seed).choice(usable, count)
    values = np.array([data.ravel()[chosen] for data in (shades, rims, pair.target)])
    return Intensities(values, noise_level(pair.source.data, pair.source.head), pair.level)


def tile_shape(setup: Setup) -> tuple[int, ...]:
    return (1, 32, 32) if setup.grid.factors[0] == 1 else (8, 16, 32)


def take_tiles(job: Job, setup: Setup, curve: Array | None) -> tuple[Array, Array]:
    """Tiles of the source's detail, and of the detail that the baseline lacks."""
    pair, grid = job.example.load(setup), setup.grid
    shape, factors = np.array(tile_shape(setup)), np.array(grid.factors)
    support = grid.support(setup.settings.filter_size)
    coded = detail(pair.source.data, support)
    lacking = np.nan_to_num(pair.target - baseline(pair.source, grid, curve))
    lacking -= blur(lacking, HIGH_PASS_SIGMA * factors * np.greater(support, 1))
    known = np.isfinite(pair.target[tuple(slice(None, None, f) for f in factors)])
    centres = np.argwhere(pair.source.head & known)
    count = int(np.clip(2 * len(centres) // shape.prod(), 1, job.count))
    latest = np.maximum(pair.source.data.shape - shape, 0)
    starts = (np.random.default_rng(job.seed).choice(centres, count) - shape // 2).clip(0, latest)
    # Tiles are treated as circular, so they fade out where they were cut.
    fades = [np.minimum(np.minimum(np.arange(n), np.arange(n)[::-1]) + 1, 3) for n in shape]
    fade = np.einsum("i,j,k->ijk", *(ramp / ramp.max() for ramp in fades)).astype(np.float32)
    sources = np.array([cut(coded, start, shape) for start in starts])[:, None]
    targets = np.array([cut(lacking, start * factors, shape * factors) for start in starts])
    targets = targets.reshape(count, *np.ravel([shape, factors], order="F"))
    targets = targets.transpose(0, 2, 4, 6, 1, 3, 5).reshape(count, -1, *shape)
    return sources * fade, targets * fade


def take_samples(job: Job, setup: Setup, filters: Array) -> Samples:
    """From the pair and its mirror images; where those are too few, also under bias fields."""
    pair, random = job.example.load(setup), np.random.default_rng(job.seed)
    voxels = int(pair.source.region.sum() * np.isfinite(pair.target).mean()) + 1
    mirrors = 2 ** len(setup.mirror_axes)
    repeats = np.clip(job.count // (voxels * mirrors), 1, MOST_VIEWS // mirrors)
    count = mirrors * (1 if setup.same_contrast else int(repeats))
    views = (_view(pair, number, setup, random) for number in range(count))
    pieces = (p for v in views for p in _samples(v, setup, filters, job.count // count, random))
    return pooled(pieces, job.count, voxels)


def pooled(pieces: Iterable[Samples], capacity: int, voxels: float | None = None) -> Samples:
    """Filled in as they come, since joining at the end would hold everything twice."""
    inputs = windows = np.empty((0, 0), np.float32)
    filled, seen = 0, 0.0
    for piece in pieces:
        if not inputs.size:
            inputs = np.empty((capacity, piece.inputs.shape[1]), np.float32)
            windows = np.empty((capacity, piece.windows.shape[1]), np.float32)
        rows = slice(filled, filled + len(piece.inputs))
        inputs[rows], windows[rows] = piece.inputs, piece.windows
        filled, seen = rows.stop, seen + piece.voxels
    return Samples(inputs[:filled], windows[:filled], voxels or seen)


def _view(pair: Pair, number: int, setup: Setup, random: np.random.Generator) -> Pair:
    source, target = pair.source, pair.target
    if axes := tuple(axis for bit, axis in enumerate(setup.mirror_axes) if number >> bit & 1):
        source, target = source.mirrored(axes), np.flip(target, axes).copy()
    if number >> len(setup.mirror_axes):
        ramps = np.meshgrid(
            *(np.linspace(-1, 1, n) * (n > 1) for n in source.data.shape),
            indexing="ij",
            sparse=True,
        )
        terms = list(combinations_with_replacement([np.ones(1), *ramps], 2))[1:]
        field = sum(random.normal(0, BIAS_SPREAD) * first * second for first, second in terms)
        # Scalp fat varies far more between scanners than brain does.
        scalp = np.clip(2 - 2 * blur(source.head, [0, *(18 / source.spacing[1:])]), 0, 1)
        data = source.data * np.exp(field + random.normal(0, SCALP_SPREAD) * scalp)
        deep = source.head & (scalp <= np.percentile(scalp[source.head], 40))
        data *= np.median(source.data[deep]) / (np.median(data[deep]) + 1e-12)
        source = replace(source, data=data.astype(np.float32))
    return replace(pair, source=source, target=target)


def _samples(
    pair: Pair, setup: Setup, filters: Array, count: int, random: np.random.Generator
) -> Iterator[Samples]:
    source, grid, window = pair.source, setup.grid, Window.overlapping(setup.grid.factors)
    target = emphasised(pair, setup)
    if setup.same_contrast:
        target -= baseline(source, grid, None)
    known = np.isfinite(target[tuple(slice(None, None, f) for f in grid.factors)])
    candidates, chosen = np.flatnonzero(source.region & known), np.zeros(source.data.shape, bool)
    chosen.flat[random.choice(candidates, min(count, len(candidates)), replace=False)] = True
    coder = BlockCoder(source, filters, features.HALO)
    surroundings = features.Surroundings(source, grid)
    for block in coder.blocks(whole(chosen.shape), threads=1):
        voxels = voxels_in(chosen, block)
        windows = window.read(target, voxels)
        if (complete := np.isfinite(windows).all(axis=1)).any():
            coded = coder.code(voxels, setup.sparsity, Tuning.iterations)
            yield Samples(surroundings.features(coded, voxels[complete]), windows[complete], 0)


@dataclass(frozen=True)
class Trial:
    """How a mapping did on one pair. `mistakes` holds `Clues` and their squared errors."""

    score: Score
    interpolation: Score
    mistakes: tuple[Array, Array]


def try_mapping(job: Job, setup: Setup, mapping: Mapping) -> Trial:
    pair = job.example.load(setup)
    source, known, truth = pair.source, np.isfinite(pair.target), np.nan_to_num(pair.target)
    renderer = Renderer(source, mapping)
    result = renderer.render(whole(truth.shape), setup.sparsity)
    interpolation = Comparison(resize(source.data, truth.shape), truth, known).score()
    comparison = Comparison(result, truth, known)
    clues, voxels = Clues(source, result, setup.grid), np.argwhere(source.region)
    # The map answers: if there is tissue here, how far off is it? Air is easy and of no interest.
    voxels = voxels[clues.own.read(comparison.head.astype(np.float32), voxels).mean(axis=1) > 0.6]
    voxels = voxels[np.sort(np.random.default_rng(job.seed).permutation(len(voxels))[: job.count])]
    errors = clues.own.read(result - pair.target / np.float32(comparison.gain or 1), voxels)
    if not (complete := np.isfinite(errors).all(axis=1)).any():
        raise WeenieError("A pair overlaps too little to learn from. Check the pairs.")
    mistakes = clues.at(voxels[complete]), errors[complete] ** 2
    return Trial(comparison.score(), interpolation, mistakes)
