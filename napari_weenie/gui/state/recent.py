"""What the dock remembers between sittings: recent studies, and the inputs of saved results."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import replacing
from napari_weenie.io.models.library import user_folder

STUDIES = "studies"
COHORTS = "cohorts"
REVIEWS = "reviews"
INPUTS = "inputs"
MOST = {STUDIES: 10, COHORTS: 5, REVIEWS: 5, INPUTS: 500}


def _file(kind: str) -> Path:
    return user_folder() / f"recent-{kind}.json"


def recalled(kind: str) -> dict[str, str]:
    """List the recent paths by their keys, the newest first."""
    with suppress(OSError, ValueError, AttributeError):
        return {key: str(path) for key, path in json.loads(_file(kind).read_bytes()).items()}
    return {}


def remember(kind: str, key: str, path: str) -> None:
    """Put `path` first among the recent ones of this `kind`, if the folder can be written."""
    entries = [(key, path), *(entry for entry in recalled(kind).items() if entry[0] != key)]
    with suppress(OSError, WeenieError):
        user_folder().mkdir(parents=True, exist_ok=True)
        with replacing(_file(kind)) as scratch:
            scratch.write_text(json.dumps(dict(entries[: MOST[kind]])))
