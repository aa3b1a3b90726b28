"""One visit is completed in memory: each missing contrast, from all the scans that it has."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from napari_weenie.errors import WeenieError
from napari_weenie.io.models.file import model_for
from napari_weenie.io.records import is_synthetic
from napari_weenie.methods.base import Model
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.preprocessing.subject import Subject, of_different_patients
from napari_weenie.progress import warn
from napari_weenie.settings import Tuning
from napari_weenie.studies.identify import examine, subject_of
from napari_weenie.studies.kinds import ANATOMICAL, RESULT, kind_in_words
from napari_weenie.studies.pairing import choose_sources
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.volume import Scan, Volume
from napari_weenie.workflows.synthesis import (
    prepare_synthesis,
    synthesize_subject,
    with_contrast_of,
)
from napari_weenie.workflows.vetting import objections

USUAL = ("T1", "T2", "FLAIR")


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
    given = subject_of([scans] if isinstance(scans, Volume) else list(scans))
    subject = Subject(_usable(given.findings))
    missing = [c for c in wanted_contrasts(to) if all(s.contrast != c for s in subject.findings)]
    models = models_for(missing, list(like))
    tuning = Tuning(weighting=weighting, grain=grain)
    for model in models.values():
        prepare_synthesis(subject, model)
    return {c: synthesize_subject(subject, models[c], tuning)[0] for c in missing}


def _usable(scans: Sequence[Findings]) -> list[Findings]:
    """Keep the scans that `weenie complete` would use, the sharpest first, and warn of the rest."""
    anatomy: list[Findings] = []
    for findings in scans:
        scan = findings.scan
        if is_synthetic(scan):
            warn(f"{scan.name} is synthetic, and is left out.")
        elif (kind := scan.metadata["kind"]) not in (ANATOMICAL, RESULT):
            warn(f"{scan.name} is {kind_in_words(kind)}, and is left out.")
        elif anatomy and of_different_patients(anatomy[0].scan, scan):
            warn(f"{scan.name} is left out: its patient ID is not that of {anatomy[0].scan.name}.")
        else:
            anatomy.append(findings)
    used = {}
    for findings, objection in zip(anatomy, objections(anatomy), strict=True):
        if objection:
            warn(f"{findings.scan.name} {objection}. It is left out.")
        else:
            used[ScanInfo(findings.scan.name, findings.contrast, "", grid=findings.scan)] = findings
    if not used:
        raise WeenieError(
            "There is no scan to complete the study from. Give a T1, T2, FLAIR or PD."
        )
    return [used[info] for info in choose_sources(list(used))]


def wanted_contrasts(to: Iterable[str]) -> list[str]:
    """List the contrasts `to` in capitals, and each once."""
    return list(
        dict.fromkeys(str(contrast).upper() for contrast in ([to] if isinstance(to, str) else to))
    )


def models_for(contrasts: Sequence[str], like: Sequence[Scan]) -> dict[str, Model]:
    """Load the bundled model for each of `contrasts`, set to the scans `like` that have it."""
    kinds = [(each, each.contrast, each.scan.name) for each in map(examine, like)]
    for _, contrast, name in kinds:
        if contrast not in contrasts:
            warn(f"{name} lends its contrast to nothing: no {contrast} is made.")
    return {
        c: with_contrast_of([s for s, own, _ in kinds if own == c], model_for(c)) for c in contrasts
    }
