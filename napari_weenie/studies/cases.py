"""A job takes cases from a cohort, and leaves the rest out with a reason."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from napari_weenie.io.scans.reading import ScanFile


@dataclass(frozen=True)
class Case:
    """A case is one head's scans for a job.

    With a source and a target it is a pair, and else unpaired.

    `others` are further sources, or guides. `label` and `bids_folder` are those of `ListedScan`.
    A case is `of_visit` if its result stands for all scans of the visit. `contrast` is that of
    its source.
    """

    subject: str
    source: ScanFile | None
    target: ScanFile | None = None
    others: tuple[ScanFile, ...] = ()
    lesions: ScanFile | None = None
    label: str = ""
    bids_folder: Path | None = None
    of_visit: bool = False
    contrast: str | None = None

    @property
    def scans(self) -> list[ScanFile]:
        """These are the sources, then the target."""
        return [scan for scan in (self.source, *self.others, self.target) if scan]


@dataclass(frozen=True)
class LeftOut:
    """A `scan`, by the name that opens it, is left out for a `reason`, which names it."""

    subject: str
    scan: str
    reason: str
    broken: bool = False


@dataclass(frozen=True)
class Cohort:
    """A cohort holds the `cases` of a job, and all that is `left_out` of them."""

    cases: Sequence[Case] = ()
    left_out: Sequence[LeftOut] = ()

    def __add__(self, other: Cohort) -> Cohort:
        return Cohort([*self.cases, *other.cases], [*self.left_out, *other.left_out])

    def having(self, role: Literal["source", "target"]) -> Cohort:
        """Leave out the cases that have no scan in this `role`."""
        lacking = [case for case in self.cases if not getattr(case, role)]
        word = {"source": "source", "target": "true scan"}[role]
        reasons = [
            LeftOut(c.subject, c.scans[0].name, f"{c.scans[0]} has no {word} to go with it.")
            for c in lacking
        ]
        return Cohort(
            [case for case in self.cases if getattr(case, role)], [*self.left_out, *reasons]
        )


def joined(cohorts: Iterable[Cohort]) -> Cohort:
    """Join all `cohorts` into one."""
    parts = list(cohorts)
    return Cohort(
        [c for part in parts for c in part.cases], [e for part in parts for e in part.left_out]
    )
