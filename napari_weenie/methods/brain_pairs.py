"""A site's pairs as the synthesis networks read them, for adapting a model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.augmentation import AugmentationConfig
from napari_weenie.imaging.axis_order import widest_axes
from napari_weenie.imaging.bias import white_matter_field
from napari_weenie.imaging.metrics import Comparison
from napari_weenie.imaging.registration import apply_transform, refine
from napari_weenie.imaging.resampling import resample
from napari_weenie.methods.training import HeldOut, ScanPair, TrainingSet
from napari_weenie.nn.fit import Batch, Trainable, fine_tune
from napari_weenie.preprocessing.normalisation import NormalisedHead
from napari_weenie.preprocessing.pipeline import Preprocessed
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import preview, report_progress, silent, track, warn
from napari_weenie.settings import Settings
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Volume

MOST_PAIRS = 12  # each is held in memory, at about 100 MB
PREVIEW_STEPS = 30  # between two looks at a held-out slice
CHECKPOINT_STEPS = 100
HELD_OUT = 0.25  # of the last pair's slices, from its middle upwards
WEAK = AugmentationConfig(gamma=0.07)


@dataclass(frozen=True, eq=False)
class BrainPair:
    """A pair's `target` is divided by `scale`, its white matter, and is NaN where unknown.

    `target` covers the brain, and `outside` the rest of a head that has a skull.
    """

    scans: ScanPair
    source: NormalisedHead
    target: Array
    scale: float
    outside: Array | None = None

    def split(self) -> tuple[BrainPair, BrainPair]:
        """Return the part to learn from, and some slices above the middle to hold out."""
        shares = (
            np.cumsum(np.isfinite(self.target).sum(axis=(1, 2))) / np.isfinite(self.target).sum()
        )
        held = (shares > 0.5) & (np.append(0, shares[:-1]) <= 0.5 + HELD_OUT)
        kept, rest = (np.where(gone[:, None, None], np.nan, self.target) for gone in (held, ~held))
        outside = self.outside
        if outside is not None:
            outside = np.where(held[:, None, None], np.nan, outside)
        return replace(self, target=kept, outside=outside), replace(self, target=rest)

    def compare(self, made: Array) -> Comparison:
        """Compare `made` against the known part of the target."""
        return Comparison(np.nan_to_num(made), np.nan_to_num(self.target), np.isfinite(self.target))

    def held_out(self, made: Array) -> HeldOut:
        """Return the known part of the target, with what was `made` for it."""
        return HeldOut(self.scans, Volume(self.target, self.source.affine), made)

    def error_scale(self, made: Array, variance: Array) -> float:
        """Return the factor on `variance` under which two thirds of the errors lie within
        its root.
        """
        return float(
            np.nanpercentile(np.square(made - self.target) / np.maximum(variance, 1e-6), 67)
        )


def load_pairs(
    data: TrainingSet, normalise: Callable[[Preprocessed], NormalisedHead]
) -> list[BrainPair]:
    """Return the first MOST_PAIRS of the pairs in `data`."""
    if len(data.pairs) > MOST_PAIRS:
        warn(f"Only the first {MOST_PAIRS} of the {len(data.pairs)} pairs adapt the model.")
    used = data.pairs[:MOST_PAIRS]
    load = partial(load_pair, settings=own_settings(data.settings), normalise=normalise)
    return list(map(load, track(used, Stage.PREPARING_PAIRS, len(used))))


def load_pair(
    pair: ScanPair, settings: Settings, normalise: Callable[[Preprocessed], NormalisedHead]
) -> BrainPair:
    """Read a `pair`, and put its target on the grid of its sources."""
    subject = Subject(pair.source)
    scans = replace(pair, source=subject.findings).preprocess(
        settings, widest_axes(subject.reference)
    )
    with silent():
        source = normalise(scans)
    first = Volume(source.channels[0], source.affine)
    true = scans.target or scans.sources.reference
    if settings.register:
        true = apply_transform(true, refine(first, true, source.brain))
    target = resample(true, source.affine, source.brain.shape, np.nan)
    known = source.brain & np.isfinite(target)
    if known.sum() < 1000:
        raise WeenieError(
            f"{scans.sources.reference.name} and its target share no brain. Check the pair."
        )
    field = white_matter_field(Volume(np.nan_to_num(target), source.affine), known)
    scale = float(np.median(field[known]))
    target = target / np.float32(scale)
    outside = None
    # A target without skull or face says nothing of what lies there.
    is_shown = source.scalp & (target > 0)
    if is_shown.sum() > 0.3 * np.sum(source.scalp & np.isfinite(target)) > 0:
        outside = np.where(is_shown, target, np.nan).astype(np.float16)
    return BrainPair(pair, source, np.where(known, target, np.nan), scale, outside)


def own_settings(settings: Settings) -> Settings:
    """Return `settings` without the steps that these networks do in their own way."""
    return replace(settings, correct_bias=False, strip_skull=False)


class Checkpoints(Protocol):
    """This keeps the weights of a stage of training, so that it can go on after a kill."""

    def load(self, stage: str) -> tuple[int, Sequence[Array]] | None:
        """Return the steps that `stage` has done and its weights, if any were kept."""

    def save(self, stage: str, done: int, weights: Sequence[Array]) -> None:
        """Keep the `weights` of `stage` after `done` steps."""


def fine_tune_on(
    network: Trainable,
    pairs: Sequence[BrainPair],
    batch: Callable[[Sequence[tuple[BrainPair, Array]], np.random.Generator], Batch],
    steps: int,
    rate: float,
    settings: Settings,
    stage: str,
    sample: Callable[[], tuple[Array, Array]] | None = None,
    checkpoints: Checkpoints | None = None,
) -> None:
    """Fit `network` in place. `batch` draws from the `pairs`, each with its known voxels."""
    known = [(p, np.argwhere(np.isfinite(p.target[:, ::4, ::4])) * [1, 4, 4]) for p in pairs]
    if not (usable := [(pair, centres) for pair, centres in known if len(centres)]):
        return
    steps = max(4, round(steps * settings.effort))
    done = 0
    if kept := checkpoints and checkpoints.load(stage):
        done, weights = kept
        for ours, theirs in zip(network.parameters, weights, strict=True):
            ours[...] = theirs
    report_progress(stage, done, steps)
    losses = fine_tune(network, partial(batch, usable), steps, rate, settings.seed, done)
    for step, _ in enumerate(losses, done + 1):
        if checkpoints and (step % CHECKPOINT_STEPS == 0 or step == steps):
            checkpoints.save(stage, step, network.parameters)
        report_progress(stage, step, steps)
        if sample and step % PREVIEW_STEPS == 1:
            preview(sample)
