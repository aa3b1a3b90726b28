"""The JSON file that dcm2niix and BIDS keep beside a scan."""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from napari_weenie.errors import first_line
from napari_weenie.names import bids_root, stem
from napari_weenie.progress import warn

MOST_BYTES = 2**24
CLOCK_STEP = 2  # seconds: on some disks, two changes this close leave the same time


def sidecars_of(scan: Path) -> list[Path]:
    """Return the JSON files that describe the file `scan`: those inherited in BIDS, then
    its own.
    """
    own = scan.with_name(f"{stem(scan.name)}.json")
    found = []
    if root := bids_root(scan.absolute()):
        *entities, suffix = stem(scan.name).split("_")
        for folder in [each for each in scan.absolute().parents if each.is_relative_to(root)][::-1]:
            for path in sorted(_json_files(folder, suffix), key=lambda path: len(path.name)):
                *its_entities, its_suffix = path.stem.split("_")
                if (
                    its_suffix == suffix
                    and set(its_entities) <= set(entities)
                    and path != own.absolute()
                ):
                    found.append(path)
    return [*found, own] if own.is_file() else found


def _json_files(folder: Path, suffix: str) -> list[Path]:
    with suppress(OSError):
        changed = folder.stat().st_mtime
        is_settled = time.time() - changed > CLOCK_STEP
        names = (_json_names if is_settled else _json_names.__wrapped__)(folder, changed)
        return [folder / name for name in names if name.endswith(f"{suffix}.json")]
    return []


@lru_cache(maxsize=16)
def _json_names(folder: Path, changed: float) -> list[str]:
    """List the JSON files in a folder that was last changed at the given time.

    The list is kept, or the root of a study would be listed anew for each of its scans.
    """
    return [name for name in os.listdir(folder) if name.endswith(".json")]


def read_sidecar(scan: Path) -> dict[str, Any]:
    """Return the fields of the `sidecars_of` the file `scan`; empty if there is none."""
    fields: dict[str, Any] = {}
    for path in sidecars_of(scan):
        try:
            if path.stat().st_size > MOST_BYTES:
                raise ValueError("it is too large")
            fields |= dict(json.loads(path.read_bytes()))  # from bytes, it detects UTF-16 and a BOM
        except (OSError, ValueError, TypeError, RecursionError) as error:
            warn(f"{path} is ignored: it is no readable JSON object ({first_line(error)}).")
    return fields


def slice_thickness(scan: Path, fields: Mapping[str, Any]) -> float | None:
    """Return the SliceThickness in mm among the `fields` of the sidecar of `scan`, or None."""
    if (stated := fields.get("SliceThickness")) is None:
        return None
    try:
        thickness = float(stated)
    except (TypeError, ValueError, OverflowError):
        thickness = math.nan
    if 0 < thickness < math.inf:
        return thickness
    warn(f"The sidecar of {scan} has the SliceThickness {stated!r:.40}, which is ignored.")
    return None
