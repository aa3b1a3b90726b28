"""Volumes as napari layers, and back.

napari draws oblique affines wrongly. So a layer shows the array turned to run down, backwards
and to the patient's left (axial first, as radiologists read it), placed by scale and translate
alone. Its metadata keeps the matrix from napari's world to the patient's, so a layer that is
cropped, scaled or moved keeps its true tilt.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np
from napari.layers import Image
from nibabel import aff2axcodes
from nibabel.affines import from_matvec

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.intensity import display_range
from napari_weenie.io.provenance import ERROR_MAP, INHERITED
from napari_weenie.names import stem, without_contrast
from napari_weenie.volume import Array, Volume, blank, reorient
from napari_weenie.workflows.pairing import ScanInfo

# Keys of a layer's metadata.
KEY = "weenie"
HELPER = "weenie_helper"  # set on a view or a map, which is no scan to choose
MADE_FROM = "weenie_input"  # the input layer's unique_id
ROLE = "weenie_role"

SHOWN_AS = "IPL"
WORLD_TO_RAS = np.array([[0, 0, -1, 0], [0, -1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1.0]])

LayerData = tuple[Array, dict[str, Any], str]


def display_name(name: str) -> str:
    """A file's stem; with its folder, if the stem is a contrast and no more."""
    short, folder = stem(name), PurePath(name).parent.name
    return short if without_contrast(short) or not folder else f"{folder}_{short}"


def layer_data(volume: Volume, name: str | None = None, **metadata: Any) -> LayerData:
    shown = reorient(volume, SHOWN_AS)
    directions = shown.affine[:3, :3] / shown.spacing
    placement: dict[str, Any] = {
        "scale": shown.spacing,
        "translate": np.linalg.solve(directions, shown.affine[:3, 3]),
        "units": ("mm",) * 3,
    }
    to_world = from_matvec(np.diag(shown.spacing), placement["translate"])
    stored = _stored(shown, to_world, "".join(aff2axcodes(volume.affine)), oriented=True)
    options = _options(shown, name or volume.name, {KEY: stored, **metadata})
    return np.ascontiguousarray(shown.data), {**options, **placement}, "image"


def _stored(volume: Volume, to_world: Array, axes: str, *, oriented: bool) -> dict[str, Any]:
    return {
        **volume.metadata,
        "world_to_patient": volume.affine @ np.linalg.inv(to_world),
        "spacing": volume.spacing,
        "axes": axes,
        "oriented": oriented,
        "slice_thickness": volume.slice_thickness,
    }


def _options(volume: Volume, name: str, metadata: dict[str, Any]) -> dict[str, Any]:
    limits = display_range(volume.data)
    return {"name": name, "rgb": False, "contrast_limits": limits, "metadata": metadata}


