"""Adapting a synthesis network of format 2 to a site's own pairs."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from napari_weenie.imaging.augmentation import Gamma
from napari_weenie.methods.brain_pairs import (
    WEAK,
    BrainPair,
    fine_tune_on,
    load_pairs,
    own_settings,
)
from napari_weenie.methods.legacy.predict import SlicePredictor
from napari_weenie.methods.legacy.weights import ConvWeights
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.superres.in_plane import OFFSETS, slice_inputs, slice_loss
from napari_weenie.methods.training import Trained, TrainingSet
from napari_weenie.nn.fit import Batch
from napari_weenie.nn.patches import cut
from napari_weenie.preprocessing.normalisation import normalise_head
from napari_weenie.settings import Tuning
from napari_weenie.stages import Stage
from napari_weenie.volume import Array

Weights = TypeVar("Weights", bound=ConvWeights)

BLOCK = np.array([2 * max(OFFSETS) + 1, 72, 72])
STEPS = 200  # for each of two fits: about a minute in all, on two cores
LEARNING_RATE = 8e-4


def adapt_to_pairs(variant: Weights, data: TrainingSet) -> Trained[Weights]:
    """Go on training the brain's network. A first fit leaves out the slices that give the score."""
    *others, last = load_pairs(data, lambda scans: normalise_head(scans, variant.denoiser))
    kept, held = last.split()
    adapted = replace(variant, network=copy.deepcopy(variant.network))

    def fit(pairs: list[BrainPair], stage: str) -> None:
        fine_tune_on(adapted.network, pairs, _batch, STEPS, LEARNING_RATE, data.settings, stage)

    def predicted() -> SlicePredictor:
        predictor = SlicePredictor(
            held.source, adapted, variant.denoiser.sparsity, Tuning.iterations
        )
        predictor.predict(np.flatnonzero(np.isfinite(held.target).any(axis=(1, 2))).tolist())
        return predictor

    before = held.compare(predicted().image).score()
    fit([*others, kept], Stage.FIRST_ADAPTATION)
    after = predicted()
    fit([*others, last], Stage.FINAL_ADAPTATION)
    summary = TrainingSummary(
        pairs=len(others) + 1,
        sources=0,
        targets=0,
        score=held.compare(after.image).score(),
        interpolation=held.compare(held.source.channels[0]).score(),
        held_out="held-out slices of one brain",
        objective=(),
        note=f"There it began at {before}",
    )
    adapted = replace(
        adapted,
        # The site's own protocol is known now, so the contrast adds no error.
        error_weights=(held.error_scale(after.image, after.variance), variant.error_weights[1], 0),
        target_scale=float(np.median([pair.scale for pair in (*others, last)])),
        summary=summary,
    )
    return Trained(adapted, own_settings(data.settings), [held.held_out(after.image)])


def _batch(pairs: Sequence[tuple[BrainPair, Array]], random: np.random.Generator) -> Batch:
    inputs = []
    targets = []
    middle = BLOCK[0] // 2
    for _ in range(2):
        pair, centres = pairs[int(random.integers(len(pairs)))]
        start = random.choice(centres) - BLOCK // 2
        flips = (1,) if random.integers(2) else ()
        brain, target, *channels = (
            np.flip(cut(data, start, BLOCK), flips)[None, middle + np.array(OFFSETS)]
            for data in (pair.source.brain, pair.target, *pair.source.channels)
        )
        channels = [Gamma(WEAK)(each, random) * random.lognormal(0, 0.03) for each in channels]
        inputs.append(slice_inputs(channels, brain)[0])
        targets.append(target[0, 0])
    return np.array(inputs), slice_loss(np.nan_to_num(targets), np.isfinite(targets))
