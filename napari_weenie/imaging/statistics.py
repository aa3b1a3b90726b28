"""A few numbers that tell one kind of scan from another, and identify nobody."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_weenie.imaging.brain import has_skull
from napari_weenie.imaging.masks import core_mask, head_mask
from napari_weenie.imaging.resampling import blur, coarsen
from napari_weenie.volume import Volume

# The volumes that we have give skews of −0.53 to −0.28 for T1, and 0.19 to 0.57 for T2.
OTHER_CONTRAST = 0.5


@dataclass(frozen=True)
class ScanStatistics:
    """These numbers describe a scan.

    Dark fluid makes `skew` negative, and bright fluid positive.
    """

    skew: float
    skull: bool

    def shares_contrast(self, other: ScanStatistics) -> bool:
        """Tell whether `other` could be of the same contrast."""
        return abs(self.skew - other.skew) < OTHER_CONTRAST


def scan_statistics(volume: Volume) -> ScanStatistics:
    """Measure the statistics of a sanitized scan, slices first."""
    small = coarsen(volume, 2.0)
    head = head_mask(small)
    core = core_mask(head, small.spacing)
    sigmas = 20 / small.spacing
    shading = blur(small.data * core, sigmas)[core] / blur(core, sigmas)[core]
    values = small.data[core] / np.maximum(shading, 1e-30)
    low, middle, high = np.percentile(values, [[3, 10, 25], [50, 50, 50], [97, 90, 75]])
    skew = np.mean((low + high - 2 * middle) / (high - low + 1e-9))
    return ScanStatistics(float(skew), has_skull(small.data, head, small.spacing))


def typical(statistics: Sequence[ScanStatistics]) -> ScanStatistics:
    """Return the median of `statistics`."""
    skews, skulls = zip(*((each.skew, each.skull) for each in statistics), strict=True)
    return ScanStatistics(float(np.median(skews)), bool(np.mean(skulls) >= 0.5))
