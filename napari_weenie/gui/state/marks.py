"""Which scan plays which part in training."""

from __future__ import annotations

from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from napari_weenie.io.models.library import bundled_models
from napari_weenie.methods.summary import training_data
from napari_weenie.studies.pairing import choose_partner, patient_warning
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.volume import Array, canonical, millimetres

UNUSED = "not used"
PAIRED_SOURCE = "paired source"
PAIRED_TARGET = "paired target"
UNPAIRED_SOURCE = "unpaired source"
UNPAIRED_TARGET = "unpaired target"
FURTHER_SOURCE = "further source"
UNPAIRED = (UNPAIRED_SOURCE, UNPAIRED_TARGET)
ROLES = (PAIRED_SOURCE, PAIRED_TARGET, UNPAIRED_SOURCE, UNPAIRED_TARGET, FURTHER_SOURCE, UNUSED)

# Of the contrasts that names reveal, the earliest here is the source and the next the target.
USUAL_ORDER = ("T1", "PD", "T2", "FLAIR", "T1GD")


@dataclass(eq=False)
class ScanRole:
    """This is the role in training of a layer or a file. The user's choice outranks a guess."""

    info: ScanInfo
    scan: Any
    role: str = UNUSED
    partner: ScanRole | None = None
    role_chosen: bool = False
    partner_chosen: bool = False
    note: str = ""

    @property
    def name(self) -> str:
        return self.info.name

    @property
    def spacing(self) -> Array:
        return canonical(self.info.grid).spacing if self.info.grid else np.ones(3)


def guess(marks: list[ScanRole]) -> None:
    """Fill in the roles and partners that nobody chose."""
    real = [mark.info for mark in marks if not mark.info.is_result]
    present = {info.contrast for info in real}
    source, target, *_ = [c for c in USUAL_ORDER if c in present] + ["", ""]
    targets = [info for info in real if info.contrast == target]
    paired = set()
    for mark in marks:
        mark.note = ""
        if mark.info.contrast == source and mark.info in real:
            choice = choose_partner(mark.info, targets)
            paired |= {mark.info, choice.partner} if choice.partner else set()
            mark.note = "" if mark.role_chosen or mark.partner_chosen else choice.note
    for mark in marks:
        if not mark.role_chosen:
            contrast = mark.info.contrast if mark.info in real else None
            roles = (PAIRED_SOURCE, PAIRED_TARGET) if mark.info in paired else UNPAIRED
            mark.role = {source: roles[0], target: roles[1]}.get(contrast or "?", UNUSED)
    _guess_partners(marks)
    for mark, partner in pairs(marks):
        for other in (partner, *further_sources(marks, mark)):
            if mark.info.identified and other.info.identified:
                mark.note = patient_warning(mark.info, other.info) or mark.note


def _guess_partners(marks: list[ScanRole]) -> None:
    targets = {mark.info: mark for mark in with_role(marks, PAIRED_TARGET)}
    for mark in marks:
        valid = mark.role == PAIRED_SOURCE and mark.partner in (*targets.values(), mark)
        if not (valid and mark.partner_chosen):
            mark.partner = None
            mark.partner_chosen = False
    single = [mark for mark in with_role(marks, PAIRED_SOURCE) if mark.partner is None]
    offered = [info for info, t in targets.items() if all(m.partner is not t for m in marks)]
    for source in single:
        if partner := choose_partner(source.info, offered).partner:
            source.partner = targets[partner]
    # The user marked the rest as pairs, though nothing says that they belong together.
    free = [t for t in targets.values() if all(mark.partner is not t for mark in marks)]
    for source in single:
        if source.partner is None and free:
            likeness = [SequenceMatcher(None, source.name, t.name).ratio() for t in free]
            source.partner = free.pop(int(np.argmax(likeness)))
            source.note = f"{source.name} is paired with {source.partner.name} by name alone."


def with_role(marks: list[ScanRole], role: str) -> list[ScanRole]:
    return [mark for mark in marks if mark.role == role]


def pairs(marks: list[ScanRole]) -> list[tuple[ScanRole, ScanRole]]:
    return [(mark, mark.partner) for mark in with_role(marks, PAIRED_SOURCE) if mark.partner]


def further_sources(marks: list[ScanRole], source: ScanRole) -> list[ScanRole]:
    """List the other sources of the head of `source`, in one order for all heads."""
    further = with_role(marks, FURTHER_SOURCE)
    if len(pairs(marks)) > 1:
        further = [mark for mark in further if source.info.belongs_with(mark.info)]
    return sorted(further, key=lambda mark: mark.info.contrast or "")


def obstacle(marks: list[ScanRole], downsample: tuple[int, ...], *, adapting: bool) -> str:
    """Why training cannot start; empty if it can. `adapting` a model needs no pair."""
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
    used = {mark for source, _ in pairs(marks) for mark in further_sources(marks, source)}
    for mark in with_role(marks, FURTHER_SOURCE):
        if pairs(marks) and mark not in used:
            return (
                f"{mark.name} belongs to no pair. Name it like its head's source, or leave it out."
            )
    if pairs(marks) or (adapting and with_role(marks, UNPAIRED_TARGET)):
        return ""
    return (
        "Mark a paired source and its target. To adapt a bundled model, unpaired targets will do."
    )


def summary(marks: list[ScanRole], downsample: tuple[int, ...]) -> str:
    unpaired = (len(with_role(marks, role)) for role in (UNPAIRED_SOURCE, UNPAIRED_TARGET))
    text = training_data(len(pairs(marks)), *unpaired)
    if not pairs(marks):
        return text
    source, target = np.median([[a.spacing, b.spacing] for a, b in pairs(marks)], axis=0)
    return f"{text}; {millimetres(source * downsample)} to {millimetres(target)}"


def bundled_start(marks: list[ScanRole]) -> str:
    """Return the bundled model that makes the targets' contrast; empty if there is none."""
    targets = {t.info.contrast for _, t in pairs(marks)} or {
        m.info.contrast for m in with_role(marks, UNPAIRED_TARGET)
    }
    if len(targets) != 1 or not (target := targets.pop()):
        return ""
    same = any(source.info.contrast == target for source, _ in pairs(marks))
    name = (f"{target}-sharpen" if same else f"any-to-{target}").lower()
    return name if name in bundled_models() else ""
