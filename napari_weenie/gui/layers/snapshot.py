"""napari layers as volumes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.gui.layers import KEY, LayerData, image_options, stored_facts, world_matrix
from napari_weenie.gui.layers.reslicing import Resliced, lies_in, reslice
from napari_weenie.io.records import INHERITED
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.volume import Array, Volume, blank, reorient

WORLD_TO_RAS = np.array([[0, 0, -1, 0], [0, -1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1.0]])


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
        """Tell whether the layer came from a file that says where the patient's left is."""
        return self._is_ours and bool(self.stored["oriented"])

    @property
    def affine(self) -> Array:
        """Another plugin's layer is taken to lie as ours do, in mm unless it says otherwise."""
        if self._is_ours:
            return np.asarray(self.stored["world_to_patient"] @ self.to_world)
        lengths = [_millimetres_in(unit) for unit in self.units]
        return np.asarray(WORLD_TO_RAS @ np.diag([*lengths[:1], *lengths, 1][-4:]) @ self.to_world)

    @property
    def frame(self) -> Array | None:
        """Return the frame that other scans need, to overlay on it."""
        return self.stored["world_to_patient"] if self.oriented else None

    @property
    def resliced(self) -> Resliced | None:
        """Tell how the layer was resliced; None if it was not, or the user has changed it since."""
        resliced: Resliced | None = self.stored.get("resliced")
        return resliced if resliced and resliced.shown.data is self.data else None

    def __call__(self) -> Volume:
        """Return the voxels as scanned, where the layer now lies."""
        if not (resliced := self.resliced):
            return self.shown()
        moved = self.affine @ np.linalg.inv(resliced.shown.affine)
        return self._volume(resliced.as_scanned.data, moved @ resliced.as_scanned.affine)

    def shown(self) -> Volume:
        return self._volume(np.asarray(self.data).reshape(self.shape), self.affine)

    def _volume(self, data: Array, affine: Array) -> Volume:
        keys = (*INHERITED, "contrast", "kind", "sequence", "synthesis")
        kept: dict[str, Any] = {key: self.stored[key] for key in keys if key in self.stored}
        volume = Volume(data, affine, name=self.name, metadata=kept)
        spacing = np.linalg.norm(self.affine[:3, :3], axis=0)
        if self._is_ours and np.allclose(spacing, self.stored["spacing"], rtol=1e-3):
            return replace(volume, slice_thickness=self.stored["slice_thickness"])
        return volume

    def info(self) -> ScanInfo:
        """Describe the layer for pairing."""
        grid = self() if self.resliced else blank(self.shape, self.affine)
        return ScanInfo.of(self.name, self._volume(grid.data, grid.affine))

    def as_stored(self) -> Volume:
        """Return the layer's scan with the axes that its file had."""
        return reorient(self(), self.stored.get("axes", "LPS"))

    def beside(self, volume: Volume, **metadata: Any) -> LayerData:
        """Return a layer for a volume whose axes run as this layer's, lying where it
        belongs on it.
        """
        ndim = self.data.ndim
        resliced = None
        if not lies_in(volume, self.affine):
            resliced = reslice(volume, self.affine)
            volume = resliced.shown
        to_world = self.to_world @ np.linalg.solve(self.affine, volume.affine)
        matrix = to_world[-1 - ndim :, -1 - ndim :]
        to_world = np.eye(4)
        to_world[-1 - ndim :, -1 - ndim :] = matrix
        linear = matrix[:-1, :-1]
        placement = {"affine": matrix}
        if np.allclose(linear, np.diag(np.diag(linear)), atol=1e-6):
            placement = {"scale": np.diag(linear), "translate": matrix[:-1, -1]}
        axes = self.stored.get("axes", "LPS")
        stored = stored_facts(volume, to_world, axes, resliced, oriented=self.oriented)
        options = image_options(volume, volume.name, {KEY: stored, **metadata})
        data = np.ascontiguousarray(volume.data if ndim == 3 else volume.data[0])
        return data, {**options, **placement, "units": self.units}, "image"

    def section_in_view(self, dims: Any, grid: Volume) -> tuple[int, int] | None:
        """Return the axis and index of `grid` that the viewer shows, if it shows one of its
        slices.
        """
        if dims.ndisplay != 2 or dims.ndim < self.data.ndim:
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


def info_of(layer: Any) -> ScanInfo | None:
    """Describe a layer for pairing; None for one that is no scan."""
    try:
        return Snapshot.of(layer).info()
    except WeenieError:
        return None
