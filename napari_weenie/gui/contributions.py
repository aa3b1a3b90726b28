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
from napari_weenie.gui.layers import (
    KEY,
    ROLE,
    LayerData,
    Snapshot,
    as_labels,
    display_name,
    layer_data,
    scans_in,
    world_matrix,
)
from napari_weenie.gui.messages import show_warning
from napari_weenie.imaging.intensity import is_segmentation
from napari_weenie.io import labels, samples
from napari_weenie.io.reading import open_all, series_in
from napari_weenie.io.sniffing import file_format, has_dicom_mark
from napari_weenie.io.writing import save_volume
from napari_weenie.progress import Monitor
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
    viewer, layers = napari.current_viewer(), []
    shown = {
        file
        for layer in (viewer.layers if viewer else ())
        for file in layer.metadata.get(FILES, ())
    }
    with Monitor(on_warning=show_warning):
        for name in _as_list(path):
            if (file := Path(name).absolute()) in shown:
                continue
            name, files = _whole_series(file) or (name, frozenset())
            shown |= files
            for data, options, kind in layers_in(name):
                options["metadata"] |= {FILES: files} if files else {}
                layers.append((data, options, kind))
    return layers or [(None,)]  # napari's mark for "nothing to add"


def _whole_series(file: Path) -> tuple[str, frozenset[Path]] | None:
    if not (file.is_file() and has_dicom_mark(file)):
        return None
    found = series_in(file.parent).items()
    return next(
        ((name, s.files) for name, s in found if len(s.files) > 1 and file in s.files), None
    )


def layers_in(path: str) -> list[LayerData]:
    """One for each series or echo. A segmentation opens as labels."""
    layers = []
    for volume, description in open_all(path):
        layer = layer_data(volume, f"{display_name(volume.name)} {description}".strip())
        whole_numbers = volume.data.any() and not (volume.data[::4] % 1).any()
        layers.append(as_labels(layer) if whole_numbers and is_segmentation(volume.data) else layer)
    return layers


def write(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    if attributes.get("multiscale"):
        raise WeenieError(f"{attributes['name']} has several scales. Save one of them.")
    layer = Image(data, **{key: attributes[key] for key in PLACEMENT if key in attributes})
    _save(Snapshot.of(layer).as_stored(), path)
    return [path]


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """A mask that was drawn in napari knows no tilt, so it takes that of the scan under it."""
    if attributes.get("multiscale"):
        raise WeenieError(f"{attributes['name']} has several scales. Save one of them.")
    layer = Labels(data, **{key: attributes[key] for key in PLACEMENT if key in attributes})
    mask, viewer = Snapshot.of(layer), napari.current_viewer()
    if not mask.stored and viewer and (scans := [s for s in scans_in(viewer) if KEY in s.metadata]):
        under = max(reversed(scans), key=lambda scan: _lies_under(scan, layer))
        mask = replace(mask, stored=under.metadata[KEY])
    volume = mask.as_stored()
    kept = {key: value for key, value in volume.metadata.items() if key != "synthesis"}
    _save(replace(volume, metadata={**kept, labels.KEY: True}), path)
    return [path]


def _lies_under(scan: Any, mask: Any) -> tuple[bool, bool]:
    return np.allclose(world_matrix(scan), world_matrix(mask), atol=1e-3), bool(scan.visible)


def _save(volume: Volume, path: str) -> None:
    with Monitor(on_warning=show_warning):
        save_volume(volume, path, overwrite=True)  # napari's dialog has asked already


def demo_sample() -> list[LayerData]:
    return [layer_data(samples.demo_scan())]


def phantom_sample() -> list[LayerData]:
    cohort = samples.phantom_cohort().items()
    return [layer_data(scan, None, **{ROLE: role}) for role, scans in cohort for scan in scans]


def patients_sample() -> list[LayerData]:
    return [layer_data(scan) for scan in samples.real_patients()]
