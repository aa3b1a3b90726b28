"""The paper's method consists of these weights, as plain data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

from napari_weenie.imaging.statistics import ScanStatistics
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.weenie.grid import Grid, voxel_sizes
from napari_weenie.methods.weenie.uncertainty import Uncertainty
from napari_weenie.volume import Array


@dataclass(frozen=True, eq=False)
class Refinement:
    """Refined filters have these too.

    Attributes:
        context_filters: Each filter's weight for each map of context.
        gains: Scale the detail, and each map.
        thresholds: Each filter's λ.
    """

    context_filters: Array
    gains: Array
    thresholds: Array


@dataclass(frozen=True, eq=False)
class Dictionary:
    """Fˣ and Fʸ, each (K, channels, z, x, y), and the K × K mapping W."""

    source_filters: Array
    target_filters: Array
    mapping: Array
    refinement: Refinement | None = None


@dataclass(frozen=True, eq=False)
class Regressor:
    """A regressor holds all that turns a source into a target by Eq. 12.

    Attributes:
        grid: The voxel sizes that it learned on.
        dictionary: The filters, and W.
        curve: That of `low_frequency.baseline`; None where the contrast stays.
        sparsity: The λ that it learned with.
    """

    grid: Grid
    dictionary: Dictionary
    curve: Array | None
    sparsity: float


R_co = TypeVar("R_co", bound=Regressor, covariant=True)


@dataclass(frozen=True, eq=False)
class CodingWeights(Generic[R_co]):
    """A method on sparse codes learns these for one voxel size, with or without skull.

    Attributes:
        regressor: Makes the target.
        uncertainty: Makes the map of expected error.
        statistics: Of the training sources.
        noise: Of the training sources.
        target_scale: The targets' tissue intensity.
        summary: What training found.
        looks_like: The contrasts that the image check took the training sources for.
        target_peak: The targets' brightest tissue, where the curve does not tell it.
    """

    regressor: R_co
    uncertainty: Uncertainty
    statistics: ScanStatistics
    noise: float
    target_scale: float
    summary: TrainingSummary
    looks_like: tuple[str, ...] = ()
    target_peak: float | None = None

    @property
    def grid(self) -> Grid:
        """These are the voxel sizes that it learned on."""
        return self.regressor.grid

    @property
    def same_contrast(self) -> bool:
        """Tell whether the contrast stays, as it does without an intensity curve."""
        return self.regressor.curve is None

    def describe(self) -> str:
        """Say which scans these weights serve."""
        return f"{voxel_sizes(self.grid)}, {'with' if self.statistics.skull else 'without'} skull"

    def filter_banks(self) -> tuple[Array, ...]:
        """Return the source's filters, then the target's."""
        return self.regressor.dictionary.source_filters, self.regressor.dictionary.target_filters
