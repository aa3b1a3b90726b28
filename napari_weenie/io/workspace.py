"""A workspace: scans, results and masks with all their voxels, and the view of them, in one zip."""

from __future__ import annotations

import json
import math
import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import relative_to, replacing
from napari_weenie.names import path_of
from napari_weenie.progress import track
from napari_weenie.volume import MOST_VOXELS, Array, Volume

WORKSPACE_SUFFIX = ".workspace"
WORKSPACE_FORMAT = 2
INDEX = "workspace.json"
HEADER = ("affine", "name", "metadata", "slice_thickness")


@dataclass(frozen=True)
class Workspace:
    """A workspace holds `volumes`, and the dock's `view` of them in JSON's types.

    `saved_in` is the folder in which its file was written. Format 1 does not tell it.
    """

    volumes: list[Volume]
    view: dict[str, Any]
    saved_in: str = ""

    def relocated(self, name: str, file: Path) -> str:
        """Find the scan or folder `name`, which may have moved along with the workspace's
        `file`.
        """
        if not self.saved_in:
            return name
        moved = os.path.abspath(file.parent / relative_to(name, Path(self.saved_in)))
        # A folder of results may not exist yet, in either place.
        is_left = os.path.exists(path_of(name)) and not os.path.exists(path_of(moved))
        return name if is_left else moved


def save_workspace(workspace: Workspace, path: Path) -> None:
    """Write `workspace` to `path`. An earlier file there is replaced once this one is whole."""
    volumes = workspace.volumes
    headers = [{key: getattr(volume, key) for key in HEADER} for volume in volumes]
    index = {"format": WORKSPACE_FORMAT, "volumes": headers, "view": workspace.view}
    index["saved_in"] = os.path.abspath(path.parent)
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
                    _array(file, f"{n}.npy"),
                    **header | {"affine": np.array(header["affine"])},
                )
                for n, header in enumerate(track(headers, "Opening", len(headers)))
            ]
            view = {"cohort": None, "review": None, "tab": None, **index["view"]}  # not in format 1
            return Workspace(volumes, view, str(index.get("saved_in", "")))
    except WeenieError:
        raise
    except OSError as error:
        raise WeenieError(
            f"{path} cannot be read: {error.strerror}. Choose another file."
        ) from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        ValueError,
        TypeError,
        EOFError,
        AttributeError,
        RecursionError,
        NotImplementedError,
    ) as error:
        raise WeenieError(f"{path} is damaged, or is no workspace. Choose another file.") from error


def _array(file: zipfile.ZipFile, name: str) -> Array:
    """Read an array, unless its header claims more than the file holds."""
    with file.open(name) as member:
        version = np.lib.format.read_magic(member)
        read = (
            np.lib.format.read_array_header_1_0
            if version == (1, 0)
            else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read(member)
    if (
        math.prod(shape) > MOST_VOXELS
        or math.prod(shape) * dtype.itemsize > file.getinfo(name).file_size
    ):
        raise ValueError(f"{name} is cut short")
    with file.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)
