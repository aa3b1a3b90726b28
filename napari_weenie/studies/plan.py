"""A plan has a row for each scan of a study, which the user can correct before anything runs.

Its columns and words are a promise: a plan that a release wrote opens in every later one.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from napari_weenie.contrasts import CONTRASTS, in_words
from napari_weenie.errors import WeenieError
from napari_weenie.io.files import relative_to
from napari_weenie.io.scans.reading import list_series
from napari_weenie.io.tables import read_columns, refuse_repeats, unquoted, write_csv
from napari_weenie.names import path_of
from napari_weenie.progress import warn
from napari_weenie.studies import kinds
from napari_weenie.studies.catalogue import Lister
from napari_weenie.studies.cohort_table import located
from napari_weenie.studies.kinds import ANATOMICAL, MASK, NOTE, RESULT, UNREADABLE
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.owners import file_label, tags_of
from napari_weenie.studies.visits import Visit, described, named_scan, reason_against
from napari_weenie.studies.words import named_contrast

COLUMNS = ("subject", "visit", "scan", "description", "contrast", "use", "reason")
YES = "yes"
NO = "no"
IF_CONFIRMED = "yes if confirmed"  # by the image, when the plan is followed
USES = {
    **dict.fromkeys((YES, "y", "true", "1", "x", "ja", "wahr", "oui", "vrai", "si", "sí"), YES),
    **dict.fromkeys((NO, "n", "false", "0", "", "-", "nein", "falsch", "non", "faux"), NO),
    IF_CONFIRMED: IF_CONFIRMED,
}


def contrast_cell(scan: ListedScan) -> str:
    """Name the contrast of `scan`, or else its kind."""
    info = scan.info
    return info.contrast or ("" if info.kind in (ANATOMICAL, UNREADABLE) else info.kind)


def use_and_reason(scan: ListedScan, visit: Visit) -> tuple[str, str]:
    """Tell whether `complete` uses a `scan` of this `visit`, and why."""
    info = scan.info
    if info.kind == UNREADABLE:  # With a "no", a guess would take its place.
        return IF_CONFIRMED, scan.problem
    if scan is visit.lesions:
        return YES, "It marks the lesions."
    if scan not in visit.sources():
        return NO, reason_against(scan, why_unused)
    if scan.chosen:
        return YES, "It was chosen by hand."
    told = f"It is {described(scan)} by its {info.evidence}"
    if scan.confirmed:
        return YES, f"{told}, and its image agrees."
    return (
        IF_CONFIRMED,
        f"{told}. Its image has yet to confirm that, a whole brain, and the same head.",
    )


def why_unused(scan: ListedScan) -> str:
    """Say why a usable `scan` is no source, as a sentence that lacks its subject."""
    if scan.info.contrast is None:
        return "is not used: neither its header nor its name tells its contrast. A plan can name it"
    return f"is not used: another {scan.info.contrast} is as sharp and covers as much"


def write_plan(path: Path, visits: Sequence[Visit]) -> None:
    """Write a row for each scan of `visits` to `path`. Paths start at the plan's folder."""
    rows = [
        (
            visit.patient,
            visit.session,
            relative_to(scan.location, path.parent),
            scan.file.series.description if scan.file.series else scan.info.name,
            contrast_cell(scan),
            *use_and_reason(scan, visit),
        )
        for visit in visits
        for scan in dict.fromkeys([*visit.scans, *filter(None, [visit.lesions])])
        if scan.info.kind not in (RESULT, NOTE)
    ]
    write_csv(path, [COLUMNS, *rows])


def _header_score(row: list[str]) -> int:
    return len(set(COLUMNS) & set(row)) if {"subject", "scan", "contrast"} <= set(row) else 0


def is_plan(path: Path) -> bool:
    """Tell whether the table at `path` has the columns of a plan."""
    return bool(read_columns(path, _header_score)[0])


