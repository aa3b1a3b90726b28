"""The scans of a cohort are grouped by visit, from a folder, a table or a plan."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from napari_weenie.contrasts import CONTRASTS, in_words
from napari_weenie.errors import WeenieError
from napari_weenie.io.scans.reading import ScanFile, list_series
from napari_weenie.names import printable, stem
from napari_weenie.studies import bids
from napari_weenie.studies.cases import Case, Cohort, LeftOut
from napari_weenie.studies.catalogue import Lister, list_location, list_study
from napari_weenie.studies.cohort_table import Entry
from napari_weenie.studies.kinds import MASK, NOTE, STRUCTURAL, UNREADABLE, kind_in_words
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.owners import file_label, tags_of
from napari_weenie.studies.pairing import choose_sources
from napari_weenie.studies.words import identity_words, named_contrast

LESION_WORDS = re.compile(r"lesion|tumou?r|(?<![a-z])seg$|_label-L(?![a-z])", re.I)


@dataclass(frozen=True)
class Visit:
    """A visit is all scans of one patient and session, or of one row of a table.

    `subject` names it in messages and reports. It is empty for notes on files of no visit.
    """

    subject: str
    scans: Sequence[ListedScan]
    patient: str = ""
    session: str = ""
    lesions: ListedScan | None = None

    def of_contrast(self, contrast: str) -> list[ListedScan]:
        """List its usable scans of this `contrast`."""
        wanted = contrast.upper() if contrast.upper() in CONTRASTS else named_contrast(contrast)
        return [
            scan
            for scan in self.scans
            if scan.is_usable or (not wanted and scan.info.kind in STRUCTURAL)
            if (
                scan.info.contrast == wanted
                if wanted
                else stem(scan.location).lower().endswith(f"_{bids.suffix(contrast).lower()}")
            )
        ]

    def sources(self, without: str | None = None) -> list[ListedScan]:
        """Choose its best usable scan of each contrast but `without`, the sharpest first."""
        scans = {s.info: s for s in self.scans if s.is_usable and s.info.contrast != without}
        return [scans[info] for info in choose_sources(list(scans))]

    def case(
        self,
        sources: Sequence[ListedScan],
        target: ListedScan | None = None,
        *,
        of_visit: bool = False,
    ) -> Case:
        """Build one job's input from the chosen scans of this visit."""
        first = sources[0] if sources else target or self.scans[0]
        is_own = first.bids_folder and not of_visit and first.info.name.startswith("sub-")
        return Case(
            subject=stem(first.location).rpartition("_")[0] if is_own else self.subject,
            source=first.file if sources else None,
            target=target.file if target else None,
            others=tuple(scan.file for scan in sources[1:]),
            lesions=self.lesions.file if self.lesions else None,
            label=first.label,
            bids_folder=first.bids_folder,
            of_visit=of_visit,
            contrast=first.info.contrast,
        )

    def account(self, cases: Sequence[Case], why: Callable[[ListedScan], str]) -> Cohort:
        """Return `cases`, with its other scans as left out. `why` explains a usable one."""
        used = {scan for case in cases for scan in (*case.scans, case.lesions)}
        if not self.scans:
            return Cohort(cases, [LeftOut(self.subject, "", f"{self.subject} has no scan.")])
        left_out = [
            LeftOut(
                self.subject, scan.location, reason_against(scan, why), scan.info.kind == UNREADABLE
            )
            for scan in self.scans
            if scan.file not in used and not scan.info.is_result
        ]
        return Cohort(cases, left_out)


def reason_against(scan: ListedScan, why: Callable[[ListedScan], str]) -> str:
    """Say in a sentence why `scan` is not used. `why` explains it if the scan is usable."""
    info = scan.info
    if info.kind in (UNREADABLE, NOTE):
        return scan.problem
    if scan.is_usable:
        return f"{info.name} {why(scan)}."
    return f"{info.name} {scan.objection or f'is {kind_in_words(info.kind)}'}."


def visits_in_folder(folder: Path) -> list[Visit]:
    """Group the scans under `folder` by visit. Our results join their visit, but make none."""
    groups: dict[object, list[ListedScan]] = {}
    listed = list_study(folder)
    notes = [scan for scan in listed if scan.info.kind == NOTE]
    for scan in listed:
        if scan.info.kind != NOTE:
            groups.setdefault(scan.info.visit, []).append(scan)
    found = [scans for scans in groups.values() if not all(s.info.is_result for s in scans)]
    sessions = Counter((scans[0].info.dataset, scans[0].info.patient) for scans in found)
    visits = []
    for scans in found:
        info = scans[0].info
        session = info.session
        subject = f"{info.patient}_ses-{session}" if session else info.patient
        if series := next((scan for scan in scans if scan.file.series), None):
            session = tags_of(series).get("StudyDate") or info.session[-6:]
            is_one_of_several = sessions[info.dataset, info.patient] > 1
            subject = f"{info.patient} {session}" if is_one_of_several else info.patient
        visits.append(
            Visit(printable(subject), scans, printable(info.patient), session, lesions_among(scans))
        )
    visits.sort(key=lambda visit: visit.subject.casefold())
    return [*_told_apart(visits), *([Visit("", notes)] if notes else [])]


