"""Writing that loses nothing: checked before the work, and whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from napari_weenie.errors import WeenieError
from napari_weenie.names import path_of

PathLike: TypeAlias = str | os.PathLike[str]


def check_output(path: Path, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse now what could not, or must not, be written later."""
    try:
        if os.path.lexists(path):
            _check_replaceable(path, overwrite, inputs)
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        os.rmdir(tempfile.mkdtemp(prefix=".weenie-", dir=folder))
    except OSError as error:
        raise _unwritable(path, error) from error


def _check_replaceable(path: Path, overwrite: bool, inputs: Iterable[PathLike]) -> None:
    for given in inputs:
        source = Path(path_of(os.fspath(given)))
        both_exist = path.exists() and source.exists()
        if both_exist and (path.samefile(source) or path.resolve() in source.resolve().parents):
            raise WeenieError(f"{path} is an input, which is never replaced. Choose another name.")
    if not overwrite:
        raise WeenieError(
            f"{path} exists already. Choose another name, or replace it with --overwrite "
            "(in Python, overwrite=True)."
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path, for a file or a folder, that becomes `path` once the block has succeeded."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".weenie-", dir=path.parent) as folder:
            scratch = Path(folder, "partial")
            yield scratch
            if scratch.is_file():
                with scratch.open("rb+") as file:
                    os.fsync(file.fileno())
                scratch.replace(path)
            else:
                _swap_folder(scratch, path)
    except OSError as error:
        raise _unwritable(path, error) from error


def _swap_folder(new: Path, path: Path) -> None:
    """A folder cannot replace another in one step, so the old one steps aside first."""
    old = new.with_name("old")
    if os.path.lexists(path):
        path.rename(old)
    try:
        new.rename(path)
    except BaseException:
        if os.path.lexists(old):
            shutil.move(old, path)
        raise


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Write `text` to `path` in this `encoding`, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode(encoding, errors="replace"))


def _unwritable(path: Path, error: OSError) -> WeenieError:
    return WeenieError(
        f"{path} cannot be written ({error.strerror or error}). "
        "Choose a folder that you may write to and that has room."
    )
