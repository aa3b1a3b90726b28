"""Volumes as napari layers.

napari draws oblique affines wrongly. So a layer shows the array turned to run down, backwards
and to the patient's left (axial first, as radiologists read it), placed by scale and translate
alone. Its metadata keeps the matrix from napari's world to the patient's, so a layer that is
cropped, scaled or moved keeps its true tilt.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes
from nibabel import aff2axcodes
from nibabel.affines import from_matvec

from napari_weenie.gui.layers.reslicing import Resliced, lies_in, own_frame, reslice
from napari_weenie.imaging.window import reading_window
from napari_weenie.io.records import ERROR_MAP
from napari_weenie.studies.identify import identify
from napari_weenie.volume import Array, Volume, reorient

# Keys of a layer's metadata.
KEY = "weenie"
HELPER = "weenie_helper"  # set on a view or a map, which is no scan to choose
MADE_FROM = "weenie_input"  # the input layer's unique_id
WHOSE = "weenie_whose"  # a result's: the ScanInfo of its input
WARNINGS = "weenie_warnings"  # those of the job that made it
ROLE = "weenie_role"
SAVED = "weenie_saved"  # set on a result that a file holds
WINDOW = "weenie_window"  # its contrast limits before any drag

READABLE = "weenie_readable"  # a result's: its brain, as a Volume
SHOWN_AS = "IPL"

LayerData = tuple[Array, dict[str, Any], str]


def layer_data(
    volume: Volume,
    name: str | None = None,
    frame: Array | None = None,
    *,
    labels: bool = False,
    metadata: dict[str, Any] | None = None,
) -> LayerData:
    """Turn a volume into layer data, with its own tilt or resliced to that of `frame`."""
    shown = reorient(volume, SHOWN_AS)
    resliced = None
    if frame is not None and not lies_in(shown, frame):
        resliced = reslice(shown, frame, labels=labels)
        shown = resliced.shown
    origin = np.linalg.solve(own_frame(shown.affine), shown.affine)[:3, 3]
    to_world = from_matvec(np.diag(shown.spacing), origin)
    axes = "".join(aff2axcodes(volume.affine))
    stored = stored_facts(shown, to_world, axes, None if labels else resliced, oriented=True)
    options = image_options(shown, name or volume.name, {KEY: stored, **(metadata or {})})
    options |= {"scale": shown.spacing, "translate": origin, "units": ("mm",) * 3}
    if labels:
        del options["rgb"], options["contrast_limits"], options["interpolation2d"]
        return shown.data.astype(np.int32, order="C"), options, "labels"
    return np.ascontiguousarray(shown.data), options, "image"


def stored_facts(
    volume: Volume, to_world: Array, axes: str, resliced: Resliced | None, *, oriented: bool
) -> dict[str, Any]:
    """Return what a layer keeps under KEY."""
    return {
        **volume.metadata,
        "world_to_patient": volume.affine @ np.linalg.inv(to_world),
        "spacing": volume.spacing,
        "axes": axes,
        "oriented": oriented,
        "resliced": resliced,
        "slice_thickness": volume.slice_thickness,
    }


def image_options(volume: Volume, name: str, metadata: dict[str, Any]) -> dict[str, Any]:
    limits = reading_window(volume, identify(name, volume.metadata).contrast)
    metadata = {**metadata, WINDOW: limits}
    style = {"rgb": False, "contrast_limits": limits, "interpolation2d": "linear"}
    return {"name": name, "metadata": metadata, **style}


def world_matrix(layer: Any) -> Array:
    """Return the 4 × 4 matrix from a layer's voxels to napari's world."""
    origin, *ends = (
        np.array(layer.data_to_world(p)) for p in np.eye(layer.ndim + 1, layer.ndim, -1)
    )
    matrix = np.eye(4)
    first = 3 - layer.ndim
    matrix[first:3, first:3] = (np.array(ends) - origin).T
    matrix[first:3, 3] = origin
    return matrix


def restyled(layer: LayerData, **options: Any) -> LayerData:
    return layer[0], {**layer[1], **options}, layer[2]


def record_of(layer: Any) -> dict[str, Any]:
    """Tell how a result was made; empty for any other layer."""
    return dict(layer.metadata.get(KEY, {}).get("synthesis", {}))


def is_error_map(layer: Any) -> bool:
    return record_of(layer).get("contrast") == ERROR_MAP


def warnings_of(layer: Any) -> list[str]:
    """List the warnings of the job that made a result, or those that its file has kept."""
    return list(layer.metadata.get(WARNINGS, record_of(layer).get("warnings", ())))


def window_of(layer: Any) -> tuple[float, float]:
    """Return the contrast limits that it came with."""
    low, high = layer.metadata.setdefault(WINDOW, tuple(layer.contrast_limits))
    return low, high


def is_region(layer: Any) -> bool:
    """Tell whether a layer is a mask or holds drawn shapes, and so belongs over a scan."""
    return isinstance(layer, Labels | Shapes)


def scans_in(viewer: Any) -> list[Any]:
    return scans_among(viewer.layers)


def scans_among(open_layers: Iterable[Any]) -> list[Any]:
    images = (layer for layer in open_layers if isinstance(layer, Image))
    return [layer for layer in images if not (layer.metadata.get(HELPER) or is_error_map(layer))]


def add(viewer: Any, layer: LayerData) -> Any:
    data, options, kind = layer
    return getattr(viewer, f"add_{kind}")(data, **options)
