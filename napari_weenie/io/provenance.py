"""A result's record: what it was made of, and how. It names no file and no patient."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, TypeAlias

import numpy as np

from napari_weenie import __version__
from napari_weenie.io.model_file import earlier_fingerprints, fingerprint
from napari_weenie.methods.base import Model
from napari_weenie.methods.pretrained import SLICE_NETWORKS, pretrained_convnet
from napari_weenie.names import guess_contrast, stem
from napari_weenie.settings import Slicing, Tuning
from napari_weenie.volume import Volume

Record: TypeAlias = dict[str, Any]

ERROR_MAP = "expected error"  # stands as the contrast in the record of an error map
SHARPEN = "sharpen"  # stands as the model in the record of `sharpen`
# What a result takes over from its input's metadata.
INHERITED = ("dicom", "path", "form_codes")
# Keys that describe a result, but do not decide whether it is done.
LABELS = {"contrast", "model", "sharpened", "version"}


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
        "sharpened": model.variants[0].same_contrast,
        **asdict(tuning),
    }


def sharpening_record(scans: Sequence[Volume], slicing: Slicing) -> Record:
    """As `make_record`, for the first of `scans` in thin slices, under this `slicing`."""
    scan, weights = (
        scans[0],
        b"".join(layer.tobytes() for layer in pretrained_convnet(SLICE_NETWORKS[-1]).layers),
    )
    return {
        "contrast": scan.metadata.get("contrast") or guess_contrast(scan.name) or "scan",
        "model": SHARPEN,
        "model_hash": hashlib.sha256(weights).hexdigest()[:16],
        "input_hash": input_hash(scans),
        "version": __version__,
        "sharpened": True,
        "thickness": slicing.thickness or scan.slice_thickness,
        "voxel": slicing.voxel,
    }


def mark(record: Mapping[str, Any]) -> str:
    """'Synthetic' or 'Sharpened': the word that marks the result with this `record`."""
    return "Sharpened" if record.get("sharpened") else "Synthetic"


def bare_record(word: str) -> Record:
    """For a result whose file has lost its record, but still has this `word` of `mark`."""
    return {"contrast": "scan", "sharpened": word.upper() == "SHARPENED"}


def labelled(scan: Volume, result: Volume, record: Record, *, error: bool = False) -> Volume:
    """Give a result its name and metadata.

    Args:
        scan: Its first input.
        result: Its voxels.
        record: How it was made.
        error: It is the map of expected error.

    Returns:
        The result, under a name that starts with its `mark`.
    """
    source = stem(scan.name) if "path" in scan.metadata else scan.name
    what = "" if record.get("sharpened") else f" {record['contrast']} from"
    name = f"{mark(record)}{what} {source}" + f", {ERROR_MAP}" * error
    metadata = {key: scan.metadata[key] for key in INHERITED if key in scan.metadata}
    metadata["synthesis"] = {**record, "contrast": ERROR_MAP} if error else record
    return replace(result, name=name, metadata=metadata, slice_thickness=None)


def input_hash(scans: Sequence[Volume]) -> str:
    """A hash of the voxels and the geometry of `scans`."""
    digest = hashlib.sha256()
    for scan in scans:
        digest.update(scan.affine.tobytes())
        for plane in scan.data.T:
            digest.update(np.ascontiguousarray(plane).data)
    return digest.hexdigest()[:16]


def is_done(stored: Mapping[str, Any] | None, wanted: Record, model: Model | None) -> bool:
    """Whether a result need not be made again.

    Args:
        stored: The record of the existing result, if there is one.
        wanted: From `make_record`.
        model: The model that `wanted` names, if it names one.

    Returns:
        True if both agree in all that changes a result.
    """
    if stored is None:
        return False
    if model and stored.get("model_hash") != wanted["model_hash"]:
        release = 2 if "version" in stored else 1
        if stored.get("model_hash") == earlier_fingerprints(model)[release]:
            stored = {**stored, "model_hash": wanted["model_hash"]}
    stored = {"strip_skull": False, **stored}  # which the first release could not do
    return all(stored.get(key) == wanted[key] for key in wanted.keys() - LABELS)
