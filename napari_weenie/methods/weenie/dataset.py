"""Training pairs. Each is read when it is needed, and dropped afterwards."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.masks import core_mask, tissue_level
from napari_weenie.imaging.resampling import resample, resize
from napari_weenie.memo import Memo
from napari_weenie.methods.training import ScanPair
from napari_weenie.methods.weenie.grid import Grid
from napari_weenie.methods.weenie.source import Source, as_source
from napari_weenie.methods.weenie.weights import Dictionary, Regressor
from napari_weenie.preprocessing.pipeline import Preprocessed, preprocess
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings
from napari_weenie.volume import Array, Scan, Volume, load_scan


@dataclass(frozen=True)
class TrainingContext:
    """The first look at the pairs settles these, and all later steps share them."""

    settings: Settings
    grid: Grid
    same_contrast: bool
    subjects: int
    channels: int = 1

    def regressor(self, dictionary: Dictionary, curve: Array | None) -> Regressor:
        """Return the linear regressor with this `dictionary` and intensity `curve`."""
        return Regressor(self.grid, dictionary, curve, self.settings.l1_weight)

    def unpaired(self, scan: Scan, *, is_source: bool) -> Volume:
        """Return an unpaired `scan`, preprocessed. It is downsampled if it `is_source`."""
        factors = self.settings.downsample if is_source else (1, 1, 1)
        scans = preprocess(Subject(scan), self.settings, self.grid.axes, downsample=factors)
        return scans.stripped(scans.sources.reference)

    def reversed(self) -> TrainingContext:
        """Return the context for making sources from targets, which happens on the coarse grid."""
        return replace(self, grid=replace(self.grid, target_spacing=self.grid.source_spacing))


@dataclass(frozen=True, eq=False)
class Pair:
    """A source, and its target on the source's fine grid: tissue at 1, NaN where unknown."""

    source: Source
    target: Array
    target_scale: float


class PairLoader(Protocol):
    """Whatever can be read as a pair: real scans, or an unpaired scan and its translation."""

    def load(self, context: TrainingContext) -> Pair:
        """Read the scans, and make them a pair for this `context`."""


@dataclass(frozen=True, eq=False)
class RealPair(ScanPair):
    """A real pair consists of scans that the user gave.

    Attributes:
        part: The range of the head to keep, from back to front.
        backwards: Swap source and target.
        memo: Keeps the pair once it is loaded. Without one, it is read anew each time.
    """

    part: tuple[float, float] = (0, 1)
    backwards: bool = False
    memo: Memo | None = None

    def load(self, context: TrainingContext) -> Pair:
        """Read the scans, and make them a pair for this `context`."""
        load = partial(self._load_whole, context)
        pair = self.memo.once((context.grid, self.backwards), load) if self.memo else load()
        return pair if self.part == (0, 1) else _only_part(pair, self.part, context.grid)

    def _load_whole(self, context: TrainingContext) -> Pair:
        scans = self.preprocess(context.settings, context.grid.axes)
        target = scans.stripped(scans.target or load_scan(self.target))
        if self.backwards:
            source = scans.stripped(scans.sources.reference)
            return make_pair(Preprocessed(Subject(target)), source, context)
        return make_pair(scans, target, context)


def make_pair(scans: Preprocessed, target: Volume, context: TrainingContext) -> Pair:
    """Put sources and a target on a model's grids.

    Args:
        scans: The sources.
        target: Their target, preprocessed and in register.
        context: Has the grids.

    Returns:
        The pair, with tissue at 1 on both sides.
    """
    source = as_source(scans, context.grid)
    fine = resample(target, *source.fine_grid(context.grid.factors), outside=np.nan)
    coarse = resize(np.nan_to_num(fine), source.data.shape)
    known = resize(np.isfinite(fine), source.data.shape) > 0.99
    core = core_mask(source.head, source.spacing) & known
    if not (coarse[core] > 0).any():
        raise WeenieError(
            f"{scans.sources.reference.name} and {target.name} do not overlap. "
            "Check that they show the same head."
        )
    scale = tissue_level(coarse, core)
    if context.same_contrast:  # Then the scales must agree exactly, or the mismatch is learned.
        scale = float(coarse[core] @ source.data[core] / (source.data[core] @ source.data[core]))
    return Pair(source, np.ascontiguousarray(fine / np.float32(scale)), scale)


def _only_part(pair: Pair, part: tuple[float, float], grid: Grid) -> Pair:
    axis = grid.axes.index(1) or 2  # a coronal slice is parted from feet to head
    tissue = np.moveaxis(np.nan_to_num(pair.target) > 0.1, axis, 0).sum(axis=(1, 2))
    share = (np.cumsum(tissue) - tissue / 2) / tissue.sum()
    target = pair.target.copy()
    np.moveaxis(target, axis, 0)[(share < part[0]) | (share > part[1])] = np.nan
    return replace(pair, target=target)
