"""One visit is completed in memory: each missing contrast, from all the scans that it has."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from napari_weenie.errors import WeenieError
from napari_weenie.io.models.file import model_for
from napari_weenie.io.records import is_synthetic
from napari_weenie.methods.base import Model
from napari_weenie.preprocessing.faces import has_defaced_scan
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.preprocessing.subject import Subject, of_different_patients
from napari_weenie.progress import warn
from napari_weenie.settings import Tuning
from napari_weenie.studies.identify import examine, subject_of
from napari_weenie.studies.kinds import ANATOMICAL, RESULT, kind_in_words
from napari_weenie.studies.pairing import choose_sources
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.volume import Scan, Volume
from napari_weenie.workflows.acquired import AcquiredJob
from napari_weenie.workflows.synthesis import (
    prepare_synthesis,
    synthesize_subject,
    with_contrast_of,
)
from napari_weenie.workflows.vetting import is_routine, objections

USUAL = ("T1", "T2", "FLAIR")


def complete(
    scans: Iterable[Volume],
    to: Iterable[str] = USUAL,
    *,
    like: Iterable[Volume] = (),
    weighting: float = Tuning.weighting,
    grain: float = Tuning.grain,
    all: bool = False,
    grid: str = Tuning.grid,
) -> dict[str, Volume]:
    """Make the contrasts that one visit lacks.

    Args:
        scans: Of one head. Each one's contrast comes from its header or name, else from its image.
        to: The contrasts that it should have: any of T1, T2, FLAIR and PD.
        like: Scans of any heads. A result takes the contrast of those of its own kind.
        weighting: As for `synthesize`.
        grain: As for `synthesize`.
        all: Also return the acquired contrasts on the same grid: registered, and sharpened where
            their slices are thick.
        grid: As for `synthesize`.

    Returns:
        The results by contrast, each in the place of the sharpest scan.
    """
    given = subject_of([scans] if isinstance(scans, Volume) else list(scans))
    used, spare = _usable(given.findings)
    subject = Subject(used)
    present = [scan.contrast for scan in subject.findings]
    missing = [contrast for contrast in wanted_contrasts(to) if contrast not in present]
    models = models_for(missing, list(like))
    tuning = Tuning(
        weighting=weighting,
        grain=grain,
        grid=grid,
        deface=has_defaced_scan([*subject.findings, *spare]),
    )
    for model in models.values():
        prepare_synthesis(subject, model)
    made = {c: synthesize_subject(subject, models[c], tuning)[0] for c in missing}
    for number, contrast in enumerate(present if all else ()):
        job = AcquiredJob.of(subject.volumes, number, contrast, tuning)
        made[contrast] = job.run(subject, error_map=False)[0]
    return made


def _usable(scans: Sequence[Findings]) -> tuple[list[Findings], list[Findings]]:
    """List the scans to use, the sharpest first, and the sound ones that are not needed."""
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
    spare = []
    for findings, objection in zip(anatomy, objections(anatomy), strict=True):
        if is_routine(objection):
            spare.append(findings)
        if objection:
            warn(f"{findings.scan.name} {objection}. It is left out.")
        else:
            used[ScanInfo(findings.scan.name, findings.contrast, "", grid=findings.scan)] = findings
    if not used:
        raise WeenieError(
            "There is no scan to complete the study from. Give a T1, T2, FLAIR or PD."
        )
    return [used[info] for info in choose_sources(list(used))], spare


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
