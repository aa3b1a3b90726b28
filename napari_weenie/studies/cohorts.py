"""The cases of a synthesis, a training or a sharpening, from a table or a folder."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from napari_weenie.contrasts import ANY
from napari_weenie.errors import WeenieError
from napari_weenie.io.scans.reading import ScanFile, pinned
from napari_weenie.methods.superres.stacks import thinner_voxel
from napari_weenie.progress import warn
from napari_weenie.settings import Slicing
from napari_weenie.studies import bids
from napari_weenie.studies.catalogue import ListedScan
from napari_weenie.studies.cohort_table import Entry, read_table
from napari_weenie.studies.pairing import choose_guides, choose_partner, is_sharper
from napari_weenie.studies.visits import (
    Case,
    Cohort,
    LeftOut,
    Visit,
    _described,
    joined,
    read_visits,
)


def named_cases(entries: Sequence[Entry]) -> Cohort:
    """Make cases of scans that were named one by one, or in a table, as they are."""
    names = list(dict.fromkeys(n for e in entries for n in (*e.scans, e.lesions) if n))
    files: dict[str | None, ScanFile] = dict(zip(names, pinned(names), strict=True))
    cases = [
        Case(
            e.subject,
            files.get(e.source),
            files.get(e.target),
            tuple(files[o] for o in e.others),
            files.get(e.lesions),
        )
        for e in entries
        if e.scans
    ]
    return Cohort(
        cases, [LeftOut(e.subject, "", f"{e.subject} has no scan.") for e in entries if not e.scans]
    )


def _table_of_roles(path: Path) -> Cohort | None:
    """The cases of a table that says which scan is the source."""
    rows = [] if path.is_dir() else read_table(path)
    return named_cases(rows) if rows and not any(row.named for row in rows) else None


def read_cohort(path: Path, contrasts: tuple[str, str], *, self_pairs: bool = False) -> Cohort:
    """List a cohort. Each choice among several partners is given as a warning.

    Args:
        path: A table or a folder.
        contrasts: Those of the source, or sources, and the target. They pick the scans of a folder.
        self_pairs: Where both are the same, each scan is its own target, to be downsampled.

    Returns:
        One case for each source, and for each target of a visit that has no source.
    """
    if cohort := _table_of_roles(path):
        return cohort
    first, *further = contrasts[0].split("+")
    last = contrasts[1]
    same = first.casefold() == last.casefold()

    def cases(visit: Visit) -> Cohort:
        targets = visit.of_contrast(last)
        groups = [
            [s, *(_partner(s, visit.of_contrast(c)) for c in further)]
            for s in visit.of_contrast(first)
        ]
        if first == ANY:
            groups = [[*sources]] if (sources := visit.sources(without=last)) else []
        found = []
        for source, *others in ([scan for scan in group if scan] for group in groups):
            truths = [t for t in targets if not same or is_sharper(t.info, source.info)]
            target = source if same and self_pairs else _partner(source, truths)
            found.append(visit.case([source, *others], target, of_visit=first == ANY))
        lacking = (
            "" if found else f", and {visit.subject} has no {'source' if first == ANY else first}"
        )
        return visit.account(
            found or [visit.case([], target) for target in targets],
            lambda scan: f"is {_described(scan)} that this job does not use{lacking}",
        )

    cohort = joined(map(cases, read_visits(path)))
    if not cohort.cases and not any(each.broken for each in cohort.left_out):
        raise WeenieError(
            f"{path} holds no {first} or {last} scan, as sub-*/anat/*_{bids.suffix(first)}.nii.gz "
            "or as DICOM series. Give a BIDS or DICOM folder, and name its contrasts with "
            "--contrasts."
        )
    return cohort


def read_stacks(path: Path, slicing: Slicing) -> Cohort:
    """List the scans of a cohort that have thick slices.

    Args:
        path: A table or a folder.
        slicing: Says what counts as thick.

    Returns:
        A table's rows as they are. From a folder, each stack with its `choose_guides`.
    """

    def cases(visit: Visit) -> Cohort:
        scans = {s.info: s for s in visit.scans if s.info.is_anatomy}
        found = []
        for info, stack in scans.items():
            if not info.grid or thinner_voxel(info.grid, slicing.voxel):
                if guides := choose_guides(info, [each for each in scans if each.contrast]):
                    warn(f"{info.name} is guided by {', '.join(guide.name for guide in guides)}.")
                found.append(visit.case([stack, *(scans[guide] for guide in guides)]))
        return visit.account(found, lambda _: "has thin slices already")

    return _table_of_roles(path) or joined(map(cases, read_visits(path)))


def _partner(source: ListedScan, candidates: list[ListedScan]) -> ListedScan | None:
    offered = {scan.info: scan for scan in candidates}
    choice = choose_partner(source.info, list(offered))
    if choice.note:
        warn(choice.note)
    return offered[choice.partner] if choice.partner else None
