"""The .weenie file: a zip of one JSON document and the arrays that it names. No code is stored.

The document mirrors the dataclasses under `Model`, so renaming a field of theirs changes the
format: raise FORMAT then, and translate older documents in `load_model`.
"""

from __future__ import annotations

import hashlib
import json
import math
import types
import zipfile
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from napari_weenie.errors import WeenieError, first_line
from napari_weenie.io.files import PathLike, check_output, replacing
from napari_weenie.io.library import locate
from napari_weenie.method.consistency import check_consistent
from napari_weenie.method.model import Model
from napari_weenie.volume import Array

FORMAT = 1
DOCUMENT = "model.json"
MOST_BYTES = 2**30
MOST_DOCUMENT_BYTES = 2**24
STORED_AS = np.dtype("<f4")


def save_model(model: Model, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a model. It holds no patient's name, no path and no image."""
    path = Path(path).expanduser()
    check_output(path, overwrite=overwrite)
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, content in _entries(model).items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def fingerprint(model: Model) -> str:
    """The same for models that give the same results, whatever they are called."""
    digest = hashlib.sha256()
    for name, content in _entries(model).items():
        if name != DOCUMENT:
            digest.update(content)
    return digest.hexdigest()[:16]


def load_model(name_or_path: PathLike) -> Model:
    """A .weenie file, or by name a bundled model or one that was trained in napari."""
    path = locate(name_or_path)
    try:
        with zipfile.ZipFile(path) as archive:
            document = _document(archive, path)
            model: Model = _decoded(Model, document["model"], archive)
        check_consistent(model)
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


def _document(archive: zipfile.ZipFile, path: Path) -> Any:
    if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
        raise _Refusal(
            f"{path} unpacks to over {MOST_BYTES // 2**20} MB, the limit. Check where it came from."
        )
    if archive.getinfo(DOCUMENT).file_size > MOST_DOCUMENT_BYTES:
        raise ValueError(f"{DOCUMENT} is too large")
    document = json.loads(_read(archive, DOCUMENT))
    if document["format"] > FORMAT:
        raise _Refusal(
            f"{path} has the newer format {document['format']}; this version reads up to {FORMAT}. "
            "Upgrade napari-weenie."
        )
    return document


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as entry:  # never more than it declared
        return entry.read(archive.getinfo(name).file_size + 1)


def _entries(model: Model) -> dict[str, bytes]:
    arrays: dict[str, bytes] = {}
    document = {"format": FORMAT, "model": _encoded(model, arrays)}
    return {DOCUMENT: json.dumps(document, indent=1).encode(), **arrays}


def _encoded(value: Any, arrays: dict[str, bytes]) -> Any:
    if is_dataclass(value):
        return {entry.name: _encoded(getattr(value, entry.name), arrays) for entry in fields(value)}
    if isinstance(value, tuple):
        return [_encoded(item, arrays) for item in value]
    if isinstance(value, np.ndarray):
        name = f"arrays/{len(arrays)}"
        arrays[name] = value.astype(STORED_AS).tobytes()
        return {"file": name, "shape": value.shape}
    return value


def _decoded(kind: Any, value: Any, archive: zipfile.ZipFile) -> Any:
    """`value` as the annotation `kind`. The types come from our code, never from the file."""
    arguments = get_args(kind)
    if kind == Array:
        data = np.frombuffer(_read(archive, value["file"]), STORED_AS).reshape(value["shape"])
        if not np.isfinite(data).all():
            raise ValueError("an array is not finite")
        return data.astype(np.float32)
    if types.NoneType in arguments:
        return None if value is None else _decoded(arguments[0], value, archive)
    if get_origin(kind) is tuple and isinstance(value, list):
        kinds = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        return tuple(_decoded(*pair, archive) for pair in zip(kinds, value, strict=True))
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{name: _decoded(hints[name], item, archive) for name, item in value.items()})
    is_number = type(value) in (int, float) and math.isfinite(value)
    if is_number if kind is float else type(value) is kind:
        return value
    raise TypeError(f"{value!r:.40} is out of place")
