"""Teaching the default mapping: two networks that distrust the source to different degrees."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_weenie.compiled import kernel
from napari_weenie.method.examples import Setup
from napari_weenie.method.features import Columns, Taps
from napari_weenie.method.mapping import Member, compressed
from napari_weenie.method.network import Batch, Network, learn
from napari_weenie.method.windows import Window
from napari_weenie.parallel import in_threads
from napari_weenie.progress import report
from napari_weenie.volume import Array

HIDDEN = (160, 160, 160)
# About the size of a large error, where tissue is 1: for a change of contrast, and for none.
HUBER = (0.4, 0.06)
MOST_PASSES = 100


@dataclass(frozen=True)
class Samples:
    """Features and the windows that they should predict, from `voxels` voxels of real anatomy."""

    inputs: Array
    windows: Array
    voxels: float


@dataclass(frozen=True)
class Doubt:
    """The spread of the random changes to each sample's source."""

    gain: float
    curve: float = 0
    patch_noise: float = 0
    ring_noise: float = 0
    depth_noise: float = 0
    rooted: bool = False


TRUSTING = Doubt(gain=0.03, ring_noise=0.03, depth_noise=0.02)
WARY = Doubt(gain=0.14, curve=0.1, patch_noise=0.01, ring_noise=0.08, depth_noise=0.05, rooted=True)
# In a single head the surroundings say where a voxel is, and the answer would be learned by heart.
ONE_HEAD = (
    Doubt(gain=0.02, ring_noise=0.12, depth_noise=0.15),
    Doubt(gain=0.1, ring_noise=0.15, depth_noise=0.2),
)
# Where the contrast stays, the target follows the source's gain, and nothing else needs doubting.
SAME_CONTRAST = Doubt(gain=0.15)


class Teacher:
    def __init__(self, setup: Setup) -> None:
        self._columns = Taps(setup.grid).columns(setup.settings.filters)
        self._same_contrast, self._seed = setup.same_contrast, setup.settings.seed
        self._doubts = (SAME_CONTRAST, SAME_CONTRAST) if setup.same_contrast else (TRUSTING, WARY)
        if setup.heads == 1 and not setup.same_contrast:
            self._doubts = ONE_HEAD
        self._huber = HUBER[setup.same_contrast]
        weights = Window.overlapping(setup.grid.factors).weights
        self._importance = np.sqrt(weights / weights.mean())

    def teach(
        self,
        stage: str,
        groups: Sequence[tuple[Samples, float]],
        budget: float,
        start: Sequence[Member] = (),
    ) -> tuple[Member, ...]:
        """Show each network up to `budget` samples, drawn from the groups by their weights."""
        voxels = sum(samples.voxels for samples, _ in groups)
        shown = min(budget, MOST_PASSES * 2 * voxels)
        size = int(np.clip(shown / 2500, 256, 1024))
        steps = max(40, int(shown / size))
        decay = 0.1 + min(0.7, float(np.sqrt(800 / voxels)))  # little data is quickly memorised

        def taught(number: int) -> Member:
            seed = (self._seed, number, len(start))
            draw = _Batches(groups, self._columns, self._doubts[number], self._same_contrast, seed)
            member = copy.deepcopy(start[number]) if start else self._untrained(draw, number)

            def batch() -> Batch:
                inputs, windows = draw(size)
                return (
                    inputs,
                    lambda out: (out - windows).clip(-self._huber, self._huber) * self._importance,
                )

            for step in learn(member.network, batch, steps, decay):
                if step % 25 == 0 and number == 0:
                    report(stage, step, steps)
            return member

        report(stage, 0, steps)
        members = tuple(in_threads(taught, range(len(self._doubts))))
        report(stage, steps, steps)
        return members

    def _untrained(self, draw: _Batches, number: int) -> Member:
        inputs, windows = draw(8192)
        spread = inputs.std(axis=0)
        # Intensities and codes share one scale, so that rare codes are not blown up.
        spread[: self._columns.codes] = spread[: self._columns.rings].mean()
        scale = 1 / (spread + np.float32(0.01))
        seed = 2 * self._seed + number
        network = Network.untrained(inputs.mean(axis=0), scale, HIDDEN, windows.mean(axis=0), seed)
        return Member(network, draw.rooted, 1 / len(self._doubts))

    def balance(self, members: Sequence[Member], held_out: Samples) -> tuple[Member, ...]:
        """Share the blend as held-out voxels ask, hedged towards even: they are few heads."""
        step = 1 + len(held_out.inputs) // 30_000
        inputs, truth = held_out.inputs[::step].copy(), held_out.windows[::step] * self._importance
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
        columns: Columns,
        doubt: Doubt,
        same_contrast: bool,
        seed: Sequence[int],
    ) -> None:
        self._groups, self._columns, self._doubt = groups, columns, doubt
        self._same_contrast, self._random = same_contrast, np.random.default_rng(seed)
        self.rooted = columns.rings if doubt.rooted else 0
        spread = np.zeros(columns.total, np.float32)
        spread[: columns.patch] = doubt.patch_noise
        spread[columns.patch : columns.rings] = doubt.ring_noise
        spread[columns.codes : columns.depths] = doubt.depth_noise
        self._noise = self._random.standard_normal((2048, columns.total), np.float32) * spread

    def __call__(self, size: int) -> tuple[Array, Array]:
        random, weights = self._random, np.array([weight for _, weight in self._groups])
        counts = random.multinomial(size, weights / weights.sum())
        picks = [
            (samples, random.integers(len(samples.inputs), size=count))
            for (samples, _), count in zip(self._groups, counts, strict=True)
        ]
        inputs = np.concatenate([samples.inputs[rows] for samples, rows in picks])
        windows = np.concatenate([samples.windows[rows] for samples, rows in picks])
        gains = np.exp(self._doubt.gain * random.standard_normal(size, np.float32))
        bends = self._doubt.curve * random.standard_normal(size, np.float32)
        columns, first = self._columns, int(random.integers(len(self._noise)))
        _perturb(inputs, gains, bends, self._noise, first, columns.rings, columns.codes)
        if self._same_contrast:
            windows *= gains[:, None]
        return compressed(inputs, self.rooted), windows


@kernel
def _perturb(
    inputs: Array, gains: Array, bends: Array, noise: Array, first: int, shades: int, scaled: int
) -> None:
    """A bias field is smooth, so to one sample it is a gain: on its intensities and its codes."""
    for row in range(len(inputs)):
        values, grain = inputs[row], noise[(first + row) % len(noise)]
        for n in range(np.uint64(shades)):
            values[n] += bends[row] * values[n] * (min(values[n], np.float32(2)) - np.float32(1))
        for n in range(np.uint64(scaled)):
            values[n] *= gains[row]
        for n in range(np.uint64(len(values))):
            values[n] += grain[n]
