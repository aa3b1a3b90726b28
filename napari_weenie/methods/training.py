"""What every method's training is given, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.registration import Motion
from napari_weenie.methods.pairs import Contrasts, PairInfo
from napari_weenie.preprocessing.pipeline import Preprocessed, preprocess
from napari_weenie.preprocessing.subject import Scans, Subject
from napari_weenie.progress import silent, warn
from napari_weenie.settings import Settings
from napari_weenie.volume import Array, AxisOrder, Scan, Volume, load_scan

V_co = TypeVar("V_co", covariant=True)


NO_PAIRS = (
    "Training needs pairs. Give at least one source with its target, or start from a bundled "
    "model (--start-from), which can learn from unpaired scans alone."
)


@dataclass(frozen=True, eq=False)
class ScanPair:
    """A pair's `motions` lay the further sources, then the `target`, on the first `source`.

    With None, they have yet to be found.
    """

    source: Scans
    target: Scan
    motions: tuple[Motion, ...] | None = (Motion(),)

    def preprocess(self, settings: Settings, axis_order: AxisOrder) -> Preprocessed:
        """Return the scans under these `settings`, with their axes as in `axis_order`."""
        with silent():  # `describe_pair` has given the warnings
            return preprocess(
                Subject(self.source),
                settings,
                axis_order,
                target=load_scan(self.target),
                downsample=settings.downsample,
                motions=self.motions,
            )


@dataclass(frozen=True)
class TrainingSet:
    """The `pairs` with their `infos`, and the unpaired `sources` and `targets`."""

    pairs: Sequence[ScanPair]
    infos: Sequence[PairInfo]
    sources: Sequence[Scan]
    targets: Sequence[Scan]
    contrasts: Contrasts
    settings: Settings
    executor: Executor | None = None

    def require_pairs(self) -> None:
        """Refuse to go on without a pair."""
        if not self.pairs:
            raise WeenieError(NO_PAIRS)

    def paired_only(self, kind: str) -> TrainingSet:
        """Drop the unpaired scans, after a warning that a model of this `kind` needs pairs."""
        self.require_pairs()
        if self.sources or self.targets:
            warn(f"The unpaired scans are left out: a model {kind} learns from pairs alone.")
        return replace(self, sources=(), targets=())


@dataclass(frozen=True, eq=False)
class HeldOut:
    """What a first fit `made` of a `pair`, on the grid of `truth`: that is NaN where it trained."""

    pair: ScanPair
    truth: Volume
    made: Array


@dataclass(frozen=True)
class Trained(Generic[V_co]):
    """The `variant`, the `settings` that it ended up with, and what its score was measured on."""

    variant: V_co
    settings: Settings
    held_out: Sequence[HeldOut] = ()


def fullest_slice(target: Array) -> int:
    """Return the index of the slice that shows most of `target`, which is NaN where it is
    unknown.
    """
    return int((np.nan_to_num(target) > 0).sum(axis=(1, 2)).argmax())