def read_plan(path: Path) -> list[Visit] | None:
    """Read the visits of the plan at `path`; None if that table is no plan."""
    header, rows = read_columns(path, _header_score)
    if not header:
        return None
    refuse_repeats(header, COLUMNS, path)
    lister = cache(list_series)
    groups: dict[tuple[str, str], list[ListedScan]] = {}
    for line, row in rows:
        cells = {"use": IF_CONFIRMED, "visit": ""} if "use" not in header else {}
        cells |= dict(zip(header, map(unquoted, row), strict=False))
        if not (name := located(cells.get("scan", ""), path.parent)):
            if cells.get("contrast"):
                raise WeenieError(
                    f"{path}, line {line}, names no scan. Fill it in, or delete the row."
                )
            continue
        use = USES.get(cells.get("use", "").casefold())
        if use is None or not cells.get("subject"):
            raise WeenieError(
                f"{path}, line {line}, needs a subject, and as its use {YES}, {NO} or "
                f"{IF_CONFIRMED}."
            )
        scan = _planned_scan(
            os.path.abspath(name), cells["subject"], cells.get("visit", ""), lister
        )
        scan = corrected(scan, cells.get("contrast", ""), use)
        groups.setdefault((scan.info.patient, scan.info.session), []).append(scan)
    if not groups:
        raise WeenieError(f"{path} lists no scans. Write a plan with --dry-run --plan.")
    counts = Counter(patient for patient, _ in groups)
    visits = []
    for (patient, session), scans in groups.items():
        subject = f"{patient} {session}" if counts[patient] > 1 else patient
        if scans[0].bids_folder:
            subject = f"{patient}_ses-{session}" if session else patient
        masks = [scan for scan in scans if scan.info.kind == MASK and scan.chosen]
        visits.append(Visit(subject.strip(), scans, patient, session, next(iter(masks), None)))
    return visits


def _planned_scan(name: str, subject: str, session: str, lister: Lister) -> ListedScan:
    """List a scan as this `subject`'s. It keeps its place in BIDS unless the plan has moved it."""
    scan = named_scan(name, subject, lister)
    file = Path(path_of(name))
    folders = [part for part in file.parent.parts[-3:] if part.startswith(("sub-", "ses-"))]
    own = {part[:3]: part[4:] for part in folders}
    # A spreadsheet drops the zeros of 01.
    if own.get("ses", "").lstrip("0") == session.lstrip("0") and f"sub-{own.get('sub')}" == subject:
        return replace(
            scan.of_patient(subject, own.get("ses", "")), bids_folder=Path(*folders, "anat")
        )
    if scan.file.series and tags_of(scan).get("PatientID", "").lstrip("0") != subject.lstrip("0"):
        scan = replace(scan, label=file_label(subject, scan.label))
    return scan.of_patient(subject, session)


def corrected(scan: ListedScan, contrast: str, use: str) -> ListedScan:
    """Apply a user's cells to `scan`. What they changed or confirmed outranks every guess."""
    named = contrast.upper() if contrast.upper() in CONTRASTS else None
    if contrast and contrast not in kinds.IN_WORDS:
        named = named or named_contrast(contrast)
    is_changed = bool(scan.info.evidence) and (named or contrast) != contrast_cell(scan)
    if named and named != scan.info.contrast:
        scan = scan.taken_for(named, "row in the plan")
    elif contrast and not named:
        scan = replace(scan, info=replace(scan.info, kind=contrast, contrast=None))
    if use != NO:
        return replace(scan, chosen=use == YES or is_changed, objection="")
    if is_changed and named:
        warn(
            f"{scan.info.name} is {in_words(named)} in the plan, but its use is no. Set it to yes."
        )
    info = replace(scan.info, kind=ANATOMICAL) if scan.info.kind == UNREADABLE else scan.info
    objection = "is left out by the plan" if info.is_anatomy else ""
    return replace(scan, info=info, objection=objection, chosen=False)


def with_corrections(visit: Visit, cells: Mapping[str, tuple[str, str]]) -> Visit:
    """Apply a user's `cells`, a contrast and a use by each scan's location, to `visit`."""
    scans = [corrected(s, *cells[s.location]) if s.location in cells else s for s in visit.scans]
    return replace(visit, scans=scans)
