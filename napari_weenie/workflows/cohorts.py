"""A cohort's entries, from a table, a BIDS folder or a folder of DICOM studies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io import bids
from napari_weenie.io.cohort import Entry, read_table
from napari_weenie.io.reading import list_series, series_in
from napari_weenie.methods.head import CONTRASTS
from napari_weenie.methods.superres.stacks import thinner_voxel
from napari_weenie.names import guess_contrast, stem
from napari_weenie.progress import silent, warn
from napari_weenie.settings import Slicing
from napari_weenie.workflows.pairing import ScanInfo, choose_guides, choose_partner, is_sharper


def read_cohort(path: Path, contrasts: tuple[str, str], *, self_pairs: bool = False) -> list[Entry]:
    """List a cohort. Each choice among several partners is given as a warning.

    Args:
        path: A table, a BIDS folder or a DICOM folder.
        contrasts: Those of the source, or sources, and the target. They pick the scans of a folder.
        self_pairs: Where both are the same, each scan is its own target, to be downsampled.

    Returns:
        One entry for each source, and for each target of a session that has no source.
    """
    if not path.is_dir():
        return read_table(path)
    first, *further = contrasts[0].split("+")
    sources, *others, targets = _scans(path, [first, *further, contrasts[1]])
    if not (sources or targets):
        raise WeenieError(
            f"{path} holds no {first} or {contrasts[1]} scan, as sub-*/anat/*_"
            f"{bids.suffix(first)}.nii.gz or as DICOM series. Give a BIDS or DICOM folder, "
            "and name its contrasts with --contrasts."
        )
    same = first.casefold() == contrasts[1].casefold()

    def entry(source: ScanInfo) -> Entry:
        truths = [t for t in targets if not t.is_result and (not same or is_sharper(t, source))]
        target = source.name if same and self_pairs else _partner(source, truths)
        found = filter(None, (_partner(source, candidates) for candidates in others))
        return replace(_entry(path, source), source=source.name, target=target, others=(*found,))

    sessions = {(scan.patient, scan.session) for scan in sources}
    alone = [scan for scan in targets if (scan.patient, scan.session) not in sessions]
    return [*map(entry, sources), *(replace(_entry(path, s), target=s.name) for s in alone)]


def read_stacks(path: Path, slicing: Slicing) -> list[Entry]:
    """List the scans of a cohort that have thick slices.

    Args:
        path: A table, a BIDS folder or a DICOM folder.
        slicing: Says what counts as thick.

    Returns:
        A table's rows as they are. From a folder, each stack with its `choose_guides`.
    """
    if not path.is_dir():
        return read_table(path)
    scans = [scan for found in _scans(path, CONTRASTS) for scan in found]
    stacks = [scan for scan in scans if not scan.grid or thinner_voxel(scan.grid, slicing.voxel)]
    entries = []
    for stack in stacks:
        if guides := choose_guides(stack, scans):
            warn(f"{stem(stack.name)} is guided by {', '.join(stem(g.name) for g in guides)}.")
        others = tuple(guide.name for guide in guides)
        entries.append(replace(_entry(path, stack), source=stack.name, others=others))
    return entries


def _entry(root: Path, scan: ScanInfo) -> Entry:
    if not bids.is_bids_file(Path(scan.name)):
        return Entry(scan.patient, None)
    place = Path(scan.name).parent.relative_to(root)
    return Entry(stem(scan.name).rpartition("_")[0], None, bids_folder=place)


def _partner(source: ScanInfo, candidates: list[ScanInfo]) -> str | None:
    choice = choose_partner(source, candidates)
    if choice.note:
        warn(choice.note)
    return choice.partner.name if choice.partner else None


def _scans(root: Path, contrasts: Sequence[str]) -> list[list[ScanInfo]]:
    """For each contrast, its scans."""
    return (
        [_bids_scans(root, c) for c in contrasts] if bids.is_bids(root) else _dicom(root, contrasts)
    )


def _bids_scans(root: Path, contrast: str) -> list[ScanInfo]:
    def described(file: Path) -> ScanInfo:
        try:
            with silent():
                grid = list_series(file)[0].header
        except WeenieError:  # It is named when its turn comes.
            grid = None
        return replace(ScanInfo.of(file.name, grid), name=str(file))

    return list(map(described, bids.find_scans(root, contrast)))


def _dicom(root: Path, contrasts: Sequence[str]) -> list[list[ScanInfo]]:
    scans = [
        ScanInfo.of(name, each.header) for name, each in series_in(root).items() if each.header
    ]
    return [
        [scan for scan in scans if scan.contrast == (guess_contrast(c) or c)] for c in contrasts
    ]
