"""Adapting a convolutional model to a site's own pairs."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.augmentation import AugmentationConfig, Gamma
from napari_weenie.imaging.bias import white_matter_field
from napari_weenie.imaging.metrics import Comparison
from napari_weenie.imaging.resampling import resample
from napari_weenie.method.conv_features import OFFSETS, loss_gradient, slice_inputs
from napari_weenie.method.conv_source import ConvSource, as_conv_source, conv_frame
from napari_weenie.method.model import ConvVariant, Report
from napari_weenie.method.slice_prediction import SlicePredictor
from napari_weenie.nn.optimiser import Batch, fine_tune
from napari_weenie.nn.patches import cut
from napari_weenie.progress import track, warn
from napari_weenie.settings import Settings, Tuning
from napari_weenie.subject import Subject
from napari_weenie.training.dataset import RealPair
from napari_weenie.volume import Array, Volume

MOST_PAIRS = 12  # each is held in memory, at about 100 MB
BLOCK = np.array([2 * max(OFFSETS) + 1, 72, 72])
STEPS, LEARNING_RATE = 200, 8e-4  # for each of two fits: about a minute in all, on two cores
HELD_OUT = 0.25  # of the last pair's slices, from its middle upwards
WEAK = AugmentationConfig(gamma=0.07)


@dataclass(frozen=True, eq=False)
class _Pair:
    """`target` has white matter at 1, and is NaN where it is not to be learned from."""

    source: ConvSource
    target: Array
    scale: float


def adapt_to_pairs(
    variant: ConvVariant, pairs: Sequence[RealPair], settings: Settings
) -> ConvVariant:
    """Go on training the brain's network. The rest of the head is made as before.

    A first fit leaves some slices out, which give the score and calibrate the error map.

    Args:
        variant: Where to start.
        pairs: The site's scans.
        settings: For `downsample`, `effort` and `seed`.

    Returns:
        The adapted variant.
    """
    if len(pairs) > MOST_PAIRS:
        warn(f"Only the first {MOST_PAIRS} of the {len(pairs)} pairs are used to adapt the model.")
    used = pairs[:MOST_PAIRS]
    *others, last = (
        _load(pair, settings) for pair in track(used, "Preparing the pairs", len(used))
    )
    shares = np.cumsum(np.isfinite(last.target).sum(axis=(1, 2))) / np.isfinite(last.target).sum()
    held = (shares > 0.5) & (np.append(0, shares[:-1]) <= 0.5 + HELD_OUT)
    kept = replace(last, target=np.where(held[:, None, None], np.float32(np.nan), last.target))
    adapted = replace(variant, network=copy.deepcopy(variant.network))
    before, _ = _compare(variant, last, held)
    _fit(adapted, [*others, kept], settings, "Adapting the model, first fit")
    after, ratio = _compare(adapted, last, held)
    _fit(adapted, [*others, last], settings, "Adapting the model")
    plain = Comparison(last.source.channels[0][held], np.nan_to_num(last.target[held]))
    report = Report(
        pairs=len(used),
        sources=0,
        targets=0,
        score=after.score(),
        interpolation=plain.score(),
        held_out="held-out slices of one brain",
        objective=(),
        note=f"There it began at {before.score()}",
    )
    return replace(
        adapted,
        # The site's own protocol is known now, so the contrast adds no error.
        error_weights=(ratio, variant.error_weights[1], 0),
        target_scale=float(np.median([pair.scale for pair in (*others, last)])),
        report=report,
    )


def _load(pair: RealPair, settings: Settings) -> _Pair:
    scans = pair.preprocess(settings, conv_frame(Subject.of(pair.source).reference))
    source = as_conv_source(scans)
    target = resample(
        scans.target or scans.sources.reference, source.affine, source.brain.shape, np.nan
    )
    known = source.brain & np.isfinite(target)
    if known.sum() < 1000:
        raise WeenieError(
            f"{scans.sources.reference.name} and its target share no brain. Check the pair."
        )
    field = white_matter_field(Volume(np.nan_to_num(target), source.affine), known)
    scale = float(np.median(field[known]))
    return _Pair(source, np.where(known, target / np.float32(scale), np.float32(np.nan)), scale)


def _fit(variant: ConvVariant, pairs: Sequence[_Pair], settings: Settings, stage: str) -> None:
    usable = [
        (pair, np.argwhere(np.isfinite(pair.target[:, ::4, ::4])) * [1, 4, 4]) for pair in pairs
    ]
    if usable := [(pair, centres) for pair, centres in usable if len(centres)]:
        steps = max(4, round(STEPS * settings.effort))
        training = fine_tune(
            variant.network, partial(_batch, usable), steps, LEARNING_RATE, settings.seed
        )
        list(track(training, stage, steps))


def _batch(pairs: Sequence[tuple[_Pair, Array]], random: np.random.Generator) -> Batch:
    inputs, targets, middle = [], [], BLOCK[0] // 2
    for _ in range(2):
        pair, centres = pairs[int(random.integers(len(pairs)))]
        start, flips = (
            centres[random.integers(len(centres))] - BLOCK // 2,
            (1,) * random.integers(2),
        )
        brain, target, *channels = (
            np.flip(cut(data, start, BLOCK), flips)
            for data in (pair.source.brain, pair.target, *pair.source.channels)
        )
        channels = [
            Gamma(WEAK)(channel, random) * random.lognormal(0, 0.03) for channel in channels
        ]
        inputs.append(slice_inputs(channels, brain, [middle])[0])
        targets.append(target[middle, ..., None])
    return np.array(inputs), loss_gradient(np.nan_to_num(targets), np.isfinite(targets))


def _compare(variant: ConvVariant, pair: _Pair, slices: Array) -> tuple[Comparison, float]:
    """Also returns the variance's weight under which two thirds of the errors lie within it."""
    predictor = SlicePredictor(pair.source, variant, variant.sparsity, Tuning.iterations)
    predictor.predict(np.flatnonzero(slices).tolist())
    made, truth = predictor.image[slices], pair.target[slices]
    ratios = np.square(made - truth) / np.maximum(predictor.variance[slices], 1e-6)
    return Comparison(made, np.nan_to_num(truth), np.isfinite(truth)), float(
        np.nanpercentile(ratios, 67)
    )
