"""The .weenie file: a zip of one JSON document and the arrays that it names. No code is stored."""

from __future__ import annotations

import copy
import hashlib
import json
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from napari_weenie.errors import WeenieError, first_line
from napari_weenie.io.files import PathLike, creating
from napari_weenie.io.models.library import bundled_models, is_bundled, locate
from napari_weenie.io.models.schema import FORMAT, from_document, to_document
from napari_weenie.json_values import Document
from napari_weenie.methods.base import Model
from napari_weenie.methods.legacy.formats import as_format_2, as_format_3
from napari_weenie.volume import Array

DOCUMENT = "model.json"
# Far above any real model, and low enough that a damaged file cannot fill the memory.
MOST_BYTES = 2**30
MOST_DOCUMENT_BYTES = 2**24
STORED_AS = np.dtype("<f4")


def save_model(model: Model, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a model, in the current format. It holds no patient's name, no path and no image.

    Args:
        model: The model.
        path: The file, which by custom ends in .weenie.
        overwrite: Replace the file if it exists.
    """
    path = Path(path).expanduser()
    text, arrays = _serialise({"format": FORMAT, "model": to_document(model)})
    with creating(path, overwrite=overwrite) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, content in {DOCUMENT: text, **arrays}.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def fingerprint(model: Model) -> str:
    """Return a hash of all that `model` stores, but for its name, credit and training reports."""
    return _hash(to_document(model))


def earlier_fingerprints(model: Model) -> dict[int, str]:
    """List the hash that each earlier format gave `model`. That of format 1 is of arrays alone."""
    document = as_format_3(to_document(model))
    return {
        1: _digest(*_serialise(document)[1].values()),
        2: _hash(as_format_2(document)),
        3: _hash(document),
    }


def _hash(document: Document) -> str:
    del document["name"], document["credit"]
    for variant in document["variants"]:
        del variant["report"]
    text, arrays = _serialise(document)
    return _digest(text, *arrays.values())


def _digest(*contents: bytes) -> str:
    return hashlib.sha256(b"".join(contents)).hexdigest()[:16]


def load_model(name_or_path: PathLike) -> Model:
    """Read a model of any released format.

    Args:
        name_or_path: A .weenie file, or the name of a bundled model or of one trained in napari.

    Returns:
        The model.
    """
    path = locate(name_or_path)
    try:
        document = _document(path)
        model = from_document(document["model"], document["format"])
    except _Refusal as refusal:
        raise WeenieError(*refusal.args) from None
    except PermissionError as error:
        raise WeenieError(f"{path} may not be read. Check its permissions.") from error
    except Exception as error:
        raise WeenieError(
            f"{path} is damaged, or is no WEENIE model ({first_line(error)}). "
            "Copy it again, or train it anew."
        ) from error
    return model


class _Refusal(Exception):
    """The file is sound, but not for this version."""


def _document(path: Path) -> Any:
    if not is_bundled(path):
        with zipfile.ZipFile(path) as archive:
            return _unpacked(archive, path)
    # Bundled models share their weights. Each has a small file of the keys that are its own.
    own = json.loads(path.read_bytes())
    document = copy.deepcopy(_shared_weights(path.with_name(own["weights"])))
    document["model"] |= own["model"]
    document["model"]["variants"][0] |= own["variant"]
    return document


@cache
def _shared_weights(path: Path) -> Any:
    """Unpacking them anew would stall the dock at each change of contrast."""
    return _document(path)


def _unpacked(archive: zipfile.ZipFile, path: Path) -> Any:
    if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
        raise _Refusal(
            f"{path} unpacks to over {MOST_BYTES // 2**20} MB, the limit. Check where it came from."
        )
    if archive.getinfo(DOCUMENT).file_size > MOST_DOCUMENT_BYTES:
        raise ValueError(f"{DOCUMENT} is too large")
    text = _read(archive, DOCUMENT)
    if (version := json.loads(text)["format"]) > FORMAT:
        raise _Refusal(
            f"{path} has the newer format {version}; this version reads up to {FORMAT}. "
            "Upgrade napari-weenie."
        )

    def with_array(value: Document) -> Document | Array:
        if value.keys() != {"file", "shape"}:
            return value
        data = np.frombuffer(_read(archive, value["file"]), STORED_AS)
        return data.reshape(value["shape"]).astype(np.float32)

    return json.loads(text, object_hook=with_array)


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as entry:  # never more than it declared
        return entry.read(archive.getinfo(name).file_size + 1)


def _serialise(document: Document) -> tuple[bytes, dict[str, bytes]]:
    """Return the JSON text, and the arrays that it names."""
    arrays: dict[str, bytes] = {}

    def reference(array: Array) -> Document:
        name = f"arrays/{len(arrays)}"
        arrays[name] = array.astype(STORED_AS).tobytes()
        return {"file": name, "shape": array.shape}

    return json.dumps(document, indent=1, default=reference).encode(), arrays


def model_for(contrast: str) -> Model:
    """Return the bundled model that makes this `contrast` from any others."""
    if (path := bundled_models().get(f"any-to-{contrast}".lower())) is None:
        raise WeenieError(f"{contrast!r:.40} cannot be made. Choose T1, T2, FLAIR or PD.")
    return load_model(path)
