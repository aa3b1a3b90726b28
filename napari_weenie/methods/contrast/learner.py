"""The synthesis networks go on learning from a site's own pairs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic

import numpy as np

from napari_weenie.imaging.augmentation import Gamma
from napari_weenie.imaging.metrics import Comparison
from napari_weenie.imaging.resampling import blur, span
from napari_weenie.imaging.tissues import tissue_contrast
from napari_weenie.methods.brain_pairs import WEAK, BrainPair, Checkpoints, fine_tune_on
from napari_weenie.methods.contrast import features
from napari_weenie.methods.contrast.features import OFFSETS
from napari_weenie.methods.contrast.predict import (
    BASIS,
    SQUARES,
    ContrastPredictor,
    error_terms,
    views_of,
)
from napari_weenie.methods.contrast.protocol import sample_tissues
from napari_weenie.methods.contrast.weights import Protocol, Weights
from napari_weenie.methods.training import ScanPair, fullest_slice
from napari_weenie.nn.fit import Batch
from napari_weenie.nn.inferer import View
from napari_weenie.nn.losses import image_and_variance_loss
from napari_weenie.nn.patches import cut
from napari_weenie.nn.unet import UNet
from napari_weenie.preprocessing.normalisation import NormalisedHead
from napari_weenie.progress import without_steps
from napari_weenie.quality.scores import unshaded
from napari_weenie.settings import Settings, Tuning
from napari_weenie.volume import Array

BLOCK = np.array([2 * max(OFFSETS) + 1, 80, 80])
LEARNING_RATE = 4e-4
HUBER_DELTA = 0.06  # of the target's peak: about the usual error
# The share of the weights' change that is kept (Wortsman et al., 2022). A few pairs teach their own
# blur too, and the way back restores detail sooner than it loses the site's contrast.
KEPT_CHANGE = 0.75
LESSER_CHANGES = (0.55, 0.35)  # for a cohort whose held-out visits ask for them
CLEAR_GAIN = 0.1  # dB
SCALP_SHARE = 0.4  # of the brain's steps
SCALP_RATE = 1e-3
SCALP_DELTA = 0.2


class Learner(Generic[Weights]):
    """A learner trains copies of the networks of `start`, each pair under its own contrast.

    Args:
        start: The weights to go on from.
        sources: The contrasts of each pair's sources.
        settings: For `effort` and `seed`.
        combinations: The sets of sources that the model will be given, with repeats for their
            share. By default it learns from all that a pair has.
        checkpoints: Keep the weights as they learn.
    """

    def __init__(
        self,
        start: Weights,
        sources: Mapping[ScanPair, Sequence[str]],
        settings: Settings,
        combinations: Sequence[Collection[str]] = (),
        checkpoints: Checkpoints | None = None,
    ) -> None:
        self.kept_change = KEPT_CHANGE
        self._start = start
        self._sources = sources
        self._settings = settings
        self._combinations = combinations
        self._checkpoints = checkpoints
        self._network, self._scalp = (
            UNet(tuple(map(np.copy, each.layers)), each.depth)
            for each in (start.network, start.scalp)
        )
        self._contrasts: dict[NormalisedHead, Array] = {}

    @property
    def variant(self) -> Weights:
        """This is what has been learned so far."""
        pairs = zip(self._start.network.layers, self._network.layers, strict=True)
        layers = tuple(old + np.float32(self.kept_change) * (new - old) for old, new in pairs)
        scalp = UNet(tuple(map(np.copy, self._scalp.layers)), self._scalp.depth)
        network = UNet(layers, self._network.depth)
        # The networks have now learned from the site's slices as they are.
        return replace(self._start, network=network, scalp=scalp, slice_network="")

    def predict(self, variant: Weights, pair: BrainPair) -> tuple[Array, Array]:
        """Return the brain that `variant` makes of `pair`, and its expected squared error."""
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
        channels = self._channels(pair)
        used = list(channels.values())
        brain = replace(
            source,
            scalp=np.zeros_like(source.scalp),
            channels=source.channels[used],
            voxels=source.voxels[used],
        )
        predictor = ContrastPredictor(brain, list(channels), [variant])
        maps = np.zeros((*source.brain.shape, SQUARES + 1), np.float32)
        with without_steps():
            maps[slices] = predictor.slab(
                0, slices, [source.sparsity] * len(used), Tuning.iterations
            )[0]
        return maps

    def choose_kept_change(self, held_out: Sequence[BrainPair], protocol: Protocol) -> None:
        """Keep less of what was learned, if the `held_out` pairs come out clearly better so."""
        scores = {}
        for share in (KEPT_CHANGE, *LESSER_CHANGES):
            self.kept_change = share
            variant = replace(self.variant, protocol=protocol)
            scores[share] = float(np.mean([self._psnr(variant, pair) for pair in held_out]))
        enough = max(scores.values()) - CLEAR_GAIN
        self.kept_change = max(share for share, score in scores.items() if score >= enough)

    def _psnr(self, variant: Weights, pair: BrainPair) -> float:
        """Score `variant` on `pair`, without the target's shading, which no source tells."""
        made = self.predict(variant, pair)[0]
        known = np.isfinite(pair.target)
        truth = unshaded(np.nan_to_num(pair.target), made, known)
        return Comparison(made, truth, known).score().psnr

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
        """Return the variant so far, under the contrast of `pair`."""
        return replace(
            self.variant,
            protocol=replace(self._start.protocol, contrast=tuple(self.contrast(pair).tolist())),
        )

    def site_protocol(self, pairs: Sequence[BrainPair], matched: Weights | None) -> Protocol:
        """Return the mean of the `pairs` and of the unpaired scans that `matched` was
        matched to.
        """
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
        steps: int,
        stages: tuple[str, str],
        sample: Callable[[], tuple[Array, Array]] | None = None,
        rate: float = LEARNING_RATE,
    ) -> None:
        """Learn the brain and then the rest of the head from the known parts of `pairs`.

        Args:
            pairs: The pairs.
            steps: Of the brain's network, at an effort of 1.
            stages: What to call the two parts in progress reports.
            sample: Makes a preview now and then.
            rate: The brain's learning rate.
        """
        list(map(self.contrast, pairs))
        common = partial(fine_tune_on, settings=self._settings, checkpoints=self._checkpoints)
        batch = partial(self._batch, strip=True)
        common(self._network, pairs, batch, steps, rate, stage=stages[0], sample=sample)
        heads = [replace(pair, target=pair.outside) for pair in pairs if pair.outside is not None]
        batch = partial(self._batch, strip=False)
        common(self._scalp, heads, batch, round(SCALP_SHARE * steps), SCALP_RATE, stage=stages[1])

    def _channels(
        self, pair: BrainPair, random: np.random.Generator | None = None
    ) -> dict[str, int]:
        """Number the sources of `pair` by contrast: all, or with `random` one needed
        combination.
        """
        contrasts = list(self._sources[pair.scans])
        # Of two scans of one contrast, the first counts.
        channels = {contrast: contrasts.index(contrast) for contrast in contrasts}
        offered = [each for each in self._combinations if set(each) <= set(contrasts)]
        if not (random and offered):
            return channels
        return {contrast: channels[contrast] for contrast in offered[random.integers(len(offered))]}

    def _batch(
        self, pairs: Sequence[tuple[BrainPair, Array]], random: np.random.Generator, *, strip: bool
    ) -> Batch:
        pair, centres = pairs[int(random.integers(len(pairs)))]
        views = views_of(pair.source)
        target = self._start.target
        # The scalp is made in the first plane alone.
        axis = views[int(random.integers(len(views))) if strip else 0].axis
        channels = self._channels(pair, random)
        arrays = (
            pair.source.brain,
            pair.target,
            *(pair.source.channels[n] for n in channels.values()),
        )
        inputs = []
        truths = []
        for centre in random.choice(centres, 2):
            start = np.array([centre[axis], *np.delete(centre, axis)]) - BLOCK // 2
            chances = [0.5, 0.5, 0.5] if strip else [0, 0.5, 0]
            flips = tuple(np.flatnonzero(random.random(3) < chances).tolist())
            brain, truth, *stacks = (
                np.flip(cut(View(axis)(data), start, BLOCK), flips)[
                    BLOCK[0] // 2 + np.array(OFFSETS)
                ]
                for data in arrays
            )
            stacks = [Gamma(WEAK)(stack, random) * random.lognormal(0, 0.03) for stack in stacks]
            inputs.append(
                features.network_inputs(
                    dict(zip(channels, stacks, strict=True)), brain, strip=strip
                )
            )
            truths.append((truth[0].astype(np.float32) - 1) / features.PEAK[target])
        # From the network's outputs to the image and its log variance.
        reading = np.zeros((features.OUTPUTS, 2), np.float32)
        outputs = features.basis(target)
        reading[outputs, 0] = features.mixture(target, self.contrast(pair)) / features.PEAK[target]
        reading[outputs[0] + features.LOG_VARIANCE, 1] = 1
        known = np.isfinite(truths).astype(np.float32)
        answers = np.nan_to_num(truths)

        def loss(outputs: Array) -> tuple[float, Array]:
            made = outputs @ reading
            wanted = answers
            if strip:  # Most of a smooth difference is the target's shading, which no source tells.
                smooth = blur((answers - made[..., 0]) * known, [0, 20, 20])
                wanted = answers - 0.7 * smooth / (blur(known, [0, 20, 20]) + 0.05)
            delta = HUBER_DELTA if strip else SCALP_DELTA
            compare = image_and_variance_loss(
                wanted, known, delta, features.TYPICAL_LOG_VARIANCE, 0.001
            )
            value, gradient = compare(made)
            return value, gradient @ reading.T

        return np.array(inputs), loss
