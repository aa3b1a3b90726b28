"""Finding a cohort's bad scans before training, so that they stop no other."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.methods.pairs import describe_pair
from napari_weenie.parallel import per_scan
from napari_weenie.progress import silent, track
from napari_weenie.settings import Settings
from napari_weenie.studies.cases import Case, Cohort, LeftOut


def readable(cases: Sequence[Case], executor: Executor | None) -> Cohort:
    """Return the `cases` that can be learned from. The others are left out as broken."""
    checks = per_scan(
        _fault, cases, executor, on_crash=lambda case, reason: f"{case.scans[0]} {reason}"
    )
    faults = list(zip(cases, track(checks, "Checking the cohort", len(cases)), strict=True))
    broken = [
        LeftOut(case.subject, case.scans[0].name, fault, True) for case, fault in faults if fault
    ]
    return Cohort([case for case, fault in faults if not fault], broken)


def _fault(case: Case) -> str:
    scans = case.scans
    try:
        if not (case.source and case.target):
            sanitize(scans[0]())
        else:
            with silent():  # training itself warns, once the pair is registered
                describe_pair((scans[:-1], scans[-1]), Settings(register=False))
    except WeenieError as error:
        return str(error)
    return ""
