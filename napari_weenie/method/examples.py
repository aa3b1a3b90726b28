"""Training pairs as recipes: each is read when it is needed, and dropped afterwards."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.head import core_mask, tissue_level
from napari_weenie.imaging.intensity import cleaned
from napari_weenie.imaging.registration import moved
from napari_weenie.imaging.resampling import resample, resize
from napari_weenie.method.coding import whole
from napari_weenie.method.grid import Grid
from napari_weenie.method.joint import Dictionary
from napari_weenie.method.mapping import Mapping
from napari_weenie.method.preparation import Source, as_source, downsampled, prepared
from napari_weenie.method.rendering import Renderer
from napari_weenie.method.settings import Settings
from napari_weenie.progress import silent
from napari_weenie.volume import Array, Scan, Volume, canonical, opened


@dataclass(frozen=True)
class Setup:
    """What the survey of the pairs settled, and all later steps share."""

    settings: Settings
    grid: Grid
    same_contrast: bool
    heads: int

    @property
    def mirror_axes(self) -> tuple[int, ...]:
        """Left and right are alike. Front and back are taken to be, too, where anatomy does not
        matter or where one head cannot tell how they differ."""
        patient_axes = (0, 1) if self.same_contrast or self.heads == 1 else (0,)
        return tuple(map(self.grid.axes.index, patient_axes))

    @property
    def sparsity(self) -> float:
        """λ for coding whole scans. To sharpen a scan, the network needs even its faint detail."""
        keen = self.same_contrast and self.settings.method != "paper"
        return self.settings.l1_weight / (4 if keen else 1)

    def mapping(self, dictionary: Dictionary, curve: Array | None) -> Mapping:
        return Mapping(self.grid, dictionary, curve, self.sparsity)

    def source_volume(self, scan: Scan) -> Volume:
        coarse = downsampled(cleaned(opened(scan)), self.settings.downsample)
        return prepared(canonical(coarse, self.grid.axes), self.settings)

    def target_volume(self, scan: Scan, *, paired: bool = False) -> Volume:
        # A paired target needs no mask of its own: only its source's region is learned.
        settings = replace(self.settings, strip_skull=False) if paired else self.settings
        return prepared(canonical(cleaned(opened(scan)), self.grid.axes), settings)

    def reversed(self) -> Setup:
        """For making sources from targets, which happens on the coarse grid."""
        return replace(self, grid=replace(self.grid, target_spacing=self.grid.source_spacing))


@dataclass(frozen=True, eq=False)
class Pair:
    """A source, and its target on the source's fine grid: tissue at 1, NaN where unknown."""

    source: Source
    target: Array
    level: float


@dataclass(frozen=True, eq=False)
class Example:
    """`motion` lays the target on the source. `part` keeps a range of the head, back to front."""

    source: Scan
    target: Scan
    motion: Array = field(default_factory=lambda: np.eye(4))
    part: tuple[float, float] = (0, 1)
    backwards: bool = False

    def load(self, setup: Setup) -> Pair:
        with silent():
            source = setup.source_volume(self.source)
            target = moved(setup.target_volume(self.target, paired=True), self.motion)
        if setup.settings.strip_skull:
            brain = replace(source, data=source.data > 0)
            inside = resample(brain, target.affine, target.data.shape) > 0.5
            target = replace(target, data=target.data * inside)
        pair = _paired(*((target, source) if self.backwards else (source, target)), setup)
        return pair if self.part == (0, 1) else _only_part(pair, self.part, setup.grid)


@dataclass(frozen=True, eq=False)
class BackTranslation:
    """An unpaired target, with the source that the `reverse` mapping makes for it."""

    target: Scan
    reverse: Mapping

    def load(self, setup: Setup) -> Pair:
        with silent():
            target = setup.target_volume(self.target)
        return _paired_with_translation(target, self.reverse, setup)


@dataclass(frozen=True, eq=False)
class ForwardTranslation:
    """To learn the way back: the target that `forward` makes for an unpaired source, then that."""

    source: Scan
    forward: Mapping

    def load(self, setup: Setup) -> Pair:
        with silent():
            source = setup.source_volume(self.source)
        return _paired_with_translation(source, self.forward, setup)


Recipe = Example | BackTranslation | ForwardTranslation


def _paired_with_translation(real: Volume, mapping: Mapping, setup: Setup) -> Pair:
    """What `mapping` makes of a real scan is the input, and the real scan is the answer."""
    with silent():
        source = as_source(real, mapping.grid)
        affine, shape = source.fine_grid(mapping.grid.factors)
        made = Renderer(source, mapping).render(whole(shape), setup.sparsity)
    return _paired(Volume(made, affine, name=real.name), real, setup)


def _paired(volume: Volume, target: Volume, setup: Setup) -> Pair:
    source = as_source(volume, setup.grid)
    fine = resample(target, *source.fine_grid(setup.grid.factors), outside=np.nan)
    coarse = resize(np.nan_to_num(fine), source.data.shape)
    known = resize(np.isfinite(fine), source.data.shape) > 0.99
    core = core_mask(source.head, source.spacing) & known
    if not (coarse[core] > 0).any():
        raise WeenieError(
            f"{volume.name} and {target.name} do not overlap. Check that they show the same head."
        )
    level = tissue_level(coarse, core)
    if setup.same_contrast:  # Then the scales must agree exactly, or the mismatch is learned.
        level = float(coarse[core] @ source.data[core] / (source.data[core] @ source.data[core]))
    return Pair(source, np.ascontiguousarray(fine / np.float32(level)), level)


def _only_part(pair: Pair, part: tuple[float, float], grid: Grid) -> Pair:
    axis = grid.axes.index(1) or 2  # a coronal slice is parted from feet to head
    tissue = np.moveaxis(np.nan_to_num(pair.target) > 0.1, axis, 0).sum(axis=(1, 2))
    share = (np.cumsum(tissue) - tissue / 2) / tissue.sum()
    target = pair.target.copy()
    np.moveaxis(target, axis, 0)[(share < part[0]) | (share > part[1])] = np.nan
    return replace(pair, target=target)
