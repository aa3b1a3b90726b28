"""Paths that ITK can open.

It passes names to the system as bytes. On Windows that fails for letters outside ASCII, unless the
whole system is set to UTF-8 (see SimpleITK's FAQ). So such files go through a folder without them.
That is done on every system, which keeps it tested.
"""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_DATA_FILE = re.compile(rb"^(data ?file *: *|ElementDataFile *= *)([^\r\n]+)", re.M)


@contextmanager
def ascii_folder(preferred: Path | None = None) -> Iterator[Path]:
    """Return a scratch folder whose path is ASCII, under `preferred` if that will do."""
    # Windows keeps the temporary folder under the user's name, which may have any letters.
    places = [preferred, tempfile.gettempdir(), os.environ.get("PROGRAMDATA")]
    parent = next((p for p in places if p and os.path.abspath(p).isascii()), None)
    with tempfile.TemporaryDirectory(prefix=".weenie-", dir=parent) as folder:
        yield Path(folder)


@contextmanager
def readable_by_itk(path: Path) -> Iterator[Path]:
    """Return `path` itself, or a copy of that NRRD or MetaImage file and of the data file
    it names.
    """
    with path.open("rb") as file:
        header = re.split(rb"\r?\n\r?\n", file.read(2**16))[0]
    named = _DATA_FILE.search(header)
    if str(path.absolute()).isascii() and (not named or named[2].isascii()):
        yield path
        return
    with ascii_folder() as folder:
        copy = folder / f"header{path.suffix if path.suffix.isascii() else ''}"
        data = path.parent / named[2].decode(errors="replace").strip() if named else path
        if named and data.is_file():
            shutil.copyfile(data, folder / "voxels")
            copy.write_bytes(_DATA_FILE.sub(rb"\1voxels", path.read_bytes(), count=1))
        elif named and named[2].strip().upper() != b"LOCAL":
            copy = path  # a list of slice files, which only ITK can resolve
        else:
            shutil.copyfile(path, copy)
        yield copy
