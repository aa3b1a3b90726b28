"""BIDS folders in, BIDS derivatives out."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import write_text
from napari_weenie.io.records import mark
from napari_weenie.names import bids_root, guess_contrast, stem
from napari_weenie.version import __version__

SUFFIXES = {"T1": "T1w", "T2": "T2w", "PD": "PDw", "T1GD": "T1w"}
DESCRIPTION = "dataset_description.json"
MAKER = "napari-weenie"
NOT_BIDS = ("report.html", "report.csv")


def suffix(contrast: str) -> str:
    """What BIDS calls this `contrast` at the end of a name."""
    return SUFFIXES.get(contrast.upper(), re.sub("[^A-Za-z0-9]", "", contrast))


def _anat_folders(root: Path) -> list[Path]:
    return sorted([*root.glob("sub-*/anat"), *root.glob("sub-*/ses-*/anat")])


def scans_in(root: Path) -> list[Path]:
    """The scans of every subject under `root`, of any kind."""
    files = (file for depth in ("sub-*/*", "sub-*/ses-*/*") for file in root.glob(f"{depth}/sub-*"))
    return sorted(file for file in files if re.search(r"\.nii(\.gz)?$", file.name, re.I))


def our_derivatives(root: Path) -> list[Path]:
    """The data sets that we have written under the derivatives of `root`."""
    descriptions = [
        *root.glob(f"derivatives/*/{DESCRIPTION}"),
        *root.glob(f"derivatives/{DESCRIPTION}"),
    ]
    return sorted(path.parent for path in descriptions if _raw_link(path.parent))


def raw_dataset(scan: Path) -> str:
    """The top folder of the data set that the file `scan` is of, or was derived from; or ''."""
    if not (root := bids_root(scan.absolute())):
        return ""
    if "derivatives" in root.parts[-2:]:
        root = root.parents[root.name != "derivatives"]
    return os.path.realpath(_raw_link(Path(root)) or root)


def _raw_link(root: Path) -> str:
    with suppress(OSError, ValueError, LookupError, TypeError):
        description = json.loads((root / DESCRIPTION).read_bytes())
        if description["GeneratedBy"][0]["Name"] == MAKER:
            return url2pathname(urlparse(description["DatasetLinks"]["raw"]).path)
    return ""


def derivative_names(source: str, contrast: str | None, word: str, *, of_visit: bool) -> list[str]:
    """Name a result, then its error map, without their endings.

    Args:
        source: The file that it is made of.
        contrast: The result's; None if that is the source's.
        word: Its label after desc-.
        of_visit: It is made of the whole visit, so it drops the entities of one scan.

    Returns:
        The two names.
    """
    *entities, last = stem(source).split("_")
    if contrast and contrast.upper() != guess_contrast(source):
        kept = ("sub-", "ses-", "space-") if of_visit else ""
        entities = [e for e in entities if e.startswith(kept) and not e.startswith("ce-")]
    start, _, label = "_".join(entities).partition("_desc-")
    last = suffix(contrast) if contrast else last
    return [f"{start}_desc-{label}{what}_{last}" for what in (word, f"{word}error")]


def describe_derivatives(root: Path, raw: Path) -> None:
    """Start a derivative data set, but never inside the top of another one."""
    path = root / DESCRIPTION
    if path.exists() and MAKER.encode() not in path.read_bytes():
        raise WeenieError(
            f"{root} is another BIDS data set. Choose, say, {raw}/derivatives/weenie."
        )
    ignored = root / ".bidsignore"
    lines = ignored.read_text("utf-8", "replace").splitlines() if ignored.exists() else []
    if missing := [pattern for pattern in NOT_BIDS if pattern not in lines]:
        write_text(ignored, "\n".join([*lines, *missing, ""]))
    if path.exists():
        return
    description = {
        "Name": "Synthetic scans, for research and not for diagnosis",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": MAKER, "Version": __version__}],
        "DatasetLinks": {"raw": raw.resolve().as_uri()},
    }
    write_text(path, json.dumps(description, indent=2))


def write_sidecar(result: Path, sources: Sequence[str], record: dict[str, Any]) -> None:
    """Describe `result` by its `sources` and `record`, unless its sidecar does so already."""

    def uri(source: str) -> str:
        parts = Path(source).parts
        subject = max(n for n, part in enumerate(parts[:-1]) if part.startswith("sub-"))
        return "bids:raw:" + "/".join(parts[subject:])

    path = result.with_name(f"{stem(result.name)}.json")
    if path.exists() and path.stat().st_mtime >= result.stat().st_mtime:
        return
    sidecar: dict[str, Any] = {
        "Description": f"{mark(record)} {record['contrast']}. For research, not diagnosis.",
        "Sources": list(map(uri, sources)),
        "SkullStripped": record["skull_stripped"],
        "Weenie": record,
    }
    if "_res-" in result.name:
        sidecar["Resolution"] = "That of the model's target. The label is the input's."
    if "_space-" in result.name:
        sidecar["SpatialReference"] = sidecar["Sources"][0]
    write_text(path, json.dumps(sidecar, indent=2))