@dataclass(frozen=True, eq=False)
class Snapshot:
    """An image layer as it is now. Workers get this, so the layer may change or go meanwhile."""

    name: str
    data: Any
    to_world: Array
    units: tuple[Any, ...]
    stored: dict[str, Any]

    @classmethod
    def of(cls, layer: Any) -> Snapshot:
        if getattr(layer, "rgb", False):
            raise WeenieError(f"{layer.name} holds RGB colours. Choose a grey-level scan.")
        if layer.ndim > 3:
            raise WeenieError(f"{layer.name} is {layer.ndim}D. Split it, and choose one volume.")
        data = layer.data[0] if layer.multiscale else layer.data
        return cls(layer.name, data, world_matrix(layer), layer.units, layer.metadata.get(KEY, {}))

    @property
    def shape(self) -> tuple[int, ...]:
        return (1, *self.data.shape)[-3:]

    @property
    def _is_ours(self) -> bool:
        return "world_to_patient" in self.stored

    @property
    def oriented(self) -> bool:
        """Whether it came from a file that says where the patient's left is."""
        return self._is_ours and bool(self.stored["oriented"])

    @property
    def affine(self) -> Array:
        """Another plugin's layer is taken to lie as ours do, in mm unless it says otherwise."""
        if self._is_ours:
            return np.asarray(self.stored["world_to_patient"] @ self.to_world)
        lengths = [_millimetres_in(unit) for unit in self.units]
        return np.asarray(WORLD_TO_RAS @ np.diag([*lengths[:1], *lengths, 1][-4:]) @ self.to_world)

    def __call__(self) -> Volume:
        keys = (*INHERITED, "contrast", "synthesis")
        kept: dict[str, Any] = {key: self.stored[key] for key in keys if key in self.stored}
        data = np.asarray(self.data).reshape(self.shape)
        volume = Volume(data, self.affine, name=self.name, metadata=kept)
        if self._is_ours and np.allclose(volume.spacing, self.stored["spacing"], rtol=1e-3):
            return replace(volume, slice_thickness=self.stored["slice_thickness"])
        return volume

    def info(self) -> ScanInfo:
        """What pairing goes by."""
        keys = {"dicom", "contrast"} & self.stored.keys()
        metadata = {key: self.stored[key] for key in keys}
        return ScanInfo.of(self.name, replace(blank(self.shape, self.affine), metadata=metadata))

    def as_stored(self) -> Volume:
        """With the axes that its file had."""
        return reorient(self(), self.stored.get("axes", "LPS"))

    def beside(self, volume: Volume, **metadata: Any) -> LayerData:
        """A layer for a volume whose axes run as this layer's, lying where it belongs on it."""
        ndim = self.data.ndim
        to_world = self.to_world @ np.linalg.solve(self.affine, volume.affine)
        matrix = to_world[-1 - ndim :, -1 - ndim :]
        to_world = np.eye(4)
        to_world[-1 - ndim :, -1 - ndim :] = matrix
        linear, placement = matrix[:-1, :-1], {"affine": matrix}
        if np.allclose(linear, np.diag(np.diag(linear)), atol=1e-6):
            placement = {"scale": np.diag(linear), "translate": matrix[:-1, -1]}
        stored = _stored(volume, to_world, self.stored.get("axes", "LPS"), oriented=self.oriented)
        options = _options(volume, volume.name, {KEY: stored, **metadata})
        data = np.ascontiguousarray(volume.data).reshape(volume.data.shape[-ndim:])
        return data, {**options, **placement, "units": self.units}, "image"

    def section_in_view(self, dims: Any, grid: Volume) -> tuple[int, int] | None:
        """The axis and index of `grid` that the viewer shows, if it shows one of its slices."""
        if dims.ndisplay != 2:
            return None
        if self.data.ndim == 2:
            return 0, 0
        hidden = [axis - (dims.ndim - 3) for axis in dims.not_displayed if axis >= dims.ndim - 3]
        to_grid = np.linalg.solve(grid.affine, self.affine) @ np.linalg.inv(self.to_world)
        axis = int(np.abs(to_grid[:3, hidden[0]]).argmax())
        index = int(np.round((to_grid @ [*dims.point[-3:], 1])[axis]))
        return (axis, index) if 0 <= index < grid.data.shape[axis] else None


def _millimetres_in(unit: Any) -> float:
    length = 1.0 * unit
    return float(length.to("mm").magnitude) if length.check("[length]") else 1.0


def world_matrix(layer: Any) -> Array:
    """From voxel to napari's world, as 4 × 4. A 2D layer counts as one slice."""
    origin, *ends = (
        np.array(layer.data_to_world(p)) for p in np.eye(layer.ndim + 1, layer.ndim, -1)
    )
    matrix, first = np.eye(4), 3 - layer.ndim
    matrix[first:3, first:3], matrix[first:3, 3] = (np.array(ends) - origin).T, origin
    return matrix


def restyled(layer: LayerData, **options: Any) -> LayerData:
    return layer[0], {**layer[1], **options}, layer[2]


def as_labels(layer: LayerData) -> LayerData:
    options = {k: v for k, v in layer[1].items() if k not in ("rgb", "contrast_limits")}
    return layer[0].astype(np.int32), options, "labels"


def error_layer(source: Snapshot, error: Volume) -> LayerData:
    layer = source.beside(error, **{HELPER: True})
    return restyled(layer, colormap="inferno", visible=False)


def record_of(layer: Any) -> dict[str, Any]:
    """How a synthetic layer was made; empty for any other."""
    return dict(layer.metadata.get(KEY, {}).get("synthesis", {}))


def info_of(layer: Any) -> ScanInfo | None:
    """What pairing goes by; None for a layer that is no scan."""
    try:
        return Snapshot.of(layer).info()
    except WeenieError:
        return None


def scans_in(viewer: Any) -> list[Any]:
    images = (layer for layer in viewer.layers if isinstance(layer, Image))
    return [
        layer
        for layer in images
        if not layer.metadata.get(HELPER) and record_of(layer).get("contrast") != ERROR_MAP
    ]


def add(viewer: Any, layer: LayerData) -> Any:
    data, options, kind = layer
    return getattr(viewer, f"add_{kind}")(data, **options)
