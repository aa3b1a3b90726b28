"""Synthesis as users meet it: with warnings, and with a record of how each result was made."""

from __future__ import annotations

from collections.abc import Sequence

from napari_weenie.errors import WeenieError
from napari_weenie.io.provenance import Record, labelled, make_record
from napari_weenie.methods.advice import suggestion
from napari_weenie.methods.base import Model, source_contrasts
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.names import counted
from napari_weenie.parallel import serial_blas
from napari_weenie.progress import report, warn
from napari_weenie.settings import Tuning
from napari_weenie.subject import Scans, Subject
from napari_weenie.volume import Volume


def synthesize(
    scan: Volume | Sequence[Volume],
    model: Model,
    *,
    noise: float | None = None,
    iterations: int = Tuning.iterations,
    detail: float = Tuning.detail,
    strip_skull: bool = False,
) -> Volume:
    """Make the model's target contrast.

    Args:
        scan: The input, or a tuple of them for a model with several sources.
        model: From `load_model` or `train`.
        noise: λ. By default it follows the noise that is measured in the scan.
        iterations: Steps of sparse coding.
        detail: Below 1 softens the result, and above 1 sharpens it.
        strip_skull: Set the result to 0 outside the brain.

    Returns:
        The synthetic scan, with the first input's axes and field of view.
    """
    tuning = Tuning(noise=noise, iterations=iterations, detail=detail, strip_skull=strip_skull)
    first, synthesis, record = _prepare(scan, model, tuning)
    return labelled(first, synthesis.image(tuning), record)


def synthesize_with_error(
    scan: Volume | Sequence[Volume],
    model: Model,
    *,
    noise: float | None = None,
    iterations: int = Tuning.iterations,
    detail: float = Tuning.detail,
    strip_skull: bool = False,
) -> tuple[Volume, Volume]:
    """Make the model's target contrast, and a map of its expected error.

    Args:
        scan: The input, or a tuple of them for a model with several sources.
        model: From `load_model` or `train`.
        noise: λ. By default it follows the noise that is measured in the scan.
        iterations: Steps of sparse coding.
        detail: Below 1 softens the result, and above 1 sharpens it.
        strip_skull: Set the result to 0 outside the brain.

    Returns:
        What `synthesize` returns, and the root of its expected squared error, in the same units.
    """
    tuning = Tuning(noise=noise, iterations=iterations, detail=detail, strip_skull=strip_skull)
    first, synthesis, record = _prepare(scan, model, tuning)
    image, error = synthesis.image_and_error(tuning)
    return labelled(first, image, record), labelled(first, error, record, error=True)


def prepare_synthesis(subject: Subject, model: Model) -> Synthesis:
    """Make a head ready for a model. A preview then asks for one slice after another.

    Args:
        subject: The scans, in the order of the model's sources.
        model: The model.

    Returns:
        The synthesis of the kind that the model needs.
    """
    needed, given = source_contrasts(model), len(subject.scans)
    if given < len(needed):
        raise WeenieError(
            f"The model {model.name} needs a {' and a '.join(needed[given:])} of this head too. "
            f"Add that (--with), or do without it. {suggestion(needed[0], model)}"
        )
    if given > len(needed):
        raise WeenieError(
            f"The model {model.name} takes {counted(len(needed), 'scan')} ({model.contrasts[0]}), "
            f"not {given}. Leave the others out, or choose a model such as t2-and-t1-to-flair."
        )
    report("Preparing the scan")
    with serial_blas:
        return model.variants[0].prepare(subject, model)


def _prepare(scans: Scans, model: Model, tuning: Tuning) -> tuple[Volume, Synthesis, Record]:
    if not isinstance(model, Model):
        raise WeenieError(f"{model!r:.60} is no model. Use load_model(name_or_path) or train(...).")
    subject = Subject.of(scans, source_contrasts(model))
    synthesis = prepare_synthesis(subject, model)
    warnings = list(synthesis.warnings())
    for message in warnings:
        warn(f"{subject.reference.name} {message}")
    record = {
        **make_record(subject.volumes, model, tuning),
        "variant": synthesis.variant.describe(),
        "skull_stripped": synthesis.stripped or tuning.strip_skull,
        "warnings": [f"The input {message}" for message in warnings],
    }
    return subject.reference, synthesis, record
