"""The gaps of a study are shown as a table of visits by contrasts."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence

from napari_weenie.studies.cases import LeftOut
from napari_weenie.studies.kinds import UNREADABLE
from napari_weenie.studies.plan import use_and_reason, why_unused
from napari_weenie.studies.visits import Visit, reason_against

PRESENT = "present"
TO_BE_MADE = "to be made"
MADE = "made"
FAILED = "failed"
IMPOSSIBLE = "impossible"
MISSING = "missing"
LEFT_OUT = "left out"


def state_of(visit: Visit, contrast: str) -> str:
    """Tell whether `visit` has this `contrast`, or whether it can be made."""
    if visit.of_contrast(contrast):
        return PRESENT
    for scan in (scan for scan in visit.scans if scan.info.kind == UNREADABLE):
        if scan.info.contrast == contrast:
            return f"{IMPOSSIBLE}: its own cannot be read"
        if scan.info.contrast is None and os.path.isdir(scan.location):
            return f"{IMPOSSIBLE}: a series that may be it cannot be read"
    return TO_BE_MADE if visit.sources() else f"{IMPOSSIBLE}: no usable scan"


def left_out_of(visit: Visit) -> Sequence[LeftOut]:
    """List the scans of `visit` that `complete` neither uses nor counts as present."""
    sources = visit.sources()
    return visit.account([visit.case(sources)] if sources else [], why_unused).left_out


def explained(visit: Visit, contrast: str, state: str) -> tuple[str, str]:
    """Put the `state` of one `contrast` of `visit` into a word, and give the reason for it."""
    if state == PRESENT:
        best = next(scan for scan in visit.sources() if scan.info.contrast == contrast)
        return PRESENT, f"{best.info.name}: {use_and_reason(best, visit)[1]}"
    own = [s for s in visit.scans if s.info.contrast == contrast and not s.info.is_result]
    reasons = [reason_against(scan, why_unused) for scan in own]
    sources = " and ".join(scan.info.name for scan in visit.sources())
    fates = {
        TO_BE_MADE: f"It will be made from {sources}.",
        MADE: f"It was made from {sources}.",
        FAILED: "It could not be made.",
    }
    reasons.append(fates.get(state) or f"It is {state}.")
    if state in (MADE, FAILED):
        return state, " ".join(reasons)
    return LEFT_OUT if own else MISSING, " ".join(reasons)


def gap_table(rows: Iterable[tuple[Visit, Mapping[str, str]]], contrasts: Sequence[str]) -> str:
    """Lay out `rows`, each a visit with its states by contrast, in columns two spaces apart."""
    table = [["subject", *contrasts]]
    for visit, states in rows:
        if visit.subject:
            table.append([" ".join(visit.subject.split()), *map(states.__getitem__, contrasts)])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
