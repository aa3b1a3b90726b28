"""The reader, the writer and the samples that napari.yaml names."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Labels

from napari_weenie import names
from napari_weenie.errors import WeenieError
from napari_weenie.gui.jobs.waiting import wait_for
from napari_weenie.gui.layers import (
    KEY,
    ROLE,
    SAVED,
    LayerData,
    layer_data,
    scans_in,
    world_matrix,
)
from napari_weenie.gui.layers.opening import Opener
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.gui.viewer.banner import keep_marked
from napari_weenie.io.scans import labels
from napari_weenie.io.scans.reading import series_in
from napari_weenie.io.scans.sniffing import file_format, has_dicom_mark
from napari_weenie.io.scans.writing import save_volume
from napari_weenie.studies import samples
from napari_weenie.volume import Volume

PLACEMENT = ("name", "metadata", "rgb", "scale", "translate", "rotate", "shear", "affine", "units")
FILES = "weenie_files"  # in the metadata of a layer that was opened by one of its files


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[LayerData]] | None:
    return read if all(map(_is_scan, _as_list(path))) else None


def _as_list(path: str | Sequence[str]) -> list[str]:
    return [os.fspath(path)] if isinstance(path, str | os.PathLike) else list(map(os.fspath, path))


def _is_scan(name: str) -> bool:
    path = Path(name)
    if not path.is_dir():
        return bool(names.suffix(name)) or (path.is_file() and bool(file_format(path)))
    files = islice(filter(os.path.isfile, path.rglob("*")), 200)
    return any(names.suffix(f.name) in names.DICOM_SUFFIXES or has_dicom_mark(f) for f in files)


def read(path: str | Sequence[str]) -> list[Any]:
    """napari asks once for each file that is dropped, so the first of a series opens all of it."""
    viewer = napari.current_viewer()
    opener = Opener(viewer)
    shown = {
        file
        for layer in (viewer.layers if viewer else ())
        for file in layer.metadata.get(FILES, ())
    }

    def job() -> list[Any]:
        layers = []
        for name in _as_list(path):
            if (file := Path(name).absolute()) in shown:
                continue
            name, files = _whole_series(file) or (name, frozenset())
            shown.update(files)
            for data, options, kind in opener.layers_in(name):
                options["metadata"] |= {FILES: files} if files else {}
                layers.append((data, options, kind))
        return layers

    if viewer:
        keep_marked(viewer)
    return wait_for(job, "Opening") or [(None,)]  # napari's mark for "nothing to add"


def _whole_series(file: Path) -> tuple[str, frozenset[Path]] | None:
    if not (file.is_file() and has_dicom_mark(file)):
        return None
    found = series_in(file.parent).items()
    return next(
        (
            (name, frozenset(map(Path, s.files)))
            for name, s in found
            if len(s.files) > 1 and str(file) in s.files
        ),
        None,
    )


def write(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    if attributes.get("multiscale"):
        raise WeenieError(f"{attributes['name']} has several scales. Save one of them.")
    layer = Image(data, **{key: attributes[key] for key in PLACEMENT if key in attributes})
    written = _save(Snapshot.of(layer).as_stored(), path)
    viewer = napari.current_viewer()
    if written and viewer and attributes.get("name") in viewer.layers:
        viewer.layers[attributes["name"]].metadata[SAVED] = True
    return written


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save a mask. One that was drawn in napari takes the tilt of the scan under it."""
    if attributes.get("multiscale"):
        raise WeenieError(f"{attributes['name']} has several scales. Save one of them.")
    layer = Labels(data, **{key: attributes[key] for key in PLACEMENT if key in attributes})
    mask = Snapshot.of(layer)
    viewer = napari.current_viewer()
    if not mask.stored and viewer and (scans := [s for s in scans_in(viewer) if KEY in s.metadata]):
        under = max(reversed(scans), key=lambda scan: _lies_under(scan, layer))
        mask = replace(mask, stored=under.metadata[KEY])
    volume = mask.as_stored()
    kept = {key: value for key, value in volume.metadata.items() if key != "synthesis"}
    return _save(replace(volume, metadata={**kept, labels.KEY: True}), path)


def _lies_under(scan: Any, mask: Any) -> tuple[bool, bool]:
    return np.allclose(world_matrix(scan), world_matrix(mask), atol=1e-3), bool(scan.visible)


def _save(volume: Volume, path: str) -> list[str]:
    def job() -> list[str]:
        save_volume(volume, path, overwrite=True)  # napari's dialog has asked already
        return [path]

    return wait_for(job, "Saving")


def _sample(job: Callable[[], list[LayerData]], title: str) -> list[LayerData]:
    if not (layers := wait_for(job, title)):  # napari would blame the plugin for an empty list
        raise WeenieError("Cancelled. No scan was opened.")
    return layers


def demo_sample() -> list[LayerData]:
    return _sample(lambda: [layer_data(samples.demo_scan())], "Opening")


def phantom_sample() -> list[LayerData]:
    def job() -> list[LayerData]:
        cohort = samples.phantom_cohort().items()
        return [layer_data(scan, metadata={ROLE: role}) for role, scans in cohort for scan in scans]

    return _sample(job, "Drawing the phantoms")


def patients_sample() -> list[LayerData]:
    return _sample(lambda: [*map(layer_data, samples.real_patients())], "Downloading")
