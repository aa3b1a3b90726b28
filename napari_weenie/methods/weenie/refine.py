"""Refinement learns Fˣ, Fʸ, W and λ on the error of Eq. 12, by backpropagation through ADMM.

This is task-driven dictionary learning (Mairal, Bach and Ponce, 2012). Algorithm 2 stays as it is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import partial
from itertools import cycle, islice

import numpy as np

from napari_weenie.csc.admm import choose_penalty
from napari_weenie.csc.unrolled import Step, UnrolledCoder, add_patches, line_offsets, read_patches
from napari_weenie.methods.previews import FilterBanks
from napari_weenie.methods.weenie.context import context_taps
from napari_weenie.methods.weenie.dataset import TrainingContext
from napari_weenie.methods.weenie.examples import Examples
from napari_weenie.methods.weenie.sampling import tile_shape
from napari_weenie.methods.weenie.weights import Dictionary, Refinement
from napari_weenie.nn.optimiser import Adam, Soap
from napari_weenie.parallel import cores, in_threads
from napari_weenie.preprocessing.denoising import DETAIL_RMS
from napari_weenie.progress import preview, track
from napari_weenie.settings import Tuning
from napari_weenie.volume import Array

RATE = 0.007
DECAY = 0.02
HUBER_DELTA = 0.5  # of tissue
LOSS_SCALE = 1000  # keeps the squared gradients well above the optimisers' floor
LINE_VOXELS = 2048
LINES = 2  # in each step, one for each of two threads
DETAIL_GAIN = 3.0  # brings the detail to about the size of the maps of context
# Each weight's share of the rate. W adds nothing that Fʸ cannot, so it moves least.
SHARES = {"filters": 1, "targets": 0.3, "mapping": 0.02, "log_thresholds": 1, "log_gains": 1}
LATE = 0.7  # From this share of the steps on, ADMM runs as long as in synthesis.
EARLY = (4, 5, 6, 8, 12)
CHECKS = 10  # looks at the held-out tiles
PATIENCE = 4


class Refiner:
    """A refiner holds the weights as they learn, each as one matrix."""

    def __init__(self, start: Dictionary, context: TrainingContext) -> None:
        self._shape = tile_shape(context)
        self._tiles_in_line = max(1, LINE_VOXELS // int(np.prod(self._shape)))
        self._support = start.source_filters.shape[2:]
        self._random = np.random.default_rng(context.settings.seed)
        count = len(start.source_filters)
        if not (refinement := start.refinement):
            start, refinement = _split_by_sign(start, context)
            count *= 2
        weights = {
            "filters": np.hstack(
                [start.source_filters.reshape(count, -1), refinement.context_filters]
            ),
            "targets": start.target_filters.reshape(count, -1),
            "mapping": start.mapping,
            "log_thresholds": np.log(refinement.thresholds)[None],
            "log_gains": np.log(refinement.gains)[None],
        }
        self.weights = {
            name: np.array(each, np.float32, order="C") for name, each in weights.items()
        }

    @property
    def dictionary(self) -> Dictionary:
        """This is what has been learned so far."""
        weights = {name: each.copy() for name, each in self.weights.items()}
        count = len(weights["filters"])
        spatial, pointwise = np.split(weights["filters"], [np.prod(self._support)], axis=1)
        return Dictionary(
            np.ascontiguousarray(spatial).reshape(count, 1, *self._support),
            weights["targets"].reshape(count, -1, *self._support),
            weights["mapping"],
            Refinement(
                np.ascontiguousarray(pointwise),
                np.exp(weights["log_gains"][0]),
                np.exp(weights["log_thresholds"][0]),
            ),
        )

    def loss(
        self, tiles: Examples, iterations: int, *, gradients: bool
    ) -> tuple[float, dict[str, Array]]:
        """Return the Huber loss of `tiles` for each of their voxels, and if asked its
        `gradients`.
        """
        weights = self.weights
        gains = np.exp(weights["log_gains"]).T
        thresholds = np.exp(weights["log_thresholds"][0])
        signal = np.concatenate(tiles.signals, axis=1).astype(np.float32) * gains
        wanted = np.concatenate(tiles.targets, axis=1).astype(np.float32)
        region = tiles.regions.ravel().astype(np.float32)
        length = len(region)
        offsets = line_offsets(self._support, self._shape) % length
        coder = UnrolledCoder(weights["filters"], thresholds, offsets, length)
        steps: list[Step] = []
        codes = coder.solve(signal, iterations, steps if gradients else None)
        codes *= region
        readout = weights["mapping"].T @ weights["targets"]
        patches = (readout.T @ codes).reshape(len(wanted), len(offsets), length)
        made = np.zeros_like(wanted)
        for line, own in zip(made, patches, strict=True):
            add_patches(line, own, offsets, np.float32(1))
        error = np.where(np.isnan(wanted), np.float32(0), made - wanted)
        size = np.sqrt(error**2 + np.float32(HUBER_DELTA**2))
        value = float(size.mean(dtype=float)) - HUBER_DELTA
        if not gradients:
            return value, {}
        for line, own in zip(error / (size * error.size), patches, strict=True):
            read_patches(line, offsets, own)
        of_patches = patches.reshape(-1, length)
        of_readout = codes @ of_patches.T
        found = coder.backward(steps, codes, readout @ of_patches)
        return value, {
            "filters": found.filters,
            "targets": weights["mapping"] @ of_readout,
            "mapping": weights["targets"] @ of_readout.T,
            "log_thresholds": (found.thresholds * thresholds)[None],
            "log_gains": np.sum(found.signal * signal, axis=1)[None],
        }

    def _lines(self, tiles: Examples) -> list[Examples]:
        each = self._tiles_in_line
        return [tiles[n : n + each] for n in range(0, len(tiles), each)]

    def score(self, tiles: Examples) -> float:
        """Return the mean loss of `tiles`, as synthesis would code them."""
        work = partial(self.loss, iterations=Tuning.iterations, gradients=False)
        return float(np.mean([value for value, _ in in_threads(work, self._lines(tiles))]))

    def fit(
        self,
        groups: Sequence[Examples],
        steps: int,
        stage: str,
        unseen: Examples | None = None,
        watch: Callable[[Dictionary], object] | None = None,
    ) -> int:
        """Learn for at most so many `steps`, and return after how many it was best on `unseen`.

        It stops once the `unseen` tiles have only grown worse for a while, and keeps the best
        weights. `watch` is given the weights now and then.
        """
        between = -(-steps // CHECKS)
        best = (np.inf, steps, self.weights)
        for done, _ in enumerate(track(self.learn(groups, steps), stage, steps), 1):
            if done % between and done < steps:
                continue
            dictionary = self.dictionary
            preview(partial(FilterBanks, dictionary.source_filters, dictionary.target_filters))
            if watch:
                watch(dictionary)
            if unseen and (loss := self.score(unseen)) < best[0]:
                best = (loss, done, deepcopy(self.weights))
            if unseen and done >= best[1] + PATIENCE * between:
                break
        _, steps, self.weights = best
        return steps

    def learn(self, groups: Sequence[Examples], steps: int) -> Iterator[None]:
        """Take so many `steps`, with the `groups` of tiles in turn, and yield after each."""
        optimisers: dict[str, Adam | Soap] = {
            name: Soap(each, DECAY) if name in ("filters", "targets") else Adam(each)
            for name, each in self.weights.items()
        }

        each = self._tiles_in_line
        turns = cycle(groups)
        with ThreadPoolExecutor(min(LINES, cores())) as pool:
            for step in range(steps):
                # Few iterations are quicker, and teach the filters to serve a preview too.
                is_late = step >= LATE * steps
                iterations = Tuning.iterations if is_late else int(self._random.choice(EARLY))
                lines = [g[self._random.integers(len(g), size=each)] for g in islice(turns, LINES)]
                work = partial(self.loss, iterations=iterations, gradients=True)
                found = [gradients for _, gradients in pool.map(work, lines)]
                rate = RATE * min((step + 1) / 30, 1, 1.5 * (1 - step / steps))
                for name, optimiser in optimisers.items():
                    gradient = np.sum([each[name] for each in found], axis=0)
                    optimiser.step(LOSS_SCALE * gradient, rate * SHARES[name])
                yield


def _split_by_sign(start: Dictionary, context: TrainingContext) -> tuple[Dictionary, Refinement]:
    """Write each signed code of `start` as the difference of two, and give them a faint context."""
    settings = context.settings
    count = len(start.source_filters)
    maps = len(context_taps(context.grid)) - 1
    # Scaling the filters by this root is the same as setting ρ to 1.
    root = np.sqrt(choose_penalty(settings.l1_weight, DETAIL_RMS))
    sources = start.source_filters / root
    targets = np.tensordot(start.mapping.T, start.target_filters, 1) / (root * DETAIL_GAIN)
    refinement = Refinement(
        context_filters=np.random.default_rng(settings.seed).normal(0, 0.05, (2 * count, maps)),
        gains=np.array([DETAIL_GAIN, *np.ones(maps)]),
        thresholds=np.full(2 * count, DETAIL_GAIN * settings.l1_weight / root),
    )
    banks = (np.concatenate([bank, -bank]) for bank in (sources, targets))
    return Dictionary(next(banks), next(banks), np.eye(2 * count)), refinement
