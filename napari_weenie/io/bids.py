"""BIDS folders in, BIDS derivatives out."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from napari_weenie import __version__
from napari_weenie.errors import WeenieError
from napari_weenie.io.cohort import Entry
from napari_weenie.io.files import write_text
from napari_weenie.io.provenance import mark
from napari_weenie.names import stem

SUFFIXES = {"T1": "T1w", "T2": "T2w", "PD": "PDw", "T1GD": "T1w"}
DESCRIPTION = "dataset_description.json"
MAKER = "napari-weenie"
NOT_BIDS = ("report.html", "report.csv")


def suffix(contrast: str) -> str:
    """What BIDS calls this `contrast` at the end of a name."""
    return SUFFIXES.get(contrast.upper(), re.sub("[^A-Za-z0-9]", "", contrast))


def is_bids(root: Path) -> bool:
    """Whether the folder `root` is laid out as BIDS asks."""
    return (root / DESCRIPTION).exists() or bool(_anat_folders(root))


def is_bids_file(path: Path) -> bool:
    """Whether `path` names a scan inside a BIDS folder."""
    return path.parent.name == "anat" and path.name.startswith("sub-")


def _anat_folders(root: Path) -> list[Path]:
    return sorted([*root.glob("sub-*/anat"), *root.glob("sub-*/ses-*/anat")])


def anatomical_scans(root: Path) -> list[Path]:
    """The files of any contrast under `root`. Phase images are no anatomy."""
    return [
        file
        for folder in _anat_folders(root)
        for file in sorted(folder.iterdir())
        if re.fullmatch(r"sub-.*\.nii(\.gz)?", file.name, re.I)
        if not re.search("_part-(phase|real|imag)", file.name)
    ]


def find_scans(root: Path, contrast: str) -> list[Path]:
    """The files of this `contrast` under `root`."""
    return [
        file
        for file in anatomical_scans(root)
        if stem(file.name).lower().endswith(f"_{suffix(contrast).lower()}")
        if suffix(contrast) != "T1w" or ("_ce-" in file.name) == (contrast.upper() == "T1GD")
    ]


def derivative_paths(
    entry: Entry, contrast: str | None, word: str, root: Path, ending: str
) -> list[Path]:
    """Name a result, then its error map.

    Args:
        entry: Its source.
        contrast: The result's; None if that is the source's.
        word: Its label after desc-.
        root: The folder of the derivatives.
        ending: That of its format.

    Returns:
        The two paths.
    """
    entities, _, label = entry.subject.partition("_desc-")
    folder = root / (entry.bids_folder or "")
    last = suffix(contrast) if contrast else stem(entry.source or "").rpartition("_")[2]
    return [
        folder / f"{entities}_desc-{label}{what}_{last}{ending}" for what in (word, f"{word}error")
    ]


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
