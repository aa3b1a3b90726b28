"""Completing a study: each missing contrast, from all the scans that there are."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from napari_weenie.errors import WeenieError
from napari_weenie.io.models.file import model_for
from napari_weenie.io.records import is_synthetic
from napari_weenie.methods.base import Model
from napari_weenie.names import UNREADABLE
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import warn
from napari_weenie.settings import Tuning
from napari_weenie.studies.catalogue import ListedScan
from napari_weenie.studies.pairing import choose_sources
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.studies.visits import Case, LeftOut, Visit, joined
from napari_weenie.volume import Scan, Volume
from napari_weenie.workflows.synthesis import (
    prepare_synthesis,
    synthesize_subject,
    with_contrast_of,
)

USUAL = ("T1", "T2", "FLAIR")
PRESENT = "present"
TO_BE_MADE = "to be made"


def complete(
    scans: Iterable[Volume],
    to: Iterable[str] = USUAL,
    *,
    like: Iterable[Volume] = (),
    weighting: float = Tuning.weighting,
    grain: float = Tuning.grain,
) -> dict[str, Volume]:
    """Make the contrasts that one visit lacks.

    Args:
        scans: Of one head. Each one's contrast comes from its header or name, else from its image.
        to: The contrasts that it should have: any of T1, T2, FLAIR and PD.
        like: Scans of any heads. A result takes the contrast of those of its own kind.
        weighting: As for `synthesize`.
        grain: As for `synthesize`.

    Returns:
        The results by contrast, each in the place of the sharpest scan.
    """
    given = Subject([scans] if isinstance(scans, Volume) else list(scans))
    volumes = given.volumes
    if results := [scan.name for scan in volumes if is_synthetic(scan)]:
        warn(f"{', '.join(results)} is synthetic, and is left out.")
    found = [each for each in given.findings if not is_synthetic(each.scan)]
    infos = {ScanInfo(each.scan.name, each.contrast, "", grid=each.scan): each for each in found}
    if not (best := choose_sources(list(infos))):
        raise WeenieError(
            "There is no scan to complete the study from. Give a T1, T2, FLAIR or PD."
        )
    if unused := [info.name for info in infos if info not in best]:
        warn(f"{', '.join(unused)} is left out: of each contrast, the sharpest scan counts.")
    missing = [c for c in wanted_contrasts(to) if all(info.contrast != c for info in infos)]
    models = models_for(missing, list(like))
    subject = Subject([infos[info] for info in best])
    tuning = Tuning(weighting=weighting, grain=grain)
    for model in models.values():
        prepare_synthesis(subject, model)
    return {c: synthesize_subject(subject, models[c], tuning)[0] for c in missing}


def wanted_contrasts(to: Iterable[str]) -> list[str]:
    """`to`, in capitals and each once."""
    return list(
        dict.fromkeys(str(contrast).upper() for contrast in ([to] if isinstance(to, str) else to))
    )


def models_for(contrasts: Sequence[str], like: Sequence[Scan]) -> dict[str, Model]:
    """The bundled model for each of `contrasts`, set to those of the scans `like` that have it."""
    kinds = [(each, each.contrast, each.scan.name) for each in map(Findings.of, like)]
    for _, contrast, name in kinds:
        if contrast not in contrasts:
            warn(f"{name} lends its contrast to nothing: no {contrast} is made.")
    return {
        c: with_contrast_of([s for s, own, _ in kinds if own == c], model_for(c)) for c in contrasts
    }


@dataclass(frozen=True)
class Gaps:
    """The `table` of subjects by contrast, the `cases` to make for each, and what is `left_out`."""

    table: list[list[str]]
    cases: dict[str, list[Case]]
    left_out: Sequence[LeftOut]

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in self.table)


def find_gaps(visits: Sequence[Visit], to: Sequence[str]) -> Gaps:
    """What each of `visits` lacks of the contrasts `to`, from its headers alone."""
    table = [["subject", *to]]
    cases = {c: list[Case]() for c in to}
    accounts = []
    for visit in visits:
        sources = visit.sources()
        row = [_state(visit, contrast) for contrast in to]
        case = visit.case(sources, of_visit=True) if sources else None
        for contrast in (c for c, state in zip(to, row, strict=True) if state == TO_BE_MADE):
            cases[contrast] += filter(None, [case])
        table.append([visit.subject, *row])
        is_whole = TO_BE_MADE not in row
        # The scans of a visit that lacks nothing are accounted for by the table.
        accounts.append(
            visit.account([case] if case else [], partial(_why_unused, is_whole=is_whole))
        )
    return Gaps(table, {c: some for c, some in cases.items() if some}, joined(accounts).left_out)


def _state(visit: Visit, contrast: str) -> str:
    if visit.of_contrast(contrast):
        return PRESENT
    if any(s.info.kind == UNREADABLE and s.info.contrast == contrast for s in visit.scans):
        return "impossible: its own cannot be read"
    return TO_BE_MADE if visit.sources() else "impossible: no usable scan"


def _why_unused(scan: ListedScan, *, is_whole: bool) -> str:
    if scan.info.contrast is None:
        return "is not used: neither its header nor its name tells its contrast"
    return (
        "is not needed"
        if is_whole
        else f"is not used: another {scan.info.contrast} is as sharp and covers as much"
    )
