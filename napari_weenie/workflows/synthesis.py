"""Synthesis as users meet it: with warnings, and with a record of how each result was made."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.resampling import resize
from napari_weenie.io.records import labelled, model_record, with_inputs
from napari_weenie.methods.advice import suggestion
from napari_weenie.methods.base import Model, model_info, source_contrasts
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.names import counted
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.faces import has_defaced_scan, without_face
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import report_progress, warn
from napari_weenie.quality.scores import quality
from napari_weenie.settings import Tuning
from napari_weenie.stages import Stage
from napari_weenie.studies.identify import identifying, subject_of
from napari_weenie.volume import Scan, Volume, rescale_affine
from napari_weenie.workflows.checking import check_inputs


def synthesize(
    scan: Volume | Sequence[Volume],
    model: Model,
    *,
    noise: float | None = None,
    iterations: int = Tuning.iterations,
    detail: float = Tuning.detail,
    strip_skull: bool = False,
    like: Iterable[Volume] = (),
    weighting: float = Tuning.weighting,
    grain: float = Tuning.grain,
    deface: bool = False,
    grid: str = Tuning.grid,
) -> Volume:
    """Make the model's target contrast.

    Args:
        scan: The input, or a tuple of them for a model with several sources.
        model: From `load_model` or `train`.
        noise: λ. By default it follows the noise that is measured in the scan.
        iterations: Steps of sparse coding.
        detail: Below 1 softens the result, and above 1 sharpens it.
        strip_skull: Set the result to 0 outside the brain.
        like: Scans of the target contrast, of any heads, whose contrast the result takes.
        weighting: From −1 to 1: weaker or stronger tissue contrast.
        grain: Adds noise like a scanner's; 1 is that of a hurried scan.
        deface: Set the face to 0. That is done in any case if one of the scans is defaced.
        grid: "input" gives the result the shape and the affine of the first input.

    Returns:
        The synthetic scan, with the first input's axes and field of view.
    """
    tuning = Tuning(
        noise=noise,
        iterations=iterations,
        detail=detail,
        strip_skull=strip_skull,
        weighting=weighting,
        grain=grain,
        deface=deface,
        grid=grid,
    )
    return synthesize_subject(subject_of(scan), with_contrast_of(like, model), tuning)[0]


def synthesize_with_error(
    scan: Volume | Sequence[Volume],
    model: Model,
    *,
    noise: float | None = None,
    iterations: int = Tuning.iterations,
    detail: float = Tuning.detail,
    strip_skull: bool = False,
    like: Iterable[Volume] = (),
    weighting: float = Tuning.weighting,
    grain: float = Tuning.grain,
    deface: bool = False,
    grid: str = Tuning.grid,
) -> tuple[Volume, Volume]:
    """Make the model's target contrast, and a map of its expected error.

    Args:
        scan: The input, or a tuple of them for a model with several sources.
        model: From `load_model` or `train`.
        noise: λ. By default it follows the noise that is measured in the scan.
        iterations: Steps of sparse coding.
        detail: Below 1 softens the result, and above 1 sharpens it.
        strip_skull: Set the result to 0 outside the brain.
        like: Scans of the target contrast, of any heads, whose contrast the result takes.
        weighting: From −1 to 1: weaker or stronger tissue contrast.
        grain: Adds noise like a scanner's; 1 is that of a hurried scan.
        deface: Set the face to 0. That is done in any case if one of the scans is defaced.
        grid: "input" gives the result the shape and the affine of the first input.

    Returns:
        What `synthesize` returns, and the root of its expected squared error, in the same units.
    """
    tuning = Tuning(
        noise=noise,
        iterations=iterations,
        detail=detail,
        strip_skull=strip_skull,
        weighting=weighting,
        grain=grain,
        deface=deface,
        grid=grid,
    )
    model = with_contrast_of(like, model)
    image, error = synthesize_subject(subject_of(scan), model, tuning, error_map=True)
    return image, error


def with_contrast_of(like: Volume | Iterable[Scan], model: Model) -> Model:
    """Return `model`, set to give its results the contrast of the scans `like`, if there
    are any.
    """
    if not isinstance(model, Model):
        raise WeenieError(f"{model!r:.60} is no model. Use load_model(name_or_path) or train(...).")
    if not (scans := [like] if isinstance(like, Volume) else list(like)):
        return model
    scans = [identifying(scan) for scan in scans]
    with serial_blas:
        return replace(model, variants=tuple(each.like(scans) for each in model.variants))


def prepare_synthesis(subject: Subject, model: Model) -> Synthesis:
    """Make a head ready for a model. A preview then asks for one slice after another.

    Args:
        subject: The scans, in the order of the model's sources.
        model: The model.

    Returns:
        The synthesis of the kind that the model needs.
    """
    needed = source_contrasts(model)
    given = len(subject.findings)
    if given < len(needed):
        raise WeenieError(
            f"The model {model.name} needs a {' and a '.join(needed[given:])} of this head too. "
            f"Add that (--with), or do without it. {suggestion(needed[0], model_info(model))}"
        )
    if given > (model.variants[0].channels or given):
        raise WeenieError(
            f"The model {model.name} takes {counted(len(needed), 'scan')} ({model.contrasts[0]}), "
            f"not {given}. Leave the others out, or choose a model that takes any (--to)."
        )
    report_progress(Stage.PREPARING)
    with serial_blas:
        return subject.once(model, lambda: model.variants[0].prepare(subject, model))


def synthesis_warnings(synthesis: Synthesis) -> list[str]:
    """Check the scans of a `synthesis` and warn. Return the warnings as a record has them."""
    report_progress(Stage.CHECKING)
    findings = synthesis.subject.findings
    warnings = check_inputs(findings, "Further source")
    if "no_brain" not in findings[0].flaws.failed:  # Without one, no other model would do better.
        for message in synthesis.warnings():
            warn(f"{findings[0].scan.name} {message}")
            warnings.append(f"The input {message}")
    return warnings


def synthesize_subject(
    subject: Subject, model: Model, tuning: Tuning, *, error_map: bool = False
) -> tuple[Volume, ...]:
    """Make a result and, if asked, its `error_map`. Only then does the record have a quality.

    Models that were all prepared for the `subject` beforehand share their work on it.
    """
    first = subject.reference
    synthesis = prepare_synthesis(subject, model)
    subject.forget(model)  # Its arrays are large, and are not needed after this.
    warnings = synthesis_warnings(synthesis)
    flaws = [each.flaws for each in subject.findings]
    record = {
        **with_inputs(model_record(model, tuning), subject.volumes),
        "variant": synthesis.description,
        "sources": list(synthesis.contrasts),
        "sparsity": round(float(tuning.noise or synthesis.sparsity), 4),
        "skull_stripped": synthesis.stripped or tuning.strip_skull,
        "checks": [each.to_record() for each in flaws],
        "warnings": warnings,
    }
    record["defaced"] = tuning.deface or has_defaced_scan(subject.findings)

    def finished(volume: Volume, *, error: bool = False) -> Volume:
        if tuning.grid == "input":
            volume = on_own_grid(volume, first, first.data.shape)
        if record["defaced"]:
            volume = without_face(volume, subject.findings[0].brain)
        return labelled(first, volume, record, error=error)

    if not error_map:
        return (finished(synthesis.image(tuning)),)
    image, error = synthesis.image_and_error(tuning)
    usual = Tuning(strip_skull=tuning.strip_skull, deface=tuning.deface, grid=tuning.grid)
    plain, expected = (image, error) if tuning == usual else synthesis.image_and_error(usual)
    brain = synthesis.rough_brain().data
    record["quality"] = quality(plain.data, expected.data, brain, flaws, image.data)
    return finished(image), finished(error, error=True)


def on_own_grid(result: Volume, scan: Volume, shape: Sequence[int]) -> Volume:
    """Resample a `result`, which has the field of view and the axes of `scan`, to this `shape`."""
    affine = rescale_affine(scan.affine, scan.data.shape, shape)
    return replace(result, data=np.maximum(resize(result.data, shape), 0), affine=affine)
