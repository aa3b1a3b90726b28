"""The cases of a synthesis, a training or a sharpening come from a table, a plan or a folder."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from napari_weenie.contrasts import ANY
from napari_weenie.errors import WeenieError
from napari_weenie.io.scans.reading import ScanFile, pinned
from napari_weenie.methods.superres.stacks import thinner_voxel
from napari_weenie.progress import warn
from napari_weenie.settings import Slicing
from napari_weenie.studies import bids
from napari_weenie.studies.cases import Case, Cohort, LeftOut, joined
from napari_weenie.studies.cohort_table import Entry, read_table
from napari_weenie.studies.kinds import STRUCTURAL
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.pairing import choose_guides, choose_partner, is_sharper
from napari_weenie.studies.plan import is_plan, read_plan
from napari_weenie.studies.visits import (
    EVERYONE,
    Labels,
    Visit,
    described,
    label_for,
    visits_in_folder,
    visits_in_table,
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
            label_for(e.subject, e.source or ""),
        )
        for e in entries
        if e.scans
    ]
    return Cohort(
        cases, [LeftOut(e.subject, "", f"{e.subject} has no scan.") for e in entries if not e.scans]
    )


def read_visits(path: Path, labels: Labels = EVERYONE) -> list[Visit]:
    """Read the visits with these `labels` from the folder, the plan or the table `path`."""
    if path.is_dir():
        return labels.chosen(visits_in_folder(path))
    return labels.chosen(read_plan(path) or visits_in_table(read_table(path)))


def _table_of_roles(path: Path, labels: Labels) -> Cohort | None:
    """Read the cases of a table that says which scan is the source; None for anything else."""
    rows = [] if path.is_dir() or is_plan(path) else read_table(path)
    if not rows or any(row.named for row in rows):
        return None
    labels.refuse_unknown([(row.subject, "") for row in rows])
    return named_cases([row for row in rows if labels.admits(row.subject, "")])


def read_cohort(
    path: Path,
    contrasts: tuple[str, str],
    labels: Labels = EVERYONE,
    *,
    self_pairs: bool = False,
    vet: Callable[[Visit], Visit] = lambda visit: visit,
) -> Cohort:
    """List a cohort. Each choice among several partners is given as a warning.

    Args:
        path: A table or a folder.
        contrasts: Those of the source, or sources, and the target. They pick the scans of a folder.
        labels: Choose some of its visits.
        vet: Looks at the images of a visit, where the source may be any of its scans.
        self_pairs: Where both are the same, each scan is its own target, to be downsampled.

    Returns:
        One case for each source, and for each target of a visit that has no source.
    """
    if cohort := _table_of_roles(path, labels):
        return cohort
    first, *further = contrasts[0].split("+")
    last = contrasts[1]
    same = first.casefold() == last.casefold()

    def cases(visit: Visit) -> Cohort:
        visit = vet(visit) if first == ANY else visit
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
            lambda scan: f"is {described(scan)} that this job does not use{lacking}",
        )

    cohort = joined(map(cases, read_visits(path, labels)))
    if not cohort.cases and not any(each.broken for each in cohort.left_out):
        raise WeenieError(
            f"{path} holds no {first} or {last} scan, as sub-*/anat/*_{bids.suffix(first)}.nii.gz "
            "or as DICOM series. Give a BIDS or DICOM folder, and name its contrasts with "
            "--contrasts."
        )
    return cohort


def read_stacks(path: Path, slicing: Slicing, labels: Labels = EVERYONE) -> Cohort:
    """List the scans of a cohort that have thick slices.

    Args:
        path: A table or a folder.
        labels: Choose some of its visits.
        slicing: Says what counts as thick.

    Returns:
        A table's rows as they are. From a folder, each stack with its `choose_guides`.
    """

    def cases(visit: Visit) -> Cohort:
        scans = {s.info: s for s in visit.scans if s.is_usable or s.info.kind in STRUCTURAL}
        found = []
        for info, stack in scans.items():
            if not info.grid or thinner_voxel(info.grid, slicing.voxel):
                if guides := choose_guides(info, [each for each in scans if each.contrast]):
                    warn(f"{info.name} is guided by {', '.join(guide.name for guide in guides)}.")
                found.append(visit.case([stack, *(scans[guide] for guide in guides)]))
        return visit.account(found, lambda _: "has thin slices already")

    return _table_of_roles(path, labels) or joined(map(cases, read_visits(path, labels)))


def _partner(source: ListedScan, candidates: list[ListedScan]) -> ListedScan | None:
    offered = {scan.info: scan for scan in candidates}
    choice = choose_partner(source.info, list(offered))
    if choice.note:
        warn(choice.note)
    return offered[choice.partner] if choice.partner else None
