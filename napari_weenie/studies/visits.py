"""The scans of a cohort by visit, and what a job takes of them or leaves out."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from napari_weenie.contrasts import CONTRASTS, in_words
from napari_weenie.errors import WeenieError
from napari_weenie.io.scans.reading import ScanFile
from napari_weenie.names import KIND_IN_WORDS, MASK, UNREADABLE, guess_contrast, stem
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.studies import bids
from napari_weenie.studies.catalogue import ListedScan, list_folder, list_location
from napari_weenie.studies.cohort_table import Entry, read_table
from napari_weenie.studies.pairing import choose_sources

LESION_WORDS = re.compile(r"lesion|tumou?r|(?<![a-z])seg$", re.I)


@dataclass(frozen=True)
class Case:
    """One head's scans for a job. With a source and a target it is a pair, and else unpaired.

    `others` are further sources, or guides. `label` and `bids_folder` are those of `ListedScan`.
    A case is `of_visit` if its result stands for all scans of the visit.
    """

    subject: str
    source: ScanFile | None
    target: ScanFile | None = None
    others: tuple[ScanFile, ...] = ()
    lesions: ScanFile | None = None
    label: str = ""
    bids_folder: Path | None = None
    of_visit: bool = False

    @property
    def scans(self) -> list[ScanFile]:
        """The sources, then the target."""
        return [scan for scan in (self.source, *self.others, self.target) if scan]


@dataclass(frozen=True)
class LeftOut:
    """A `scan`, by the name that opens it, and the `reason` in a sentence that names it."""

    subject: str
    scan: str
    reason: str
    broken: bool = False


@dataclass(frozen=True)
class Cohort:
    """The `cases` of a job, and all that is `left_out` of them."""

    cases: Sequence[Case] = ()
    left_out: Sequence[LeftOut] = ()

    def __add__(self, other: Cohort) -> Cohort:
        return Cohort([*self.cases, *other.cases], [*self.left_out, *other.left_out])

    def having(self, role: Literal["source", "target"]) -> Cohort:
        """With the cases that have no scan in this `role` left out."""
        lacking = [case for case in self.cases if not getattr(case, role)]
        word = {"source": "source", "target": "true scan"}[role]
        reasons = [
            LeftOut(c.subject, c.scans[0].name, f"{c.scans[0]} has no {word} to go with it.")
            for c in lacking
        ]
        return Cohort(
            [case for case in self.cases if getattr(case, role)], [*self.left_out, *reasons]
        )


@dataclass(frozen=True)
class Visit:
    """All scans of one patient and session, or of one row of a table."""

    subject: str
    scans: Sequence[ListedScan]
    lesions: ListedScan | None = None

    def of_contrast(self, contrast: str) -> list[ListedScan]:
        """Its anatomical scans of this `contrast`."""
        wanted = contrast.upper() if contrast.upper() in CONTRASTS else guess_contrast(contrast)
        return [
            scan
            for scan in self.scans
            if scan.info.is_anatomy
            if (
                scan.info.contrast == wanted
                if wanted
                else stem(scan.location).lower().endswith(f"_{bids.suffix(contrast).lower()}")
            )
        ]

    def sources(self, without: str | None = None) -> list[ListedScan]:
        """Its `choose_sources`, of any contrast but `without`."""
        scans = {s.info: s for s in self.scans if s.info.is_anatomy and s.info.contrast != without}
        return [scans[info] for info in choose_sources(list(scans))]

    def case(
        self,
        sources: Sequence[ListedScan],
        target: ListedScan | None = None,
        *,
        of_visit: bool = False,
    ) -> Case:
        """Of these of its scans."""
        first = sources[0] if sources else target or self.scans[0]
        own = stem(first.location).rpartition("_")[0] if first.bids_folder and not of_visit else ""
        return Case(
            subject=own or self.subject,
            source=first.file if sources else None,
            target=target.file if target else None,
            others=tuple(scan.file for scan in sources[1:]),
            lesions=self.lesions.file if self.lesions else None,
            label=first.label,
            bids_folder=first.bids_folder,
            of_visit=of_visit,
        )

    def account(self, cases: Sequence[Case], why: Callable[[ListedScan], str]) -> Cohort:
        """`cases`, and its other scans as left out. `why` explains an anatomical one."""
        used = {scan for case in cases for scan in (*case.scans, case.lesions)}
        left_out = [LeftOut(self.subject, "", f"{self.subject} has no scan.")] * (not self.scans)
        for scan in (scan for scan in self.scans if scan.file not in used):
            kind = scan.info.kind
            broken = scan.info.kind == UNREADABLE
            reason = (
                why(scan)
                if scan.info.is_anatomy
                else f"is {KIND_IN_WORDS.get(kind, f'no anatomical scan ({kind})')}"
            )
            text = scan.problem if broken else f"{scan.info.name} {reason}."
            left_out.append(LeftOut(self.subject, scan.location, text, broken))
        return Cohort(cases, left_out)


def read_visits(path: Path) -> list[Visit]:
    """The visits in the folder `path`, or the rows of that table."""
    if not path.is_dir():
        return list(map(_row_as_visit, read_table(path)))
    groups: dict[object, list[ListedScan]] = {}
    for scan in list_folder(path):
        groups.setdefault(scan.info.visit, []).append(scan)
    visits = Counter(scans[0].info.patient for scans in groups.values())
    return [
        Visit(
            _subject(scans[0], several=visits[scans[0].info.patient] > 1),
            scans,
            next(
                (s for s in scans if s.info.kind == MASK and LESION_WORDS.search(s.info.name)), None
            ),
        )
        for scans in groups.values()
    ]


def _subject(scan: ListedScan, *, several: bool) -> str:
    info = scan.info
    if scan.file.series:
        date = scan.file.series.metadata["dicom"].get("StudyDate") or info.session[-6:]
        return (info.patient if info.identified else info.name) + f" {date}" * several
    return info.patient + f"_ses-{info.session}" * bool(info.session) or info.name


def _row_as_visit(row: Entry) -> Visit:
    def listed(name: str, contrast: str | None = None) -> ListedScan:
        scan, *others = list_location(name)
        info = replace(scan.info, patient=row.subject, session="", dataset="")
        problem = scan.problem
        try:
            if others:
                ScanFile(name).check()  # which says how to choose
            if (
                not (contrast := contrast or info.contrast)
                and info.is_anatomy
                and name != row.lesions
            ):
                contrast = Findings(scan()).anatomy().contrast
        except WeenieError as error:
            info = replace(info, kind=UNREADABLE)
            problem = str(error)
        return replace(
            scan, info=replace(info, contrast=contrast), label="", number=0, problem=problem
        )

    scans = [*map(listed, row.scans), *(listed(name, contrast) for contrast, name in row.named)]
    return Visit(row.subject, scans, listed(row.lesions) if row.lesions else None)


def joined(cohorts: Iterable[Cohort]) -> Cohort:
    """All of `cohorts` as one."""
    parts = list(cohorts)
    return Cohort(
        [c for part in parts for c in part.cases], [e for part in parts for e in part.left_out]
    )


def _described(scan: ListedScan) -> str:
    """What an anatomical `scan` is: 'a T2'."""
    contrast = scan.info.contrast
    return in_words(contrast) if contrast else "a scan of no known contrast"
