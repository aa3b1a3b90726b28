"""The reader, the writer and the samples that napari.yaml names."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from napari.layers import Image

from napari_weenie import names
from napari_weenie.errors import WeenieError
from napari_weenie.gui.layers import ROLE, LayerData, Snapshot, as_labels, display_name, layer_data
from napari_weenie.gui.messages import show_warning
from napari_weenie.imaging.intensity import is_segmentation
from napari_weenie.io import samples
from napari_weenie.io.reading import has_dicom_mark, open_all
from napari_weenie.io.writing import save_volume
from napari_weenie.progress import Monitor


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[LayerData]] | None:
    return read if all(map(_is_scan, _as_list(path))) else None


def _as_list(path: str | Sequence[str]) -> list[str]:
    return [os.fspath(path)] if isinstance(path, str | os.PathLike) else list(map(os.fspath, path))


def _is_scan(name: str) -> bool:
    path = Path(name)
    if not path.is_dir():
        return bool(names.suffix(name)) or (path.is_file() and has_dicom_mark(path))
    files = islice(filter(Path.is_file, path.rglob("*")), 200)
    return any(names.suffix(f.name) in names.DICOM_SUFFIXES or has_dicom_mark(f) for f in files)


def read(path: str | Sequence[str]) -> list[LayerData]:
    with Monitor(on_warning=show_warning):
        return [layer for name in _as_list(path) for layer in layers_in(name)]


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
    placing = (
        "name",
        "metadata",
        "rgb",
        "scale",
        "translate",
        "rotate",
        "shear",
        "affine",
        "units",
    )
    layer = Image(data, **{key: attributes[key] for key in placing if key in attributes})
    # napari's dialog has asked before an existing name gets here.
    save_volume(Snapshot.of(layer).as_stored(), path, overwrite=True)
    return [path]


def demo_sample() -> list[LayerData]:
    return [layer_data(samples.demo_scan())]


def phantom_sample() -> list[LayerData]:
    cohort = samples.phantom_cohort().items()
    return [layer_data(scan, None, **{ROLE: role}) for role, scans in cohort for scan in scans]


def patients_sample() -> list[LayerData]:
    return [layer_data(scan) for scan in samples.real_patients()]
