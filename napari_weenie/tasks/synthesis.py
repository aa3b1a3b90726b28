"""Synthesis as users meet it: with warnings, and with a record of how each result was made."""

from __future__ import annotations

import hashlib
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.io.model_file import fingerprint
from napari_weenie.method.model import Model
from napari_weenie.method.settings import Tuning
from napari_weenie.method.synthesis import Synthesis
from napari_weenie.names import stem
from napari_weenie.progress import warn
from napari_weenie.tasks.advice import misfits
from napari_weenie.volume import Volume, opened


def synthesize(
    scan: Volume,
    model: Model,
    *,
    noise: float | None = None,
    iterations: int = Tuning.iterations,
    detail: float = Tuning.detail,
) -> Volume:
    """The model's target contrast for `scan`, with the scan's axes and field of view.

    `noise` is λ, which by default follows the scan's measured noise. `iterations` are steps of
    sparse coding. A `detail` below 1 softens the result, and above 1 sharpens it.
    """
    tuning = Tuning(noise=noise, iterations=iterations, detail=detail)
    synthesis, labels = _prepare(scan, model, tuning)
    return replace(synthesis.image(tuning), **labels)


def synthesize_with_error(
    scan: Volume,
    model: Model,
    *,
    noise: float | None = None,
    iterations: int = Tuning.iterations,
    detail: float = Tuning.detail,
) -> tuple[Volume, Volume]:
    """As `synthesize`, and a map of the expected error in the result's own units."""
    tuning = Tuning(noise=noise, iterations=iterations, detail=detail)
    synthesis, labels = _prepare(scan, model, tuning)
    image, error = synthesis.image_and_error(tuning)
    image = replace(image, **labels)
    made = {**image.metadata["synthesis"], "contrast": "expected error"}
    metadata = {**image.metadata, "synthesis": made}
    return image, replace(error, name=f"{image.name}, expected error", metadata=metadata)


def record(scan: Volume, model: Model, tuning: Tuning) -> dict[str, Any]:
    """What a result is made of. It names no file and no patient."""
    digest = hashlib.sha256(scan.affine.tobytes())
    for plane in scan.data.T:
        digest.update(np.ascontiguousarray(plane).data)
    return {
        "contrast": model.contrasts[1],
        "model": model.name,
        "model_hash": fingerprint(model),
        "input_hash": digest.hexdigest()[:16],
        **asdict(tuning),
    }


def _prepare(scan: Volume, model: Model, tuning: Tuning) -> tuple[Synthesis, dict[str, Any]]:
    """Also returns the result's name and metadata."""
    if not isinstance(model, Model):
        raise WeenieError(f"{model!r:.60} is no model. Use load_model(name_or_path) or train(...).")
    scan = opened(scan)
    synthesis = Synthesis(scan, model)
    warnings = list(misfits(model, synthesis))
    for message in warnings:
        warn(f"{scan.name} {message}")
    made = {
        **record(scan, model, tuning),
        "skull_stripped": model.settings.strip_skull or not synthesis.looks.skull,
        "warnings": [f"The input {message}" for message in warnings],
    }
    inherited = {key: scan.metadata[key] for key in ("dicom", "path") if key in scan.metadata}
    name = stem(scan.name) if "path" in scan.metadata else scan.name
    return synthesis, {
        "name": f"{name} (synthetic {model.contrasts[1]})",
        "metadata": {**inherited, "synthesis": made},
    }
