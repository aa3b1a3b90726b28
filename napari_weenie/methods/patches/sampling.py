"""The networks learn from bounded samples of each pair."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.augmentation import BiasField
from napari_weenie.methods.patches import features
from napari_weenie.methods.patches.ensemble import Samples
from napari_weenie.methods.patches.features import Stencil
from napari_weenie.methods.weenie.coding import BlockCoder, voxels_in
from napari_weenie.methods.weenie.dataset import Pair, PairLoader, TrainingContext
from napari_weenie.methods.weenie.low_frequency import baseline
from napari_weenie.methods.weenie.sampling import Draw
from napari_weenie.methods.weenie.training_data import TrainingData
from napari_weenie.methods.weenie.weights import Dictionary
from napari_weenie.nn.patches import Window
from napari_weenie.settings import Tuning
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, whole

MOST_VIEWS = 24  # each is coded anew, and more gained nothing
SAMPLE_BYTES = 600e6  # keeps all of training under 2 GB
MOST_SAMPLES = 700_000  # a third of what the final fit sees


def draw_samples(
    data: TrainingData, pairs: Sequence[PairLoader], dictionary: Dictionary, share: float
) -> Samples:
    """Draw as many samples as fit in `share` of the memory that is set aside for them."""
    grid = data.context.grid
    settings = data.context.settings
    width = Stencil(grid).layout(settings.filters, data.context.channels).total
    width += len(Window.overlapping(grid.factors).taps)
    total = share * min(MOST_SAMPLES * min(1, 2 * settings.effort), SAMPLE_BYTES / 4 / width)
    work = partial(take_samples, context=data.context, filters=dictionary.source_filters)
    pieces = data.each(Stage.SAMPLING, work, pairs, total)
    samples = pooled((p for p in pieces if len(p.inputs)), int(total) + 2 * len(pairs))
    if not len(samples.inputs):
        raise WeenieError("The pairs overlap too little to learn from. Use larger scans.")
    return samples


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
    """Pool `pieces` as they come, since joining them at the end would hold everything twice."""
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
    """Return the pair mirrored along `axes` and, given `random`, under a bias field."""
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
