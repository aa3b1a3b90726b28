"""BIDS folders in, BIDS derivatives out."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from napari_weenie import __version__
from napari_weenie.errors import WeenieError
from napari_weenie.io.cohort import Entry
from napari_weenie.io.files import write_text
from napari_weenie.names import stem

SUFFIXES = {"T1": "T1w", "T2": "T2w", "PD": "PDw"}
DESCRIPTION = "dataset_description.json"
MAKER = "napari-weenie"


def _suffix(contrast: str) -> str:
    return SUFFIXES.get(contrast.upper(), re.sub("[^A-Za-z0-9]", "", contrast))


def read_bids(root: Path, contrasts: tuple[str, str]) -> list[Entry]:
    entries = []
    suffixes = [_suffix(contrast) for contrast in contrasts]
    for folder in sorted([*root.glob("sub-*/anat"), *root.glob("sub-*/ses-*/anat")]):
        sources, targets = (_scans(folder, suffix) for suffix in suffixes)
        place = folder.relative_to(root)
        for entities, source in sources.items():
            target = targets.get(entities) or next(iter(targets.values()), None)
            entries.append(Entry(entities, source, target, place))
        if not sources:
            entries += [Entry(entities, None, scan, place) for entities, scan in targets.items()]
    if not entries:
        raise WeenieError(
            f"{root} holds no sub-*/anat/*_{suffixes[0]}.nii.gz or *_{suffixes[1]}.nii.gz. "
            "Give a BIDS folder, and name its contrasts with --contrasts."
        )
    return entries


def _scans(folder: Path, suffix: str) -> dict[str, str]:
    """By the part of their names before the suffix. Phase images are no anatomy."""
    pattern = re.compile(rf"(sub-.*)_{suffix}\.nii(\.gz)?", re.I)
    matches = ((pattern.fullmatch(file.name), file) for file in sorted(folder.iterdir()))
    return {
        match[1]: str(file)
        for match, file in matches
        if match and not re.search("_part-(phase|real|imag)", match[1])
    }


def derivative_paths(entry: Entry, contrast: str, root: Path, ending: str) -> list[Path]:
    """Of the result, then of its error map."""
    entities, _, label = entry.subject.partition("_desc-")
    folder = root / (entry.bids_folder or "")
    return [
        folder / f"{entities}_desc-{label}{what}_{_suffix(contrast)}{ending}"
        for what in ("synth", "syntherror")
    ]


def describe_derivatives(root: Path, raw: Path) -> None:
    """Start a derivative data set, but never inside the top of another one."""
    path = root / DESCRIPTION
    if path.exists():
        if MAKER.encode() not in path.read_bytes():
            raise WeenieError(
                f"{root} is another BIDS data set. Choose, say, {raw}/derivatives/weenie."
            )
        return
    description = {
        "Name": "Synthetic scans, for research and not for diagnosis",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": MAKER, "Version": __version__}],
        "DatasetLinks": {"raw": raw.resolve().as_uri()},
    }
    write_text(path, json.dumps(description, indent=2))


def write_sidecar(result: Path, source: str, record: dict[str, Any]) -> None:
    """One that describes this result already is left as it is, with whatever was added to it."""
    parts = Path(source).parts
    subject = max(n for n, part in enumerate(parts[:-1]) if part.startswith("sub-"))
    path = result.with_name(f"{stem(result.name)}.json")
    if path.exists() and path.stat().st_mtime >= result.stat().st_mtime:
        return
    sidecar = {
        "Description": f"Synthetic {record['contrast']}. For research, not diagnosis.",
        "Sources": ["bids:raw:" + "/".join(parts[subject:])],
        "SkullStripped": record["skull_stripped"],
        "Weenie": record,
    }
    write_text(path, json.dumps(sidecar, indent=2))
