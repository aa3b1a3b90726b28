"""The scans that a user can pick, and which of them go together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from napari.layers import Image

from napari_weenie.gui import layers
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.methods.superres.stacks import thinner_voxel
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.pairing import (
    choose_guides,
    choose_partner,
    choose_sources,
    is_sharper,
)
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.volume import Volume

USUAL_SOURCES = ("T1", "T2", "FLAIR", "T1GD")


@dataclass(frozen=True, eq=False)
class StudyScan:
    """A layer, a scan that a study lists, or both. `key` outlasts loading and renaming."""

    key: str
    info: ScanInfo
    layer: Image | None = None
    listed: ListedScan | None = None

    def reader(self) -> Callable[[], Volume]:
        """Return a function that reads the scan, for a worker to call."""
        return self.listed if self.layer is None and self.listed else Snapshot.of(self.layer)


def _open_real(scans: Sequence[StudyScan]) -> list[StudyScan]:
    return [scan for scan in scans if scan.layer is not None and not scan.info.is_result]


def likeliest_source(scans: Sequence[StudyScan], wanted: str | None) -> list[StudyScan]:
    """Pick the scan of the `wanted` contrast, or the T1, of the study that was opened last."""
    real = _open_real(scans)[::-1]
    order = (wanted, *USUAL_SOURCES) if wanted else USUAL_SOURCES
    real = [scan for scan in real if scan.info.grid] or real
    own = [scan for scan in real if scan is real[0] or scan.info.belongs_with(real[0].info)]
    return ([scan for contrast in order for scan in own if scan.info.contrast == contrast] + own)[
        :1
    ]


def likeliest_stack(scans: Sequence[StudyScan]) -> list[StudyScan]:
    """Return a scan with thick slices, of the patient whose study was opened last."""
    stacks = [s for s in _open_real(scans) if s.info.grid and thinner_voxel(s.info.grid)]
    last = likeliest_source(scans, None)
    return [stack for stack in stacks if stack.info.may_share_patient(last[0].info)][:1] or last


def study_of(scan: StudyScan, scans: Sequence[StudyScan]) -> list[StudyScan]:
    """Return the best real scan of each contrast at the visit of `scan`, the sharpest first."""
    own = {s.info: s for s in scans if s.key == scan.key or scan.info.belongs_with(s.info)}
    return [own[info] for info in choose_sources([info for info in own if not info.is_result])]


def made_from(result: StudyScan, scans: Sequence[StudyScan]) -> StudyScan | None:
    """Return the input of an open `result`: the very layer, or its visit's scan of that
    contrast.
    """
    facts = {} if result.layer is None else result.layer.metadata
    for scan in scans:
        if scan.layer is not None and scan.layer.unique_id == facts.get(layers.MADE_FROM):
            return scan
    record = facts.get(layers.KEY, {}).get("synthesis", {})
    info = result.info
    real = [scan for scan in scans if not scan.info.is_result]
    likely = [scan for scan in real if info.belongs_with(scan.info)]
    if not info.identified:  # Among nameless scans, one that has an ID is no better a guess.
        likely = likely or [scan for scan in _open_real(real) if not scan.info.identified]
    wanted = next(iter(record.get("sources", ())), None)
    same = bool(record.get("sharpened"))
    likely.sort(
        key=lambda s: (s.info.contrast != wanted, (s.info.contrast == info.contrast) != same)
    )
    return next(iter(likely), None)


def partner(
    source: StudyScan, contrast: str | None, scans: Sequence[StudyScan]
) -> tuple[StudyScan | None, str]:
    """Return the real scan of this `contrast` that goes with `source`, and a note on the choice."""
    offered = {s.info: s for s in scans if s.info.contrast == contrast and not s.info.is_result}
    if contrast == source.info.contrast:
        offered = {info: scan for info, scan in offered.items() if is_sharper(info, source.info)}
    choice = choose_partner(source.info, [*offered] if contrast else [])
    return offered[choice.partner] if choice.partner else None, choice.note


def guides(stack: StudyScan, scans: Sequence[StudyScan]) -> list[StudyScan]:
    offered = {s.info: s for s in scans if s.info.contrast and not s.info.is_result}
    offered |= {scan.info: scan for scan in _open_real(scans)}
    return [offered[info] for info in choose_guides(stack.info, [*offered])]
