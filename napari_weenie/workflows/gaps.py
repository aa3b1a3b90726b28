"""The gaps of a study are shown as a table of visits by contrasts."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence

from napari_weenie.studies.cases import LeftOut
from napari_weenie.studies.kinds import UNREADABLE
from napari_weenie.studies.plan import why_unused
from napari_weenie.studies.visits import Visit

PRESENT = "present"
TO_BE_MADE = "to be made"
MADE = "made"
FAILED = "failed"
IMPOSSIBLE = "impossible"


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


def gap_table(rows: Iterable[tuple[Visit, Mapping[str, str]]], contrasts: Sequence[str]) -> str:
    """Lay out `rows`, each a visit with its states by contrast, in columns two spaces apart."""
    table = [["subject", *contrasts]]
    for visit, states in rows:
        if visit.subject:
            table.append([" ".join(visit.subject.split()), *map(states.__getitem__, contrasts)])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
