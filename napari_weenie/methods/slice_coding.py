"""One slice of a scan is shown with its sparse codes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from napari_weenie.volume import Volume


@dataclass(frozen=True)
class SliceCoding:
    """Each volume is one slice, with the scan's axes and on the grid where it is coded.

    Attributes:
        codes: Each filter's code map.
        density: The share of the filters that are in use at each voxel.
        reconstruction: The scan as the codes and its low frequencies give it, in its own units.
        residual: The scan less that.
        objective: Eq. 1 for each voxel, after each step of ADMM.
        share: The mean density in the head.
    """

    codes: Sequence[Volume]
    density: Volume
    reconstruction: Volume
    residual: Volume
    objective: Sequence[float]
    share: float
