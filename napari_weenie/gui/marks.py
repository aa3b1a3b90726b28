"""Which scan plays which part in training. No Qt here."""

from __future__ import annotations

from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from napari_weenie.method.model import training_data
from napari_weenie.names import guess_contrast, without_contrast
from napari_weenie.volume import Array, millimetres

UNUSED = "not used"
PAIRED_SOURCE, PAIRED_TARGET = "paired source", "paired target"
UNPAIRED_SOURCE, UNPAIRED_TARGET = "unpaired source", "unpaired target"
ROLES = (PAIRED_SOURCE, PAIRED_TARGET, UNPAIRED_SOURCE, UNPAIRED_TARGET, UNUSED)

# Of the contrasts that names reveal, the earliest here is the source and the next the target.
USUAL_ORDER = ("T1", "PD", "T2", "FLAIR")


@dataclass(eq=False)
class ScanRole:
    """`scan` is a layer or a `ScanFile`. What the user chose is never guessed over."""

    name: str
    scan: Any
    spacing: Array
    role: str = UNUSED
    partner: ScanRole | None = None
    role_chosen: bool = False
    partner_chosen: bool = False


def guess(marks: list[ScanRole]) -> None:
    """Fill in the roles and partners that nobody chose, from the names."""
    contrasts = {mark: guess_contrast(mark.name) for mark in marks}
    source, target, *_ = [c for c in USUAL_ORDER if c in contrasts.values()] + ["", ""]
    subjects = {(without_contrast(mark.name), contrasts[mark]) for mark in marks}
    for mark in marks:
        if mark.role_chosen:
            continue
        paired = all((without_contrast(mark.name), side) in subjects for side in (source, target))
        roles = (PAIRED_SOURCE, PAIRED_TARGET) if paired else (UNPAIRED_SOURCE, UNPAIRED_TARGET)
        mark.role = dict(zip((source, target), roles, strict=True)).get(
            contrasts[mark] or "?", UNUSED
        )
    _guess_partners(marks)


def _guess_partners(marks: list[ScanRole]) -> None:
    targets = with_role(marks, PAIRED_TARGET)
    for mark in marks:
        valid = mark.role == PAIRED_SOURCE and mark.partner in (*targets, mark)
        if not (valid and mark.partner_chosen):
            mark.partner, mark.partner_chosen = None, False
    free = [target for target in targets if all(mark.partner is not target for mark in marks)]
    single = [mark for mark in with_role(marks, PAIRED_SOURCE) if mark.partner is None]
    subject = {mark: without_contrast(mark.name) for mark in (*single, *free)}
    for source in single:
        if source_match := next((t for t in free if subject[t] == subject[source]), None):
            source.partner = source_match
            free.remove(source_match)
    for source in single:
        if source.partner is None and free:
            likeness = [SequenceMatcher(None, source.name, t.name).ratio() for t in free]
            source.partner = free.pop(int(np.argmax(likeness)))


def with_role(marks: list[ScanRole], role: str) -> list[ScanRole]:
    return [mark for mark in marks if mark.role == role]


def pairs(marks: list[ScanRole]) -> list[tuple[ScanRole, ScanRole]]:
    return [(mark, mark.partner) for mark in with_role(marks, PAIRED_SOURCE) if mark.partner]


def obstacle(marks: list[ScanRole], downsample: tuple[int, ...]) -> str:
    """Why training cannot start; empty if it can."""
    if not marks:
        return "Open scans, or add files. File > Open Sample has a cohort of phantoms."
    for mark in with_role(marks, PAIRED_SOURCE):
        if mark.partner is None:
            return f"{mark.name} has no partner. Mark its target, or mark it as unpaired."
        if mark.partner is mark and max(downsample) == 1:
            return f"{mark.name} is its own partner. Set Downsample above 1, under All settings."
    for mark in with_role(marks, PAIRED_TARGET):
        if all(mark is not target for _, target in pairs(marks)):
            return f"{mark.name} has no partner. Mark its source, or mark it as unpaired."
    return "" if pairs(marks) else "Mark at least one paired source and its paired target."


def summary(marks: list[ScanRole], downsample: tuple[int, ...]) -> str:
    unpaired = (len(with_role(marks, role)) for role in (UNPAIRED_SOURCE, UNPAIRED_TARGET))
    text = training_data(len(pairs(marks)), *unpaired)
    if not pairs(marks):
        return text
    source, target = np.median([[a.spacing, b.spacing] for a, b in pairs(marks)], axis=0)
    return f"{text}; {millimetres(source * downsample)} to {millimetres(target)}"
