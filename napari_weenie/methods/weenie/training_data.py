"""The steps of training, each spread over the scans that it reads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from napari_weenie.imaging.metrics import Score, mean_score
from napari_weenie.imaging.registration import Motion
from napari_weenie.methods.summary import Match
from napari_weenie.methods.training import HeldOut
from napari_weenie.methods.weenie import alignment, sampling
from napari_weenie.methods.weenie.dataset import PairLoader, RealPair, TrainingContext
from napari_weenie.methods.weenie.joint import Tiles, learn_jointly
from napari_weenie.methods.weenie.low_frequency import fit_curve
from napari_weenie.methods.weenie.predict import Predictor
from napari_weenie.methods.weenie.source import Source
from napari_weenie.methods.weenie.weights import Dictionary
from napari_weenie.parallel import per_scan
from napari_weenie.progress import track
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Scan

R = TypeVar("R")

TILE_VOXELS = 50_000  # for Algorithm 1, which holds all their codes: 160 MB a copy at 800 filters


@dataclass(frozen=True)
class VirtualPair:
    """An unpaired source with the target that alignment matched it to."""

    pair: RealPair
    match: Match


@dataclass(frozen=True)
class ValidationResult:
    """A regressor's mean scores on some pairs, and where it erred."""

    score: Score
    interpolation: Score
    residuals: list[tuple[Array, Array]]
    held_out: list[HeldOut]


@dataclass(frozen=True)
class TrainingData:
    """This class takes what each step of training needs from the scans, on `executor` if there is
    one.
    """

    context: TrainingContext
    executor: Executor | None

    def each(
        self,
        stage: str,
        work: Callable[[sampling.Draw], R],
        pairs: Sequence[PairLoader],
        total: float,
    ) -> Iterator[R]:
        """Let `work` take `total` pieces in all, shared evenly among the `pairs`."""
        count = max(2, int(total // len(pairs)))
        seed = self.context.settings.seed
        draws = [sampling.Draw(pair, count, (seed, n)) for n, pair in enumerate(pairs)]
        return track(per_scan(work, draws, self.executor), stage, len(draws))

    def intensities(self, pairs: Sequence[RealPair]) -> list[sampling.Intensities]:
        """Measure intensities, noise and scale from up to 24 of `pairs`."""
        work = partial(sampling.take_intensities, context=self.context)
        chosen = spread(pairs, 24)
        return list(self.each("Measuring intensities", work, chosen, 50_000 * len(chosen)))

    def curve(self, measured: Sequence[sampling.Intensities]) -> Array | None:
        """Return the intensity curve that fits what was `measured`; None where the contrast
        stays.
        """
        if self.context.same_contrast:
            return None
        return fit_curve(*np.concatenate([each.values for each in measured], axis=1))

    def virtual_pairs(
        self, sources: Sequence[Scan], targets: Sequence[Scan], *, one_to_one: bool
    ) -> list[VirtualPair]:
        """Match each of the unpaired `sources` with one of `targets`, by Eq. 2 to 4."""
        scans = [(scan, False) for scan in sources] + [(scan, True) for scan in targets]
        work = partial(_outline, context=self.context)
        outlines = list(track(per_scan(work, scans, self.executor), "Matching scans", len(scans)))
        of_sources = outlines[: len(sources)]
        of_targets = outlines[len(sources) :]
        pairs: list[VirtualPair] = []
        for found in alignment.match(
            of_sources, of_targets, self.context.settings, one_to_one=one_to_one
        ):
            motion = alignment.rough_alignment(of_sources[found.source], of_targets[found.target])
            pair = RealPair(sources[found.source], targets[found.target], (Motion(motion),))
            pairs.append(VirtualPair(pair, found))
        return pairs

    def dictionary(
        self, real: Sequence[RealPair], virtual: Sequence[VirtualPair], curve: Array | None
    ) -> tuple[Dictionary, list[float]]:
        """Learn the filters and their mapping jointly, by Algorithm 1.

        Args:
            real: The user's pairs.
            virtual: Pairs that alignment made.
            curve: The baseline's intensity curve.

        Returns:
            The filters with W, and the objective after each round.
        """
        settings = self.context.settings
        tiles = self.tiles(real, virtual, curve, TILE_VOXELS)
        support = self.context.grid.support(settings.filter_size)
        return learn_jointly(tiles, support, settings)

    def tiles(
        self,
        real: Sequence[RealPair],
        virtual: Sequence[VirtualPair],
        curve: Array | None,
        voxels: int,
    ) -> Tiles:
        """Cut tiles of about this many `voxels` in all from the real and the virtual pairs."""
        count = voxels // int(np.prod(sampling.tile_shape(self.context)))
        work = partial(sampling.take_tiles, context=self.context, curve=curve)
        pieces = list(self.each(Stage.CUTTING_TILES, work, spread(real, count), count))
        weights = [np.ones(len(sources)) for sources, _ in pieces]
        if virtual:
            pairs = len(real) + len(virtual)
            one_pair = sum(map(len, weights)) / len(real)
            chosen = spread(virtual, count // 3)
            more = list(self.each(Stage.CUTTING_TILES, work, [v.pair for v in chosen], count // 3))
            # Each chosen virtual pair also stands for those that gave no tile.
            share = one_pair * len(virtual) / len(chosen)
            for pair, (sources, _) in zip(chosen, more, strict=True):
                weight = share * alignment.virtual_weight(pair.match, pairs)
                weights.append(np.full(len(sources), weight / len(sources)))
            pieces += more
        source, target = (np.concatenate(side) for side in zip(*pieces, strict=True))
        return Tiles(source, target, np.concatenate(weights))

    def validate(
        self,
        predictor: Callable[[Source], Predictor],
        pairs: Sequence[RealPair],
        stage: str = Stage.VALIDATING,
    ) -> ValidationResult:
        """Return the scores and residuals of a `predictor` on some of `pairs`, reported as
        `stage`.
        """
        work = partial(sampling.validate, context=self.context, predictor=predictor)
        trials = list(
            self.each(
                stage, work, spread(pairs, 20 if self.context.grid.single_slice else 2), 200_000
            )
        )
        return ValidationResult(
            mean_score([trial.score for trial in trials]),
            mean_score([trial.interpolation for trial in trials]),
            [trial.residuals for trial in trials],
            [trial.held_out for trial in trials],
        )

    def reversed(self) -> TrainingData:
        """Return a copy for making sources from targets."""
        return replace(self, context=self.context.reversed())


def _outline(item: tuple[Scan, bool], context: TrainingContext) -> alignment.Outline:
    scan, is_target = item
    volume = context.unpaired(scan, is_source=not is_target)
    return alignment.outline(volume, single_slice=context.grid.single_slice)


def spread(items: Sequence[R], most: int) -> list[R]:
    """Pick at `most` so many of `items`, evenly from all."""
    return [items[n * len(items) // min(most, len(items))] for n in range(min(most, len(items)))]
