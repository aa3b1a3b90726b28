"""A result's record: what it was made of, and how. It names no file and no patient."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np

from napari_weenie import __version__
from napari_weenie.io.model_file import fingerprint, format_1_fingerprint
from napari_weenie.method.model import Model
from napari_weenie.settings import Tuning
from napari_weenie.volume import Volume

Record: TypeAlias = dict[str, Any]

# Keys that describe a result, but do not decide whether it is done.
LABELS = {"contrast", "model", "version"}


def make_record(scans: Sequence[Volume], model: Model, tuning: Tuning) -> Record:
    """The part of a record that is known before the work is done.

    Args:
        scans: The inputs.
        model: The model.
        tuning: The settings of the synthesis.

    Returns:
        Plain values, fit for JSON.
    """
    return {
        "contrast": model.contrasts[1],
        "model": model.name,
        "model_hash": fingerprint(model),
        "input_hash": input_hash(scans),
        "version": __version__,
        **asdict(tuning),
    }


def input_hash(scans: Sequence[Volume]) -> str:
    """A hash of the voxels and the geometry of `scans`."""
    digest = hashlib.sha256()
    for scan in scans:
        digest.update(scan.affine.tobytes())
        for plane in scan.data.T:
            digest.update(np.ascontiguousarray(plane).data)
    return digest.hexdigest()[:16]


def is_done(stored: Mapping[str, Any] | None, wanted: Record, model: Model) -> bool:
    """Whether a result need not be made again.

    Args:
        stored: The record of the existing result, if there is one.
        wanted: From `make_record`.
        model: The model that `wanted` names.

    Returns:
        True if both agree in all that changes a result.
    """
    if stored is None:
        return False
    if "version" not in stored and stored.get("model_hash") == format_1_fingerprint(model):
        stored = {**stored, "model_hash": wanted["model_hash"]}
    return all(stored.get(key) == wanted[key] for key in wanted.keys() - LABELS)
