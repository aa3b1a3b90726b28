"""Finding a cohort's bad scans before training, so that they stop no other."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.io.cohort import Entry
from napari_weenie.io.reading import ScanFile
from napari_weenie.methods.pairs import describe_pair
from napari_weenie.parallel import per_scan
from napari_weenie.progress import silent, track
from napari_weenie.settings import Settings


def readable(entries: Sequence[Entry], executor: Executor | None) -> tuple[list[Entry], list[str]]:
    """The entries that can be learned from, and why the others cannot."""
    checks = per_scan(_fault, entries, executor, on_crash=_crashed)
    faults = list(track(checks, "Checking the cohort", len(entries)))
    usable = [entry for entry, fault in zip(entries, faults, strict=True) if not fault]
    return usable, list(filter(None, faults))


def _crashed(entry: Entry, reason: str) -> str:
    return f"{entry.source or entry.target} {reason}"


def _fault(entry: Entry) -> str:
    scans = [ScanFile(name) for name in entry.scans]
    try:
        if not (entry.source and entry.target):
            sanitize(scans[0]())
        else:
            with silent():  # training itself warns, once the pair is registered
                describe_pair((scans[:-1], scans[-1]), Settings(register=False))
    except WeenieError as error:
        return str(error)
    return ""
