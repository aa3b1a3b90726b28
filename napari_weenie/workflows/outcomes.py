"""A batch is run with these options, and gives these outcomes."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from napari_weenie.imaging.metrics import Score
from napari_weenie.io.records import Record
from napari_weenie.quality.lesions import Lesion
from napari_weenie.workflows.planning import Item


@dataclass(frozen=True)
class Options:
    """How a batch runs.

    Attributes:
        overwrite: Replace results that are not the wanted ones.
        error_maps: Save those too.
        align: Register true scans.
        reported: None without a report. Else the `result_id` and `scored` of its rows.
        earlier: By their inputs' hash and contrast, results that an earlier release named.
    """

    overwrite: bool = False
    error_maps: bool = False
    align: bool = False
    reported: Collection[tuple[str, str]] | None = None
    earlier: Mapping[tuple[str, str], Path] = field(default_factory=dict)


@dataclass
class ScanResult:
    """What became of one item. `figures` are by the report's columns, and `picture` is a PNG."""

    item: Item
    done_before: bool = False
    is_remade: bool = False
    outdated: bool = False
    failure: str = ""
    warnings: list[str] = field(default_factory=list)
    record: Record = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)
    invented: Sequence[Lesion] = ()
    picture: bytes = b""

    def score(self, prefix: str = "") -> Score | None:
        """Return the result's score, or that of `prefix`: "interpolation_" or "unshaded_"."""
        values = [self.figures.get(prefix + name) for name in ("psnr", "ssim")]
        return None if values[0] is None or values[1] is None else Score(values[0], values[1])
