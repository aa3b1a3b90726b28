"""The steps of training, each spread over the scans that it reads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.metrics import Score, mean_score
from napari_weenie.method import alignment, sampling
from napari_weenie.method.baseline import fit_curve
from napari_weenie.method.blend import Samples
from napari_weenie.method.examples import Example, Recipe, Setup
from napari_weenie.method.features import Taps
from napari_weenie.method.joint import Dictionary, Tiles, learn_jointly
from napari_weenie.method.mapping import Mapping
from napari_weenie.method.windows import Window
from napari_weenie.parallel import per_scan
from napari_weenie.progress import track
from napari_weenie.volume import Array, Scan

R = TypeVar("R")

TILE_VOXELS = 50_000
SAMPLE_BYTES = 600e6
MOST_SAMPLES = 700_000


@dataclass(frozen=True)
class VirtualPair:
    example: Example
    match: alignment.Match


@dataclass(frozen=True)
class Outcome:
    """A mapping's mean scores on some pairs, and where it erred."""

    score: Score
    interpolation: Score
    mistakes: list[tuple[Array, Array]]


@dataclass(frozen=True)
class Lessons:
    setup: Setup
    executor: Executor | None

    def _each(
        self,
        stage: str,
        work: Callable[[sampling.Job], R],
        examples: Sequence[Recipe],
        total: float,
    ) -> Iterator[R]:
        """`total` pieces in all, shared evenly among the examples."""
        count, seed = max(2, int(total // len(examples))), self.setup.settings.seed
        jobs = [sampling.Job(example, count, (seed, n)) for n, example in enumerate(examples)]
        return track(per_scan(work, jobs, self.executor), stage, len(jobs))

    def intensities(self, examples: Sequence[Example]) -> list[sampling.Intensities]:
        work = partial(sampling.take_intensities, setup=self.setup)
        chosen = _spread(examples, 24)
        return list(self._each("Measuring intensities", work, chosen, 50_000 * len(chosen)))

    def curve(self, measured: Sequence[sampling.Intensities]) -> Array | None:
        if self.setup.same_contrast:
            return None
        return fit_curve(*np.concatenate([each.values for each in measured], axis=1))

    def virtual_pairs(self, sources: Sequence[Scan], targets: Sequence[Scan]) -> list[VirtualPair]:
        scans = [(scan, False) for scan in sources] + [(scan, True) for scan in targets]
        work = partial(_outline, setup=self.setup)
        outlines = list(track(per_scan(work, scans, self.executor), "Matching scans", len(scans)))
        of_sources, of_targets = outlines[: len(sources)], outlines[len(sources) :]
        pairs = []
        for found in alignment.match(of_sources, of_targets, self.setup.settings):
            motion = alignment.rough_alignment(of_sources[found.source], of_targets[found.target])
            example = Example(sources[found.source], targets[found.target], motion)
            pairs.append(VirtualPair(example, found))
        return pairs

    def dictionary(
        self, real: Sequence[Example], virtual: Sequence[VirtualPair], curve: Array | None
    ) -> tuple[Dictionary, list[float]]:
        """Algorithm 1, on tiles sampled from real and virtual pairs."""
        count = TILE_VOXELS // int(np.prod(sampling.tile_shape(self.setup)))
        work = partial(sampling.take_tiles, setup=self.setup, curve=curve)
        pieces = list(self._each("Cutting tiles", work, _spread(real, count), count))
        weights = [np.ones(len(sources)) for sources, _ in pieces]
        if virtual:
            pairs, one_pair = len(real) + len(virtual), sum(map(len, weights)) / len(real)
            chosen = _spread(virtual, count // 3)
            more = list(self._each("Cutting tiles", work, [v.example for v in chosen], count // 3))
            # Each chosen virtual pair also stands for those that gave no tile.
            share = one_pair * len(virtual) / len(chosen)
            for pair, (sources, _) in zip(chosen, more, strict=True):
                weight = share * alignment.virtual_weight(pair.match, pairs)
                weights.append(np.full(len(sources), weight / len(sources)))
            pieces += more
        source, target = (np.concatenate(side) for side in zip(*pieces, strict=True))
        settings = self.setup.settings
        support = self.setup.grid.support(settings.filter_size)
        return learn_jointly(Tiles(source, target, np.concatenate(weights)), support, settings)

    def samples(self, examples: Sequence[Recipe], dictionary: Dictionary, share: float) -> Samples:
        """As many as fit in `share` of the memory set aside for them."""
        grid, settings = self.setup.grid, self.setup.settings
        width = Taps(grid).columns(settings.filters).total
        width += len(Window.overlapping(grid.factors).taps)
        total = share * min(MOST_SAMPLES * min(1, 2 * settings.effort), SAMPLE_BYTES / 4 / width)
        work = partial(sampling.take_samples, setup=self.setup, filters=dictionary.source_filters)
        pieces = self._each("Coding the scans", work, examples, total)
        samples = sampling.pooled(
            (p for p in pieces if len(p.inputs)), int(total) + 2 * len(examples)
        )
        if not len(samples.inputs):
            raise WeenieError("The pairs overlap too little to learn from. Use larger scans.")
        return samples

    def assess(
        self, mapping: Mapping, examples: Sequence[Example], stage: str = "Scoring on held-out data"
    ) -> Outcome:
        work = partial(sampling.try_mapping, setup=self.setup, mapping=mapping)
        trials = list(
            self._each(stage, work, _spread(examples, 20 if self.setup.grid.flat else 2), 200_000)
        )
        return Outcome(
            mean_score([trial.score for trial in trials]),
            mean_score([trial.interpolation for trial in trials]),
            [trial.mistakes for trial in trials],
        )

    def reversed(self) -> Lessons:
        return replace(self, setup=self.setup.reversed())


def _outline(item: tuple[Scan, bool], setup: Setup) -> alignment.Outline:
    scan, is_target = item
    volume = setup.target_volume(scan) if is_target else setup.source_volume(scan)
    return alignment.outline(volume, flat=setup.grid.flat)


def _spread(items: Sequence[R], most: int) -> list[R]:
    """At most so many, evenly from all."""
    return [items[n * len(items) // min(most, len(items))] for n in range(min(most, len(items)))]
