"""BIDS folders, DICOM studies and napari's layers all ask here which scans belong together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine

from napari_weenie.names import stem
from napari_weenie.studies.scan_info import ScanInfo

# A partner that covers less of the source's field of view than this is a slab.
LEAST_COVERAGE = 0.5
# Fields of view differ by about this much in how much air they hold, which is no reason to choose.
SIMILAR_COVERAGE = 0.25


# Of equally sharp scans, the earliest here leads.
LEADING = ("T1", "T2", "FLAIR", "T1GD", "PD")


@dataclass(frozen=True)
class Choice:
    """A choice has a `partner`, if there is one, and a `note` for the user wherever that
    was not obvious.
    """

    partner: ScanInfo | None
    note: str = ""


def choose_partner(source: ScanInfo, candidates: Sequence[ScanInfo]) -> Choice:
    """Find the scan that goes with `source`.

    Among those of its patient, session and space that cover it well, the one that differs in the
    fewest BIDS entities wins, and then the sharpest.

    Args:
        source: The scan that needs a partner.
        candidates: Scans of the wanted contrast, of any patient.

    Returns:
        The choice.
    """
    own = [scan for scan in candidates if source.belongs_with(scan)]
    covered = {scan: coverage(source, scan) for scan in own}
    best = max(covered.values(), default=0)
    usable = [s for s in own if covered[s] >= max(LEAST_COVERAGE, best - SIMILAR_COVERAGE)]
    if not usable:
        slabs = ", ".join(stem(scan.name) for scan in own)
        note = f"{stem(source.name)} has no partner: {slabs} covers only {best:.0%} of it."
        return Choice(None, note if own else "")

    def rank(scan: ScanInfo) -> tuple[bool, int, float]:
        differing = source.entities.items() ^ scan.entities.items()
        size = float(np.prod(scan.grid.spacing)) if scan.grid else np.inf
        return _other_run(source, scan), len(differing), size

    partner = min(usable, key=rank)
    note = f"{stem(source.name)} is paired with {stem(partner.name)}"
    if others := [stem(scan.name) for scan in own if scan is not partner]:
        return Choice(partner, f"{note}, not with {', '.join(others)}, by entities and coverage.")
    return Choice(partner, f"{note}, which is another run." if _other_run(source, partner) else "")


def patient_warning(first: ScanInfo, second: ScanInfo) -> str:
    """Say what to tell a user who combines `first` with `second`; empty if they are one
    patient's.
    """
    if first.same_patient(second):
        return ""
    both = f"{first.name} and {second.name}"
    if first.patient == second.patient:
        return f"{both} belong to different data sets, each with a {first.patient} of its own."
    if first.identified and second.identified:
        return f"{both} belong to different patients, {first.patient} and {second.patient}."
    return f"Nothing shows that {both} are one patient's. Check that they are."


def choose_sources(scans: Sequence[ScanInfo]) -> list[ScanInfo]:
    """Choose the best of one visit's `scans` of each contrast.

    The sharpest that is no slab leads.
    """
    found = [scan for contrast in LEADING for scan in scans if scan.contrast == contrast]

    def rank(scan: ScanInfo) -> tuple[bool, float]:
        covered = min(coverage(other, scan) for other in found)
        # The network works at 1 mm, so finer voxels are no sharper to it.
        size = float(np.prod(scan.grid.spacing.clip(1))) if scan.grid else np.inf
        return covered < LEAST_COVERAGE, round(size, 1)

    best: dict[str | None, ScanInfo] = {}
    for scan in sorted(found, key=rank):
        best.setdefault(scan.contrast, scan)
    return list(best.values())


def choose_guides(stack: ScanInfo, candidates: Sequence[ScanInfo]) -> list[ScanInfo]:
    """Find the scans that can help to sharpen a stack.

    Args:
        stack: A scan with thick slices.
        candidates: Scans of any patient.

    Returns:
        Those of its session that are finer across its slices: at most two, the sharpest first.
    """
    if not stack.grid:
        return []
    across = stack.grid.affine[:3, stack.grid.spacing.argmax()]
    finer = {
        scan: float(np.prod(scan.grid.spacing))
        for scan in candidates
        if scan.grid and stack.belongs_with(scan) and coverage(stack, scan) > LEAST_COVERAGE / 2
        if np.linalg.norm(np.linalg.solve(scan.grid.affine[:3, :3], across)) > 1.8
    }
    return sorted(finer, key=finer.__getitem__)[:2]


def is_sharper(scan: ScanInfo, other: ScanInfo) -> bool:
    """Tell whether `scan` is known to have clearly smaller voxels than `other`."""
    if not (scan.grid and other.grid):
        return False
    return bool(np.prod(scan.grid.spacing) < 0.9 * np.prod(other.grid.spacing))


def _other_run(first: ScanInfo, second: ScanInfo) -> bool:
    runs = {scan.entities["run"].lstrip("0") for scan in (first, second) if "run" in scan.entities}
    return len(runs) > 1


def coverage(source: ScanInfo, other: ScanInfo) -> float:
    """Measure the share of the middle of `source`, where the head is, inside `other`; 1 if
    unknown.
    """
    if not (source.grid and other.grid):
        return 1.0
    shares = 0.15 + 0.7 * (np.indices((9, 9, 9)).reshape(3, -1).T + 0.5) / 9
    to_other = np.linalg.solve(other.grid.affine, source.grid.affine)
    places = apply_affine(to_other, shares * source.grid.data.shape - 0.5) + 0.5
    return float(np.mean(((places >= 0) & (places <= other.grid.data.shape)).all(axis=1)))
