"""The scans that a user can pick, and which of them go together. No Qt here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from napari_weenie.gui.snapshot import Snapshot
from napari_weenie.methods.superres.stacks import thinner_voxel
from napari_weenie.volume import Volume
from napari_weenie.workflows.pairing import ScanInfo, choose_guides, choose_partner, is_sharper
from napari_weenie.workflows.studies import ListedScan

USUAL_SOURCES = ("T1", "T2", "FLAIR", "T1GD")


@dataclass(frozen=True, eq=False)
class Scan:
    """A layer, a scan that a study lists, or both. `key` outlasts loading and renaming."""

    key: str
    info: ScanInfo
    layer: Any = None
    listed: ListedScan | None = None

    def reader(self) -> Callable[[], Volume]:
        """For a worker to call."""
        return self.listed if self.layer is None and self.listed else Snapshot.of(self.layer)


def _open_real(scans: Sequence[Scan]) -> list[Scan]:
    return [scan for scan in scans if scan.layer is not None and not scan.info.is_result]


def likeliest_source(scans: Sequence[Scan], wanted: str | None) -> list[Scan]:
    """Of the study that was opened last, the scan of the `wanted` contrast, or else the T1."""
    real, order = _open_real(scans)[::-1], (wanted, *USUAL_SOURCES) if wanted else USUAL_SOURCES
    real = [scan for scan in real if scan.info.grid] or real
    own = [scan for scan in real if scan is real[0] or scan.info.belongs_with(real[0].info)]
    return ([scan for contrast in order for scan in own if scan.info.contrast == contrast] + own)[
        :1
    ]


def likeliest_stack(scans: Sequence[Scan]) -> list[Scan]:
    return [s for s in _open_real(scans) if s.info.grid and thinner_voxel(s.info.grid)][:1]


def partner(source: Scan, contrast: str | None, scans: Sequence[Scan]) -> tuple[Scan | None, str]:
    """The real scan of this `contrast` that goes with `source`, and a note on the choice."""
    offered = {s.info: s for s in scans if s.info.contrast == contrast and not s.info.is_result}
    if contrast == source.info.contrast:
        offered = {info: scan for info, scan in offered.items() if is_sharper(info, source.info)}
    choice = choose_partner(source.info, [*offered] if contrast else [])
    return offered[choice.partner] if choice.partner else None, choice.note


def guides(stack: Scan, scans: Sequence[Scan]) -> list[Scan]:
    offered = {s.info: s for s in scans if s.info.contrast and not s.info.is_result}
    offered |= {scan.info: scan for scan in _open_real(scans)}
    return [offered[info] for info in choose_guides(stack.info, [*offered])]
