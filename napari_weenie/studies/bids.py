"""BIDS data sets are recognised here, and our derivatives of them are named and described."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import pathname2url, url2pathname

import pathspec

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import write_text
from napari_weenie.io.records import mark
from napari_weenie.names import bids_root, stem
from napari_weenie.version import __version__

SUFFIXES = {"T1": "T1w", "T2": "T2w", "PD": "PDw", "T1GD": "T1w"}
DESCRIPTION = "dataset_description.json"
MAKER = "napari-weenie"
NOT_BIDS = (
    "report*.html",
    "report*.csv",
    "validation.csv",
    "accepted.csv",
    "models/",
    "*.nrrd",
    "*.dcm",
    "*.dcm/",
)
# The entities that a scan in anat/ may have, in their order, and those that are numbers.
ENTITIES = (
    "sub",
    "ses",
    "task",
    "acq",
    "ce",
    "rec",
    "run",
    "echo",
    "part",
    "chunk",
    "space",
    "res",
)
INDICES = ("run", "echo", "chunk")
OF_VISIT = ("sub", "ses", "space")
ANATOMICAL_SUFFIXES = (
    *("T1w", "T2w", "PDw", "T2starw", "FLAIR", "inplaneT1", "inplaneT2", "PDT2", "angio"),
)


def suffix(contrast: str) -> str:
    """Return what BIDS calls this `contrast` at the end of a name."""
    return SUFFIXES.get(contrast.upper(), re.sub("[^A-Za-z0-9]", "", contrast))


def data_set_of(file: Path, within: Path) -> Path | None:
    """Return the top of the data set, at or under `within`, in which BIDS would put `file`."""
    root = bids_root(file)
    is_nifti = re.search(r"\.nii(\.gz)?$", file.name, re.I)
    is_in_place = root and is_nifti and root.is_relative_to(within) and file.parent.parent != root
    return Path(root) if root and is_in_place else None


def ignored_in(root: Path) -> Callable[[Path], bool]:
    """Return a function that tells whether the .bidsignore of `root` lists a file."""
    patterns = pathspec.GitIgnoreSpec.from_lines([])
    with suppress(OSError, ValueError):
        text = (root / ".bidsignore").read_text("utf-8-sig", "replace")
        patterns = pathspec.GitIgnoreSpec.from_lines(line.strip() for line in text.splitlines())
    return lambda file: patterns.match_file(file.relative_to(root))


def our_derivatives(root: Path) -> list[Path]:
    """List the data sets that we have written under the derivatives of `root`."""
    descriptions = [
        *root.glob(f"derivatives/*/{DESCRIPTION}"),
        *root.glob(f"derivatives/{DESCRIPTION}"),
    ]
    return sorted(path.parent for path in descriptions if _raw_link(path.parent))


def raw_dataset(scan: Path) -> str:
    """Return the top of the data set that the file `scan` is of or was derived from, or ''."""
    root = bids_root(scan.absolute())
    return raw_root(Path(root)) if root else ""


def raw_root(root: Path) -> str:
    """Return the data set `root`, or the one that it was derived from."""
    if link := _raw_link(root):
        is_moved = not os.path.isdir(root / link) and "derivatives" in root.parts[-2:]
        if not is_moved:
            return os.path.realpath(root / link)
    if root.name == "derivatives":
        root = root.parent
    elif root.parent.name == "derivatives":
        root = root.parents[1]
    return os.path.realpath(root)


def _raw_link(root: Path) -> str:
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        description = json.loads((root / DESCRIPTION).read_bytes())
        if description["GeneratedBy"][0]["Name"] == MAKER:
            return url2pathname(urlparse(description["DatasetLinks"]["raw"]).path)
    return ""


def derivative_stems(
    source: str, folder: Path, own: str | None, contrast: str | None, word: str, *, of_visit: bool
) -> list[Path]:
    """Name a result and then its error map as BIDS wants, without their endings.

    Args:
        source: The file that it is made of.
        folder: Where that lies in its data set, such as sub-01/anat.
        own: The contrast of the source.
        contrast: The result's; None if it keeps that of the source.
        word: Its label after desc-.
        of_visit: It is made of the whole visit, so it drops the entities of one scan.

    Returns:
        The two paths, from the top of the derivatives.
    """
    name = stem(source)
    start, _, last = name.rpartition("_")
    given = {key: _label(value) for key, value in re.findall(r"(?:^|_)([a-z]+)-([^_]+)", start)}
    owners = {part[:3]: _label(part[4:]) for part in folder.parts[:-1]}
    entities = given | owners
    if contrast and contrast.upper() != own:
        entities.pop("ce", None)
        entities = {k: v for k, v in entities.items() if k in (*OF_VISIT, "desc") or not of_visit}
    elif last not in ANATOMICAL_SUFFIXES and not name.startswith("sub-"):
        entities["acq"] = _label(name)
    if (contrast or own) == "T1GD":
        entities.setdefault("ce", "gad")
    if contrast or last not in ANATOMICAL_SUFFIXES:
        last = suffix(contrast or own or "T1")
    valid = [
        k for k in ENTITIES if entities.get(k) and (k not in INDICES or entities[k].isdecimal())
    ]
    # What BIDS does not allow here still sets two results apart, inside the label after desc-.
    rest = "".join(k + v for k, v in entities.items() if k not in (*valid, "desc"))
    start = "_".join(f"{key}-{entities[key]}" for key in valid)
    place = Path(*(f"{key}-{label}" for key, label in owners.items()), "anat")
    label = entities.get("desc", "") + rest
    return [place / f"{start}_desc-{label}{what}_{last}" for what in (word, f"{word}error")]


def _label(text: str) -> str:
    return re.sub("[^A-Za-z0-9]", "", text.replace("+", "plus"))


def _link(raw: Path, root: Path) -> str:
    """Point from `root` to `raw` without the path of the machine, where one drive holds both."""
    try:
        return pathname2url(os.path.relpath(raw.resolve(), root.resolve()))
    except ValueError:
        return raw.resolve().as_uri()


def describe_derivatives(root: Path, raw: Path, seen_from: Path | None = None) -> None:
    """Start a derivative data set, but never inside the top of another one.

    Its link to the `raw` data starts at `root`, or at the folder `seen_from` if it will move there.
    """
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
        "DatasetLinks": {"raw": _link(raw, seen_from or root)},
    }
    write_text(path, json.dumps(description, indent=2))


def write_sidecar(result: Path, sources: Sequence[str], record: dict[str, Any]) -> None:
    """Describe `result` by its `sources` and `record`, unless its sidecar does so already."""

    def uri(source: str) -> str:
        parts = Path(source).parts
        subjects = [n for n, part in enumerate(parts[:-1]) if part.startswith("sub-")]
        return "bids:raw:" + "/".join(parts[subjects[-1] :]) if subjects else ""

    path = result.with_name(f"{stem(result.name)}.json")
    if ".nii" not in result.suffixes:  # .bidsignore lists the other formats.
        return
    if path.exists() and path.stat().st_mtime >= result.stat().st_mtime:
        return
    sidecar: dict[str, Any] = {
        "Description": f"{mark(record)} {record['contrast']}. For research, not diagnosis.",
        "Sources": list(filter(None, map(uri, sources))),
        "SkullStripped": record["skull_stripped"],
        "Weenie": record,
    }
    if "_res-" in result.name:
        sidecar["Resolution"] = "That of the model's target. The label is the input's."
    if "_space-" in result.name:
        sidecar["SpatialReference"] = sidecar["Sources"][0]
    write_text(path, json.dumps(sidecar, indent=2))


def top_of(scan: str) -> Path:
    """Return the folder above the subject's folder in which the file `scan` lies."""
    return next(
        each.parent for each in Path(scan).absolute().parents if each.name.startswith("sub-")
    )
