"""Synthesis as users meet it: with warnings, and with a record of how each result was made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from napari_weenie.errors import WeenieError
from napari_weenie.io.provenance import ERROR_MAP, INHERITED, make_record
from napari_weenie.method.inference import Synthesis
from napari_weenie.method.model import Model, describe_variant, source_contrasts
from napari_weenie.names import counted, stem
from napari_weenie.progress import warn
from napari_weenie.settings import Tuning
from napari_weenie.subject import Scans, Subject
from napari_weenie.volume import Volume
from napari_weenie.workflows.input_warnings import input_warnings


def synthesize(
    scan: Volume | Sequence[Volume],
    model: Model,
    *,
    noise: float | None = None,
    iterations: int = Tuning.iterations,
    detail: float = Tuning.detail,
) -> Volume:
    """Make the model's target contrast.

    Args:
        scan: The input, or a tuple of them for a model with several sources.
        model: From `load_model` or `train`.
        noise: λ. By default it follows the noise that is measured in the scan.
        iterations: Steps of sparse coding.
        detail: Below 1 softens the result, and above 1 sharpens it.

    Returns:
        The synthetic scan, with the first input's axes and field of view.
    """
    tuning = Tuning(noise=noise, iterations=iterations, detail=detail)
    synthesis, labels = _prepare(scan, model, tuning)
    return replace(synthesis.image(tuning), **labels)


def synthesize_with_error(
    scan: Volume | Sequence[Volume],
    model: Model,
    *,
    noise: float | None = None,
    iterations: int = Tuning.iterations,
    detail: float = Tuning.detail,
) -> tuple[Volume, Volume]:
    """Make the model's target contrast, and a map of its expected error.

    Args:
        scan: The input, or a tuple of them for a model with several sources.
        model: From `load_model` or `train`.
        noise: λ. By default it follows the noise that is measured in the scan.
        iterations: Steps of sparse coding.
        detail: Below 1 softens the result, and above 1 sharpens it.

    Returns:
        What `synthesize` returns, and the root of its expected squared error, in the same units.
    """
    tuning = Tuning(noise=noise, iterations=iterations, detail=detail)
    synthesis, labels = _prepare(scan, model, tuning)
    image, error = synthesis.image_and_error(tuning)
    image = replace(image, **labels)
    made = {**image.metadata["synthesis"], "contrast": ERROR_MAP}
    metadata = {**image.metadata, "synthesis": made}
    return image, replace(error, name=f"{image.name}, expected error", metadata=metadata)


def _prepare(scans: Scans, model: Model, tuning: Tuning) -> tuple[Synthesis, dict[str, Any]]:
    """Also returns the result's name and metadata."""
    if not isinstance(model, Model):
        raise WeenieError(f"{model!r:.60} is no model. Use load_model(name_or_path) or train(...).")
    subject = Subject.of(scans, needed := source_contrasts(model))
    if len(subject.scans) != len(needed):
        raise WeenieError(
            f"The model {model.name} takes {counted(len(needed), 'scan')} "
            f"({model.contrasts[0]}), not {len(subject.scans)}. Give those, in that order."
        )
    scan, synthesis = subject.reference, Synthesis(subject, model)
    warnings = list(input_warnings(model, synthesis))
    for message in warnings:
        warn(f"{scan.name} {message}")
    made = {
        **make_record(subject.volumes, model, tuning),
        "variant": describe_variant(synthesis.choice.variant),
        "skull_stripped": model.settings.strip_skull or not synthesis.statistics.skull,
        "warnings": [f"The input {message}" for message in warnings],
    }
    inherited = {key: scan.metadata[key] for key in INHERITED if key in scan.metadata}
    name = stem(scan.name) if "path" in scan.metadata else scan.name
    return synthesis, {
        "name": f"{name} (synthetic {model.contrasts[1]})",
        "metadata": {**inherited, "synthesis": made},
    }