def lesions_among(scans: Sequence[ListedScan]) -> ListedScan | None:
    """Find the mask of lesions among `scans`. A word in a subject's label does not count."""
    for scan in scans:
        name = stem(scan.location) if not scan.file.series else scan.info.name
        name = (
            re.sub(r"(?:^|_)(?:sub|ses)-[^_]+", "", name)
            if "sub-" in name
            else re.sub(r"^[A-Za-z]+\d+", "", name)
        )
        if scan.info.kind == MASK and LESION_WORDS.search(name):
            return scan
    return None


def _told_apart(visits: Sequence[Visit]) -> Iterator[Visit]:
    """Number the visits that would have one name, such as a sub-03 of each of two data sets."""
    counts = Counter(visit.subject for visit in visits)
    seen: Counter[str] = Counter()
    for visit in visits:
        seen[visit.subject] += 1
        if counts[visit.subject] > 1:
            info = visit.scans[0].info
            mark = (
                f"{Path(info.dataset).name} {info.entities.get('space', '')} {seen[visit.subject]}"
            )
            mark = " ".join(mark.split())
            visit = replace(
                visit,
                subject=f"{visit.subject} ({mark})",
                session=f"{visit.session} ({mark})".strip(),
            )
        yield visit


def visits_in_table(rows: Sequence[Entry]) -> list[Visit]:
    """Make a visit of each of the `rows` of a table. A column's contrast outranks a scan's name."""
    lister = cache(list_series)
    visits = []
    seen: Counter[str] = Counter()
    for row in rows:
        scans = [named_scan(name, row.subject, lister) for name in row.scans]
        scans = [
            s if s.info.evidence else replace(s, info=replace(s.info, evidence="table"))
            for s in scans
        ]
        for contrast, name in row.named:
            scan = named_scan(name, row.subject, lister)
            scans.append(scan if scan.info.is_result else scan.taken_for(contrast, "column"))
        lesions = named_scan(row.lesions, row.subject, lister) if row.lesions else None
        seen[row.subject] += 1
        session = str(seen[row.subject]) if seen[row.subject] > 1 else ""
        visits.append(Visit(row.subject, scans, row.subject, session, lesions))
    return visits


def named_scan(name: str, subject: str, lister: Lister) -> ListedScan:
    """List the one scan that `name` opens, as this `subject`'s. One that fails is unreadable."""
    scan, *others = list_location(name, lister=lister)
    if others:
        try:
            ScanFile(name).check()  # which says how to choose
        except WeenieError as error:
            scan = replace(scan, info=replace(scan.info, kind=UNREADABLE), problem=str(error))
    label = scan.label if scan.file.series else label_for(subject, name)
    return replace(scan.of_patient(subject), label=label, number=0, objection="")


def label_for(subject: str, scan: str) -> str:
    """Name the results of `scan` for its `subject`, unless its own name tells whose it is."""
    name = stem(scan)
    return "" if any(identity_words(name)) or subject in ("", name) else file_label(subject, name)


@dataclass(frozen=True)
class Labels:
    """These labels choose some `participants` and `sessions` of a cohort. None chooses all."""

    participants: Sequence[str] = ()
    sessions: Sequence[str] = ()

    def admits(self, patient: str, session: str) -> bool:
        """Tell whether a visit is chosen. The prefixes sub- and ses- may be left out."""
        return _is_among(patient, self.participants, "sub-") and _is_among(
            session, self.sessions, "ses-"
        )

    def chosen(self, visits: Sequence[Visit]) -> list[Visit]:
        """Keep the chosen `visits`, and refuse a label that matches none."""
        self.refuse_unknown([(visit.patient, visit.session) for visit in visits])
        return [visit for visit in visits if self.admits(visit.patient, visit.session)]

    def refuse_unknown(self, visits: Sequence[tuple[str, str]]) -> None:
        """Refuse a label that none of `visits`, each a patient and a session, has."""
        sides = ((self.participants, "sub-", "participant"), (self.sessions, "ses-", "session"))
        for side, (labels, prefix, word) in enumerate(sides):
            for label in labels:
                if not any(_is_among(visit[side], [label], prefix) for visit in visits):
                    raise WeenieError(f"The cohort has no {word} {label}. Check --{word}-label.")


EVERYONE = Labels()


def _is_among(name: str, labels: Sequence[str], prefix: str) -> bool:
    return not labels or name.removeprefix(prefix) in {each.removeprefix(prefix) for each in labels}


def described(scan: ListedScan) -> str:
    """Say what an anatomical `scan` is, as in 'a T2'."""
    return in_words(scan.info.contrast) if scan.info.contrast else "a scan of no known contrast"
