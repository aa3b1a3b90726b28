"""A workspace: scans, results and masks with all their voxels, and the view of them, in one zip."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import replacing
from napari_weenie.progress import track
from napari_weenie.volume import Volume

WORKSPACE_SUFFIX = ".workspace"
WORKSPACE_FORMAT = 1
INDEX = "workspace.json"
HEADER = ("affine", "name", "metadata", "slice_thickness")


@dataclass(frozen=True)
class Workspace:
    """A workspace holds `volumes`, and the dock's `view` of them in JSON's types."""

    volumes: list[Volume]
    view: dict[str, Any]


def save_workspace(workspace: Workspace, path: Path) -> None:
    """Write `workspace` to `path`. An earlier file there is replaced once this one is whole."""
    volumes = workspace.volumes
    headers = [{key: getattr(volume, key) for key in HEADER} for volume in volumes]
    index = {"format": WORKSPACE_FORMAT, "volumes": headers, "view": workspace.view}
    with (
        replacing(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
    ):
        file.writestr(INDEX, json.dumps(index, default=lambda array: array.tolist()))
        for number, volume in enumerate(track(volumes, "Saving", len(volumes))):
            with file.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, volume.data, allow_pickle=False)


def load_workspace(path: Path) -> Workspace:
    """Read the workspace at `path`."""
    try:
        with zipfile.ZipFile(path) as file:
            index = json.loads(file.read(INDEX))
            if index["format"] > WORKSPACE_FORMAT:
                raise WeenieError(f"{path} is from a later release. Upgrade napari-weenie.")
            headers = index["volumes"]
            volumes = [
                Volume(
                    np.load(io.BytesIO(file.read(f"{n}.npy"))),
                    **header | {"affine": np.array(header["affine"])},
                )
                for n, header in enumerate(track(headers, "Opening", len(headers)))
            ]
            return Workspace(volumes, dict(index["view"]))
    except WeenieError:
        raise
    except OSError as error:
        raise WeenieError(
            f"{path} cannot be read: {error.strerror}. Choose another file."
        ) from error
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, TypeError, EOFError) as error:
        raise WeenieError(f"{path} is damaged, or is no workspace. Choose another file.") from error
