"""Train two networks, one with weak and one with strong intensity augmentation."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_weenie.compiled import kernel
from napari_weenie.imaging.augmentation import AugmentationConfig
from napari_weenie.methods.patches.features import FeatureLayout, Stencil
from napari_weenie.methods.patches.weights import EnsembleMember, sqrt_features
from napari_weenie.methods.weenie.dataset import TrainingContext
from napari_weenie.nn.fit import Batch, learn
from napari_weenie.nn.losses import huber
from napari_weenie.nn.mlp import MLP
from napari_weenie.nn.patches import Window
from napari_weenie.parallel import in_threads
from napari_weenie.progress import preview, report_progress
from napari_weenie.volume import Array

HIDDEN = (160, 160, 160)  # what a laptop trains in about a minute
# About the size of a large error, where tissue is 1: for a change of contrast, and for none.
HUBER = (0.4, 0.06)
MOST_PASSES = 200  # over the real voxels; more only memorises them


@dataclass(frozen=True)
class Samples:
    """These are features and the windows that they should predict, from `voxels` voxels of real
    anatomy.
    """

    inputs: Array
    windows: Array
    voxels: float


def augmentations(context: TrainingContext) -> tuple[AugmentationConfig, AugmentationConfig]:
    """Return the weak and the strong augmentation for this `context`."""
    if context.same_contrast:  # The target then follows the source's gain, and nothing else varies.
        return AugmentationConfig(gain=0.15), AugmentationConfig(gain=0.15)
    # Context and depth tell where a voxel lies. The fewer the subjects, the sooner a network
    # memorises the answer for each place, so the more noise they get.
    extra = 0.1 / context.subjects**2
    weak = AugmentationConfig(0.02, context_noise=0.03 + extra, depth_noise=0.02 + 1.4 * extra)
    strong = AugmentationConfig(0.1, 0.05, 0.005, 0.06 + extra, 0.05 + 1.4 * extra)
    return weak, strong


class EnsembleTrainer:
    """This class trains the networks of one model."""

    def __init__(self, context: TrainingContext) -> None:
        self._layout = Stencil(context.grid).layout(context.settings.filters, context.channels)
        self._same_contrast = context.same_contrast
        self._seed = context.settings.seed
        self._augmentations = augmentations(context)
        self._huber = HUBER[1 if context.same_contrast else 0]
        weights = Window.overlapping(context.grid.factors).weights
        self._importance = np.sqrt(weights / weights.mean())

    def fit(
        self,
        stage: str,
        groups: Sequence[tuple[Samples, float]],
        budget: float,
        start: Sequence[EnsembleMember] = (),
        sample: Callable[[EnsembleMember], object] | None = None,
    ) -> tuple[EnsembleMember, ...]:
        """Train each network on a thread of its own.

        Args:
            stage: What to call this in progress reports.
            groups: Samples, and the weight with which each group is drawn from.
            budget: How many samples each network sees, at most.
            start: Networks to go on from. Without them, new ones are trained.
            sample: Makes a preview from a network that is still learning.

        Returns:
            The trained networks.
        """
        voxels = sum(samples.voxels for samples, _ in groups)
        shown = min(budget, MOST_PASSES * voxels)
        size = int(np.clip(shown / 2500, 256, 1024))
        steps = max(40, int(shown / size))
        decay = 0.1 + min(0.7, float(np.sqrt(800 / voxels)))  # little data is quickly memorised

        def trained(number: int) -> EnsembleMember:
            seed = (self._seed, number, len(start))
            draw = _Batches(
                groups, self._layout, self._augmentations[number], self._same_contrast, seed
            )
            member = copy.deepcopy(start[number]) if start else self._untrained(draw, number)

            def batch() -> Batch:
                inputs, windows = draw(size)
                return inputs, huber(windows, self._huber, self._importance)

            for step, _ in enumerate(learn(member.network, batch, steps, decay), 1):
                if step % 25 == 0 and number == 0:
                    report_progress(stage, step, steps)
                if sample and number == 0 and step % (steps // 5) == 0:
                    preview(partial(sample, member))
            return member

        report_progress(stage, 0, steps)
        members = tuple(in_threads(trained, range(len(self._augmentations))))
        report_progress(stage, steps, steps)
        return members

    def _untrained(self, draw: _Batches, number: int) -> EnsembleMember:
        inputs, windows = draw(8192)
        spread = inputs.std(axis=0)
        # Intensities and codes share one scale, so that rare codes are not blown up.
        spread[: self._layout.codes] = spread[: self._layout.rings].mean()
        scale = 1 / (spread + np.float32(0.01))
        seed = 2 * self._seed + number
        network = MLP.untrained(inputs.mean(axis=0), scale, HIDDEN, windows.mean(axis=0), seed)
        return EnsembleMember(network, draw.n_sqrt_features, 1 / len(self._augmentations))

    def balance(
        self, members: Sequence[EnsembleMember], held_out: Samples
    ) -> tuple[EnsembleMember, ...]:
        """Return `members` with the shares that suit `held_out`, moved halfway back to even."""
        step = 1 + len(held_out.inputs) // 30_000
        inputs = held_out.inputs[::step].copy()
        truth = held_out.windows[::step] * self._importance
        first, second = (member(inputs) * self._importance for member in members)
        shares = np.linspace(0, 1, 11)
        guesses = (share * first + (1 - share) * second for share in shares)
        fits = [np.sum(guess * truth) ** 2 / (np.sum(guess**2) + 1e-30) for guess in guesses]
        share = float(0.5 + 0.5 * (shares[np.argmax(fits)] - 0.5))
        return replace(members[0], share=share), replace(members[1], share=1 - share)


class _Batches:
    """Random samples, each with its source changed anew."""

    def __init__(
        self,
        groups: Sequence[tuple[Samples, float]],
        layout: FeatureLayout,
        config: AugmentationConfig,
        same_contrast: bool,
        seed: Sequence[int],
    ) -> None:
        self._groups = groups
        self._layout = layout
        self._config = config
        self._same_contrast = same_contrast
        self._random = np.random.default_rng(seed)
        # A network that must cope with other intensity curves reads compressed intensities.
        self.n_sqrt_features = layout.rings if config.curve else 0
        spread = np.zeros(layout.total, np.float32)
        spread[: layout.patch] = config.patch_noise
        spread[layout.patch : layout.rings] = config.context_noise
        spread[layout.codes : layout.depths] = config.depth_noise
        self._noise = self._random.standard_normal((2048, layout.total), np.float32) * spread

    def __call__(self, size: int) -> tuple[Array, Array]:
        random = self._random
        weights = np.array([weight for _, weight in self._groups])
        counts = random.multinomial(size, weights / weights.sum())
        picks = [
            (samples, random.integers(len(samples.inputs), size=count))
            for (samples, _), count in zip(self._groups, counts, strict=True)
        ]
        inputs = np.concatenate([samples.inputs[rows] for samples, rows in picks])
        windows = np.concatenate([samples.windows[rows] for samples, rows in picks])
        layout = self._layout
        draws = (size, layout.channel[-1] + 1)
        gains = np.exp(self._config.gain * random.standard_normal(draws, np.float32))
        bends = self._config.curve * random.standard_normal(draws, np.float32)
        first = int(random.integers(len(self._noise)))
        _perturb(inputs, gains, bends, self._noise, first, layout.rings, layout.channel)
        if self._same_contrast:
            windows *= gains[:, :1]
        return sqrt_features(inputs, self.n_sqrt_features), windows


@kernel
def _perturb(
    inputs: Array,
    gains: Array,
    bends: Array,
    noise: Array,
    first: int,
    intensities: int,
    channel: Array,
) -> None:
    """Add noise and a bias field, which to one sample is a gain on its intensities and codes."""
    for row in range(len(inputs)):
        values = inputs[row]
        grain = noise[(first + row) % len(noise)]
        for source in range(gains.shape[1]):
            gain = gains[row, source]
            bend = bends[row, source]
            for n in range(np.uint64(intensities)):
                bent = bend * values[n] * (min(values[n], np.float32(2)) - np.float32(1))
                values[n] += bent if channel[n] == source else np.float32(0)
            for n in range(np.uint64(len(channel))):
                values[n] *= gain if channel[n] == source else np.float32(1)
        for n in range(np.uint64(len(values))):
            values[n] += grain[n]
