"""Adapting the synthesis network to a site: to its unpaired scans, its pairs, or both."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic

import numpy as np

from napari_weenie.contrasts import CONTRASTS, TARGETS
from napari_weenie.errors import WeenieError
from napari_weenie.imaging.augmentation import Gamma
from napari_weenie.imaging.resampling import blur, span
from napari_weenie.imaging.tissues import tissue_contrast
from napari_weenie.methods.brain_pairs import (
    WEAK,
    BrainPair,
    fine_tune_on,
    load_pairs,
    own_settings,
)
from napari_weenie.methods.contrast import features
from napari_weenie.methods.contrast.features import OFFSETS
from napari_weenie.methods.contrast.predict import (
    BASIS,
    SQUARES,
    ContrastPredictor,
    error_terms,
    views_of,
)
from napari_weenie.methods.contrast.protocol import (
    WEIGHTINGS,
    matched_to,
    read_head,
    sample_tissues,
)
from napari_weenie.methods.contrast.weights import Protocol, Weights
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.training import Trained, TrainingSet, fullest_slice
from napari_weenie.nn.fit import Batch
from napari_weenie.nn.inferer import View
from napari_weenie.nn.losses import image_and_variance_loss
from napari_weenie.nn.patches import cut
from napari_weenie.nn.unet import UNet
from napari_weenie.preprocessing.findings import Findings, warn_of_flaws
from napari_weenie.preprocessing.normalisation import NormalisedHead, normalise_head, place_finely
from napari_weenie.progress import track, warn, without_steps
from napari_weenie.settings import Tuning
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Scan

BLOCK = np.array([2 * max(OFFSETS) + 1, 80, 80])
STEPS = 240  # for each of two fits: about a minute in all, on two cores
LEARNING_RATE = 4e-4
HUBER_DELTA = 0.06  # of the target's peak: about the usual error
MOST_SOURCES = 12  # unpaired ones: the mean of more would hardly differ
# The share of the mismatch between results and targets that is closed. Some of it is the results'
# blur, which a stronger contrast does not mend.
ALIGNED_SHARE = 0.5
# The share of the weights' change that is kept (Wortsman et al., 2022). A few pairs teach their own
# blur too, and the way back restores detail sooner than it loses the site's contrast.
KEPT_CHANGE = 0.75


def adapt_to_site(variant: Weights, data: TrainingSet) -> Trained[Weights]:
    """Take the contrast of the site's targets, and go on training the brain's network on pairs."""
    if not (data.pairs or data.targets):
        raise WeenieError(
            "Unpaired sources alone do not tell the wanted contrast. Add a pair, or unpaired "
            "targets (--target)."
        )
    start = _with_contrasts(variant, data.contrasts.names)
    settings = own_settings(data.settings)
    matched = matched_to(data.targets, start) if data.targets else start
    if data.targets and data.sources:
        matched = _aligned(matched, data.sources[:MOST_SOURCES])
    elif data.sources:
        warn("The unpaired sources are left out: they count only beside unpaired targets.")
    summary = TrainingSummary(
        0,
        len(data.sources),
        len(data.targets),
        None,
        None,
        "",
        (),
        unpaired_used=bool(data.targets),
    )
    if not data.pairs:
        note = "It took the contrast of the unpaired scans. Without a pair, it cannot be scored"
        return Trained(replace(matched, summary=replace(summary, note=note)), settings)
    *others, last = load_pairs(data, lambda s: normalise_head(s, start.denoiser, place_finely))
    kept, held = last.split()
    learner = _Learner(matched, data)
    before, unpaired = (
        held.compare(learner.predict(each, held)[0]).score() for each in (start, matched)
    )
    learner.fit([*others, kept], Stage.FIRST_ADAPTATION, partial(learner.sample, kept, held))
    made, variance = learner.predict(learner.at(kept), held)
    summary = replace(
        summary,
        pairs=len(others) + 1,
        score=held.compare(made).score(),
        interpolation=held.compare(np.nan_to_num(held.source.channels[0])).score(),
        held_out="held-out slices of one brain",
        unpaired_gain=unpaired - before if data.targets else None,
        note=f"There it began at {before}",
    )
    if held.compare(made).score().psnr < unpaired.psnr:
        note = (
            f"{summary.note}. Learning from the pairs scored lower, so the network stays as it was"
        )
        made = learner.predict(matched, held)[0]
        adapted = matched
        summary = replace(summary, score=unpaired, note=note)
    else:
        learner.fit([*others, last], Stage.FINAL_ADAPTATION)
        scale = held.error_scale(made, variance)
        adapted = replace(
            learner.variant,
            protocol=learner.site_protocol([*others, last], matched if data.targets else None),
            error_weights=tuple(scale * weight for weight in matched.error_weights),
        )
    return Trained(replace(adapted, summary=summary), settings, [held.held_out(made)])


def _with_contrasts(variant: Weights, names: tuple[str, str]) -> Weights:
    """Set to these contrasts, as far as the network knows them."""
    sources = tuple(names[0].upper().split("+"))
    target = names[1].upper()
    if len(set(sources) & set(CONTRASTS)) == len(sources):
        variant = replace(variant, sources=sources)
    if target in TARGETS and target != variant.target:
        variant = replace(
            variant,
            target=target,
            protocol=replace(variant.protocol, contrast=WEIGHTINGS[target][1]),
        )
    return variant


def _aligned(variant: Weights, sources: Sequence[Scan]) -> Weights:
    """Lessen the MMD, under a linear kernel, between the tissues of results and of targets."""
    target = variant.target
    means = []
    for scan in map(Findings.of, track(sources, "Reading the unpaired sources", len(sources))):
        with without_steps():
            warn_of_flaws(scan)
            head = read_head(scan, variant.denoiser)
            contrast = variant.sources[:1] or [scan.contrast]
            if sample := sample_tissues(head, contrast, variant):
                image = 1 + sample.basis @ features.mixture(target, variant.protocol.contrast)
                means.append(tissue_contrast(image, sample.labels))
    if not means:
        return variant
    wanted = np.array(variant.protocol.contrast)
    step = np.clip(
        wanted - np.mean(means, axis=0), -np.array(features.STEP[target]), features.STEP[target]
    )
    aligned = tuple((wanted + ALIGNED_SHARE * step).tolist())
    return replace(variant, protocol=replace(variant.protocol, contrast=aligned))


class _Learner(Generic[Weights]):
    """This class trains a copy of a variant's network.

    Each pair is learned under its own tissue contrast.
    """

    def __init__(self, start: Weights, data: TrainingSet) -> None:
        self._start = start
        self._settings = data.settings
        self._network = UNet(tuple(map(np.copy, start.network.layers)), start.network.depth)
        self._contrasts: dict[NormalisedHead, Array] = {}
        self._sources = {
            pair: start.sources or info.contrasts
            for pair, info in zip(data.pairs, data.infos, strict=True)
        }

    @property
    def variant(self) -> Weights:
        """What has been learned so far."""
        pairs = zip(self._start.network.layers, self._network.layers, strict=True)
        layers = tuple(old + np.float32(KEPT_CHANGE) * (new - old) for old, new in pairs)
        return replace(self._start, network=UNet(layers, self._network.depth))

    def predict(self, variant: Weights, pair: BrainPair) -> tuple[Array, Array]:
        """The brain that `variant` makes of `pair`, and its expected squared error."""
        maps = self._maps(variant, pair)
        terms = zip(variant.error_weights, error_terms(maps, variant), strict=True)
        image = 1 + maps[..., BASIS] @ features.mixture(variant.target, variant.protocol.contrast)
        return image.clip(0) * pair.source.brain, np.asarray(
            sum(weight * term for weight, term in terms)
        )

    def _maps(self, variant: Weights, pair: BrainPair) -> Array:
        """Predict the slices of `pair` in which its target is known."""
        source = pair.source
        slices = span(np.isfinite(pair.target).any(axis=(1, 2)))
        brain = replace(source, scalp=np.zeros_like(source.scalp))
        predictor = ContrastPredictor(brain, self._sources[pair.scans], [variant])
        maps = np.zeros((*source.brain.shape, SQUARES + 1), np.float32)
        with without_steps():
            maps[slices] = predictor.slab(
                0, slices, [source.sparsity] * len(source.channels), Tuning.iterations
            )[0]
        return maps

    def contrast(self, pair: BrainPair) -> Array:
        """Measure the tissue contrast of the known part of a pair's target."""
        if pair.source not in self._contrasts:
            known = np.isfinite(pair.target)
            source = pair.source
            with without_steps():
                head = replace(source, channels=np.nan_to_num(pair.target)[None], brain=known)
                sample = sample_tissues(head, [self._start.target], self._start)
            found = (
                tissue_contrast(sample.scan, sample.labels)
                if sample
                else self._start.protocol.contrast
            )
            self._contrasts[pair.source] = np.array(found)
        return self._contrasts[pair.source]

    def at(self, pair: BrainPair) -> Weights:
        """The variant so far, under the contrast of `pair`."""
        return replace(
            self.variant,
            protocol=replace(self._start.protocol, contrast=tuple(self.contrast(pair).tolist())),
        )

    def site_protocol(self, pairs: Sequence[BrainPair], matched: Weights | None) -> Protocol:
        """The mean of the `pairs` and of the unpaired scans that `matched` was matched to."""
        found = [(self.contrast(pair), pair.scale) for pair in pairs]
        if matched:
            found += [
                (np.array(matched.protocol.contrast), matched.protocol.level)
            ] * matched.protocol.scans
        contrasts, levels = zip(*found, strict=True)
        return Protocol(
            tuple(np.mean(contrasts, axis=0).tolist()), float(np.median(levels)), len(found)
        )

    def sample(self, kept: BrainPair, held: BrainPair) -> tuple[Array, Array]:
        """Return one slice of `held` as it is made now, under the contrast of `kept`, and its
        truth.
        """
        middle = fullest_slice(held.target)
        one = np.where((np.arange(len(held.target)) == middle)[:, None, None], held.target, np.nan)
        return self.predict(self.at(kept), replace(held, target=one))[0][middle], one[middle]

    def fit(
        self,
        pairs: Sequence[BrainPair],
        stage: str,
        sample: Callable[[], tuple[Array, Array]] | None = None,
    ) -> None:
        """Learn from the known parts of `pairs`, as this `stage`, with a `sample` now and then."""
        list(map(self.contrast, pairs))
        fine_tune_on(
            self._network,
            pairs,
            self._batch,
            STEPS,
            LEARNING_RATE,
            self._settings,
            stage,
            sample,
        )

    def _batch(
        self, pairs: Sequence[tuple[BrainPair, Array]], random: np.random.Generator
    ) -> Batch:
        pair, centres = pairs[int(random.integers(len(pairs)))]
        views = views_of(pair.source)
        target = self._start.target
        axis = views[int(random.integers(len(views)))].axis
        inputs, truths = (list[Array](), list[Array]())
        for centre in random.choice(centres, 2):
            start = np.array([centre[axis], *np.delete(centre, axis)]) - BLOCK // 2
            flips = tuple(np.flatnonzero(random.random(3) < 0.5).tolist())
            brain, truth, *stacks = (
                np.flip(cut(View(axis)(data), start, BLOCK), flips)[
                    BLOCK[0] // 2 + np.array(OFFSETS)
                ]
                for data in (pair.source.brain, pair.target, *pair.source.channels)
            )
            stacks = [Gamma(WEAK)(stack, random) * random.lognormal(0, 0.03) for stack in stacks]
            inputs.append(
                features.network_inputs(
                    dict(zip(self._sources[pair.scans], stacks, strict=True)), brain, strip=True
                )
            )
            truths.append((truth[0] - 1) / features.PEAK[target])
        # From the network's outputs to the image and its log variance.
        reading = np.zeros((features.OUTPUTS, 2), np.float32)
        channels = features.basis(target)
        reading[channels, 0] = features.mixture(target, self.contrast(pair)) / features.PEAK[target]
        reading[channels[0] + features.LOG_VARIANCE, 1] = 1
        known = np.isfinite(truths).astype(np.float32)
        answers = np.nan_to_num(truths)

        def loss(outputs: Array) -> tuple[float, Array]:
            made = outputs @ reading
            # Most of a smooth difference is the target's shading, which no source tells.
            shading = blur((answers - made[..., 0]) * known, [0, 20, 20]) / (
                blur(known, [0, 20, 20]) + 0.05
            )
            compare = image_and_variance_loss(
                answers - 0.7 * shading, known, HUBER_DELTA, features.TYPICAL_LOG_VARIANCE, 0.001
            )
            value, gradient = compare(made)
            return value, gradient @ reading.T

        return np.array(inputs), loss
