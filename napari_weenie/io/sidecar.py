"""The JSON file that dcm2niix and BIDS keep beside a scan."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

from napari_weenie.errors import first_line
from napari_weenie.names import stem
from napari_weenie.progress import warn


def read_sidecar(scan: Path) -> dict[str, Any]:
    """The fields of the sidecar beside the file `scan`; empty if there is none."""
    path = scan.with_name(f"{stem(scan.name)}.json")
    if not path.is_file():
        return {}
    try:
        return dict(json.loads(path.read_bytes()))  # from bytes, it detects UTF-16 and a BOM
    except (OSError, ValueError, TypeError) as error:
        warn(f"{path} is ignored: it is no readable JSON object ({first_line(error)}).")
        return {}


def slice_thickness(scan: Path) -> float | None:
    """The SliceThickness, in mm, in the sidecar of the file `scan`; None if it has none."""
    if (stated := read_sidecar(scan).get("SliceThickness")) is None:
        return None
    try:
        thickness = float(stated)
    except (TypeError, ValueError):
        thickness = math.nan
    if 0 < thickness < math.inf:
        return thickness
    warn(f"The sidecar of {scan} has the SliceThickness {stated!r:.40}, which is ignored.")
    return None
