"""A result's record: what it was made of, and how. It names no file and no patient."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, TypeAlias

import numpy as np

from napari_weenie.io.models.file import earlier_fingerprints, fingerprint
from napari_weenie.methods.base import Model
from napari_weenie.names import stem
from napari_weenie.nn.pretrained import SLICE_NETWORKS, pretrained_convnet
from napari_weenie.preprocessing.findings import known_contrast
from napari_weenie.settings import Slicing, Tuning
from napari_weenie.version import __version__
from napari_weenie.volume import Volume

Record: TypeAlias = dict[str, Any]

STAMP = "input_stamp"  # in a record: a hash of the sizes and dates of its inputs' files
DAMAGED = "damaged"  # true in what is left of a record that was edited to impossible values
RECORD_FORMAT = 2  # Records of earlier releases have no "format".
ERROR_MAP = "expected error"  # stands as the contrast in the record of an error map
SHARPEN = "sharpen"  # stands as the model in the record of `sharpen`
# What a result takes over from its input's metadata.
INHERITED = ("dicom", "path", "form_codes")
# Settings that an earlier release did not have.
EARLIER_DEFAULTS: Record = {"strip_skull": False, "weighting": 0, "grain": 0, "noise": None}
EARLIER_DEFAULTS |= {"deface": False, "grid": "fine"}
# Keys that describe a result, but do not decide whether it is done.
LABELS = {"contrast", "model", "sharpened", "version", "scan_hash", "format", "made"}
# What a record's values must be, where it has them.
TYPES: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys(("contrast", "model", "model_hash", "input_hash", "scan_hash"), str),
    **dict.fromkeys(("quality", "anisotropy", "residual", "grain"), (int, float)),
    **dict.fromkeys(("sources", "checks", "warnings"), list),
}
IDENTITY = ("PatientID", "PatientName", "PatientBirthDate", "StudyInstanceUID", "AccessionNumber")


def model_record(model: Model, tuning: Tuning) -> Record:
    """Return the part of a record that `model` and `tuning` decide."""
    return {
        "contrast": model.contrasts[1],
        "model": model.name,
        "model_hash": fingerprint(model),
        "version": __version__,
        "sharpened": model.variants[0].same_contrast,
        **asdict(tuning),
    }


def slicing_record(slicing: Slicing) -> Record:
    """Return the part of a sharpened scan's record that `slicing` decides."""
    weights = b"".join(layer.tobytes() for layer in pretrained_convnet(SLICE_NETWORKS[-1]).layers)
    return {
        "model": SHARPEN,
        "model_hash": hashlib.sha256(weights).hexdigest()[:16],
        "version": __version__,
        "sharpened": True,
        **asdict(slicing),
    }


def with_inputs(record: Record, scans: Sequence[Volume]) -> Record:
    """Return `record`, with all that is known of its result from `scans` before the work is
    done.
    """
    first = scans[0]
    digest = input_hash(scans)
    tags = first.metadata.get("dicom", {})
    # The voxels' hash salts that of the patient, so that no list of names can undo it.
    identity = repr([digest, *(tags.get(word) for word in IDENTITY)])
    record = {
        "contrast": known_contrast(first) or "scan",
        **record,
        "format": RECORD_FORMAT,
        "stated": [known_contrast(scan) for scan in scans],
        "input_hash": digest,
        "scan_hash": input_hash([first]) if len(scans) > 1 else digest,
        "identity_hash": hashlib.sha256(identity.encode()).hexdigest()[:16],
        "sharpened": record["sharpened"] and not is_synthetic(first),
    }
    record["made"] = record["contrast"]  # An error map's "contrast" says that it is one.
    if "thickness" in record:
        record["thickness"] = record["thickness"] or first.slice_thickness
    return record


def is_synthetic(scan: Volume) -> bool:
    """Tell whether we made the contrast of `scan`. Whatever is made of it is then synthetic too."""
    return bool((record := scan.metadata.get("synthesis")) and not record.get("sharpened"))


def mark(record: Mapping[str, Any]) -> str:
    """Return the word that marks a result: 'Synthetic', 'Sharpened' or 'Registered'."""
    if record.get("registered"):
        return "Registered"
    return "Sharpened" if record.get("sharpened") else "Synthetic"


def bare_record(word: str) -> Record:
    """Make a record for a result whose file has lost its record, but still has this `word` of
    `mark`.
    """
    is_registered = word.upper() == "REGISTERED"
    record = {"contrast": "scan", "sharpened": is_registered or word.upper() == "SHARPENED"}
    return {**record, "registered": True} if is_registered else record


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
    name = f"{mark(record)}{what} {source}"
    if error:
        name += f", {ERROR_MAP}"
    elif record.get("grain"):
        name += ", with added grain"
    metadata = {key: scan.metadata[key] for key in INHERITED if key in scan.metadata}
    metadata["synthesis"] = {**record, "contrast": ERROR_MAP} if error else record
    return replace(result, name=name, metadata=metadata, slice_thickness=None)


def input_hash(scans: Sequence[Volume]) -> str:
    """Return a hash of the voxels and the geometry of `scans`."""
    digest = hashlib.sha256()
    for scan in scans:
        digest.update(scan.affine.tobytes())
        for plane in scan.data.T:
            digest.update(np.ascontiguousarray(plane).data)
    return digest.hexdigest()[:16]


def is_done(stored: Mapping[str, Any] | None, wanted: Record, model: Model | None) -> bool:
    """Tell whether a result need not be made again.

    Args:
        stored: The record of the existing result, if there is one.
        wanted: What is known of the new one.
        model: The model that `wanted` names, if it names one.

    Returns:
        True if both agree in all that changes a result.
    """
    if stored is None or _differences(stored, wanted) - {"model_hash"}:
        return False
    if stored.get("model_hash") == wanted["model_hash"]:
        return True
    formats = (2, 3) if "version" in stored else (1,)
    earlier = earlier_fingerprints(model) if model else {}
    return any(stored.get("model_hash") == earlier[n] for n in formats if earlier)


def is_outdated(stored: Mapping[str, Any] | None, wanted: Record) -> bool:
    """Tell whether `stored` is the same work, by an earlier release's model of the same name."""
    if not stored or "format" in stored or stored.get("model") != wanted["model"]:
        return False
    return _differences(stored, wanted) == {"model_hash"}


def _differences(stored: Mapping[str, Any], wanted: Record) -> set[str]:
    unknown = {key: wanted.get(key) for key in ("identity_hash", "stated")}
    stored = {**EARLIER_DEFAULTS, **unknown, **stored}
    return {key for key in wanted.keys() - LABELS if stored.get(key) != wanted[key]}


def result_id(record: Mapping[str, Any]) -> str:
    """Hash a `record`, to tell its result from any that replaces it."""
    if "format" in record:  # A result that is made again after a move is still the same.
        record = {key: value for key, value in record.items() if key not in (STAMP, "quality")}
    return "r" + hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:12]


def checked_record(stored: Any) -> Record:
    """Return the record that a file has `stored`, or a bare one if its values are impossible."""
    if not isinstance(stored, dict):
        return {**bare_record(""), DAMAGED: True}
    is_sound = (
        all(isinstance(stored[key], kind) for key, kind in TYPES.items() if key in stored)
        and all(
            isinstance(each, dict) and isinstance(each.get("notes", []), list)
            for each in stored.get("checks", ())
        )
        and all(
            isinstance(each, str)
            for each in (*stored.get("warnings", ()), *stored.get("sources", ()))
        )
    )
    return stored if is_sound else {**bare_record(mark(stored)), DAMAGED: True}
