"""Whose scan it is follows from paths and headers together.

Two scans are one visit only if nothing says otherwise. Where it is in doubt, they stay apart.
"""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from napari_weenie.io.scans import sequence
from napari_weenie.names import path_of, printable, stem
from napari_weenie.progress import warn
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.words import identity_words, named_contrast, named_kind

VISIT_WORDS = re.compile(
    r"(?:base(?:line)?|bl|follow(?:up)?|fu|visit|v|tp|time(?:point)?|ses(?:sion)?|study|year|y|month"
    r"|m|week|day|preop|postop)\d*|\d{6,8}",
    re.I,
)
PLACEHOLDER_ID = re.compile(r"anon\D*0*|unknown|none|no ?id|removed|patient|x+|0+|\W*", re.I)
SITTING_HOURS = 4  # Studies that began further apart on one day are two visits.


def by_path(scans: Sequence[ListedScan], root: Path) -> list[ListedScan]:
    """Give scan files that have no ID the patient that their folders and names tell."""
    by_folder: dict[tuple[str, ...], list[tuple[ListedScan, list[str], list[str]]]] = {}
    for scan in scans:
        path = Path(path_of(scan.location))
        folders = path.parent.relative_to(root).parts
        # A folder that is named for a sequence, such as T1/, says nothing of a patient.
        telling = tuple(name for name in folders if _tells_owner(name))
        by_folder.setdefault(telling, []).append((scan, *_name_words(scan, path)))
    found = {}
    for folders, named in by_folder.items():
        by_start: dict[str, list[tuple[ListedScan, list[str]]]] = {}
        for scan, before, after in named:
            by_start.setdefault(" ".join(before).casefold(), []).append((scan, after))
        for scan, before, after in named:
            siblings = by_start[" ".join(before).casefold()] if after else []
            has_id = bool(before) or bool(folders and re.search(r"\d", folders[-1]))
            words = [*before, *(after if _marks_visit(after, siblings, has_id) else [])]
            if folders and _same(words, re.findall(r"[^\W_]+", folders[-1])):
                words = []
            patient = "/".join(filter(None, [*folders, " ".join(words)])) or root.name
            found[scan] = _labelled(scan.of_patient(patient), is_named=bool(words or before))
    # P01 and p01 are one patient, but two folders never are.
    spellings: dict[tuple[str, str], str] = {}
    for scan, owned in found.items():
        folder, _, name = owned.info.patient.rpartition("/")
        key = (os.path.dirname(scan.location), f"{folder}/{name.casefold()}")
        found[scan] = owned.of_patient(spellings.setdefault(key, owned.info.patient))
    return [found[scan] for scan in scans]


def _tells_owner(folder: str) -> bool:
    before, after = identity_words(folder)
    if named_contrast(folder) or named_kind(folder):
        # A number before a sequence's name is that of the series.
        return any(not (word.isdecimal() and len(word) < 5) for word in (*before, *after))
    return bool(before or after) or not re.fullmatch("anat|nii|nifti|images?", folder, re.I)


def _name_words(scan: ListedScan, path: Path) -> tuple[list[str], list[str]]:
    name = stem(path.name)
    facts = scan.info.grid.metadata.get(sequence.KEY, {}) if scan.info.grid else {}
    before, after = identity_words(name)
    # dcm2niix names a file by its series' description and number, which the sidecar repeats.
    of_series = {word.casefold() for word in re.findall(r"[^\W_]+", facts.get("description", ""))}
    after = [word for word in after if word.casefold() not in of_series]
    if number := facts.get("number"):
        after = [word for word in after if not (word.isdecimal() and int(word) == number)]
        if before and before[-1].isdecimal() and int(before[-1]) == number:
            before = before[:-1]
    return before, after


def _same(first: Sequence[str], second: Sequence[str]) -> bool:
    return " ".join(first).casefold() == " ".join(second).casefold()


def _marks_visit(
    after: list[str], siblings: Sequence[tuple[ListedScan, list[str]]], has_id: bool
) -> bool:
    """Tell whether the words `after` a sequence's name say whose it is, or only describe it."""
    if not has_id or any(map(VISIT_WORDS.fullmatch, after)):
        return True
    endings: dict[str | None, set[str]] = {}
    for scan, words in siblings:
        if scan.info.contrast and words:
            endings.setdefault(scan.info.contrast, set()).add(" ".join(words).casefold())
    # P01_T1_a beside P01_T1_b, or beside P01_T2_a, is one of several sets.
    counts = Counter(ending for own in endings.values() for ending in own)
    is_shared = len(counts) > 1 and max(counts.values()) > 1
    return is_shared or any(len(own) > 1 for own in endings.values())


def _labelled(scan: ListedScan, *, is_named: bool) -> ListedScan:
    if is_named:
        return scan
    return replace(scan, label=file_label(scan.info.patient, stem(scan.location)))


def file_label(*words: str) -> str:
    """Join `words` into a name that any file system takes."""
    parts = (
        re.sub(r"[^\w+-]+", "-", printable(word).replace("/", "_")).strip("-") for word in words
    )
    return "_".join(part.encode()[:60].decode(errors="ignore") for part in parts if part)


def tags_of(scan: ListedScan) -> Mapping[str, str]:
    """Return the DICOM tags of a listed series; none for a scan of another format."""
    return scan.file.series.metadata["dicom"] if scan.file.series else {}


def by_sitting(scans: Sequence[ListedScan], root: Path) -> list[ListedScan]:
    """Give DICOM series of one sitting one session, and those without a real ID their folder."""
    series_in = Counter(path_of(scan.location) for scan in scans)
    studies: dict[tuple[str, ...], list[ListedScan]] = {}
    for scan in scans:
        info = scan.info
        tags = tags_of(scan)
        folder = Path(path_of(scan.location))
        # A folder of one series is that series' own, and the one above it is the visit's.
        home = folder.parent if series_in[str(folder)] == 1 and folder != root else folder
        place = home.relative_to(root).as_posix() if home != root else ""
        patient = info.patient
        session = tags.get("StudyInstanceUID") or tags.get("StudyDate") or place
        if not info.identified or PLACEHOLDER_ID.fullmatch(patient):
            patient = (
                " ".join(filter(None, [place, patient if info.identified else ""])) or root.name
            )
        born = (tags.get("PatientBirthDate", ""), tags.get("PatientSex", ""))
        studies.setdefault((info.dataset, patient, session, *born), []).append(scan)
    found: dict[ListedScan, ListedScan] = {}
    sittings: dict[tuple[str, ...], list[tuple[str, list[ListedScan]]]] = {}
    for (issuer, patient, session, *person), own in studies.items():
        earlier = sittings.setdefault((issuer, patient, *person), [])
        joined = next((each for each in earlier if _is_one_sitting(each[1], own)), None)
        if joined is None:
            joined = (session, [])
            earlier.append(joined)
        joined[1].extend(own)
        found |= {scan: scan.of_patient(patient, joined[0], issuer) for scan in own}
    for (_, patient, *_), visits in sittings.items():
        days = Counter(tags_of(own[0]).get("StudyDate") for _, own in visits)
        for day in (day for day, count in days.items() if day and count > 1):
            warn(
                f"{patient} has {days[day]} studies on the same day, {day}, which count as visits "
                "of their own. If one sitting was split, give them one visit in a plan (--plan)."
            )
    return [found[scan] for scan in scans]


def _is_one_sitting(first: Sequence[ListedScan], second: Sequence[ListedScan]) -> bool:
    ours = tags_of(first[-1])
    theirs = tags_of(second[0])
    if ours.get("StudyDate") != theirs.get("StudyDate") or PLACEHOLDER_ID.fullmatch(
        first[0].info.patient
    ):
        return False
    hours = [_hours(tags.get("StudyTime", "")) for tags in (ours, theirs)]
    if ours.get("StudyDate") and all(hours) and hours[0] != hours[1]:
        return abs(hours[0] - hours[1]) < SITTING_HOURS
    # Anonymisers give every visit one date and time. Two visits repeat their series' numbers.
    numbers = [{tags_of(scan).get("SeriesNumber") for scan in own} for own in (first, second)]
    frame = ours.get("FrameOfReferenceUID")
    is_linked = all(hours) or (frame and frame == theirs.get("FrameOfReferenceUID"))
    return bool(is_linked) and not numbers[0] & numbers[1]


def _hours(time: str) -> float:
    found = re.match(r"(\d\d):?(\d\d)?:?(\d\d)?", time)
    return sum(int(part or 0) / 60**n for n, part in enumerate(found.groups())) if found else 0
