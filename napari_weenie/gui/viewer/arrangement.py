"""Which layers are visible, and in which plane."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from napari_weenie.gui.layers import HELPER, LayerData, add, is_region
from napari_weenie.gui.napari_compat import short_pauses

PLANES = {"Axial": (0, 1, 2), "Coronal": (1, 0, 2), "Sagittal": (2, 0, 1)}


def show_only(viewer: Any, layers: Sequence[Any], *, side_by_side: bool) -> Iterator[None]:
    """Show these layers alone, from left to right or bottom to top, with masks on top.

    It yields between steps that are short enough to keep the window alive.
    """
    grid = viewer.canvas.grid
    side_by_side = side_by_side and len(layers) > 1
    before = grid.actual_shape(viewer.layers)
    if not side_by_side and grid.enabled:
        grid.enabled = False
        yield
    for layer in list(viewer.layers):
        is_in_the_way = hasattr(layer, "contrast_limits") or (side_by_side and not is_region(layer))
        if layer.visible and layer not in layers and is_in_the_way:
            layer.visible = False
            yield
    layers = [layer for layer in layers if layer in viewer.layers]
    places = sorted(viewer.layers.index(layer) for layer in layers)
    for place, layer in zip(places, layers, strict=True):
        if viewer.layers.index(layer) != place:
            viewer.layers.move(viewer.layers.index(layer), place)
    for region in [
        e for e in viewer.layers[: max(places, default=0)] if e.visible and is_region(e)
    ]:
        viewer.layers.move(viewer.layers.index(region), len(viewer.layers))
    for layer in layers:
        if not layer.visible:
            layer.visible = True
            yield
    if side_by_side:
        grid.update({"stride": 1, "shape": grid_shape(viewer, len(layers)), "enabled": True})
        yield
    moved = any(bring_into_view(viewer, first) for first in layers[:1] if first in viewer.layers)
    if moved or grid.actual_shape(viewer.layers) != before:
        fit(viewer)


def grid_shape(viewer: Any, count: int) -> tuple[int, int]:
    """Choose one row, unless two rows show the scans clearly larger."""
    height, width = viewer.canvas.size
    columns = -(-count // 2)
    two_rows = count > 2 and min(height / 2, width / columns) > 1.2 * min(height, width / count)
    return (-1, columns) if two_rows else (1, -1)


def bring_into_view(viewer: Any, layer: Any) -> bool:
    """Go to the middle of `layer`, if the slice in view misses it. Says whether it did."""
    low, high = layer.extent.world
    point = np.array(viewer.dims.point)
    own = point[-len(low) :]
    if outside := bool(((own < low - 0.01) | (own > high + 0.01)).any()):
        centre_on(viewer, layer)
    return outside


def centre_on(viewer: Any, layer: Any) -> None:
    """Put the crosshair in the middle of the head in `layer`."""
    middle = layer.extent.world.mean(axis=0)
    if hasattr(layer, "contrast_limits") and not (layer.multiscale or layer.rgb):
        coarse = np.asarray(layer.data[(slice(None, None, 4),) * layer.ndim])
        if len(head := np.argwhere(coarse > np.dot(layer.contrast_limits, (0.8, 0.2)))):
            middle = layer.data_to_world(np.rint(4 * np.median(head, axis=0)))
    viewer.dims.point = (*viewer.dims.point[: -len(middle)], *middle)


def fit(viewer: Any) -> None:
    # napari can fit only layers that have all of its axes.
    shown = [layer for layer in viewer.layers if layer.visible and layer.ndim == viewer.dims.ndim]
    viewer.fit_to_view(layers=shown or None)


def show_plane(viewer: Any, plane: str) -> None:
    if (extra := viewer.dims.ndim - 3) >= 0:
        viewer.dims.ndisplay = 2
        viewer.dims.order = (*range(extra), *(extra + axis for axis in PLANES[plane]))
        fit(viewer)


class ScratchLayer:
    """A helper layer that is made when first shown, and again if the user has deleted it."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.layer: Any = None

    @property
    def present(self) -> bool:
        return self.layer is not None and self.layer in self._viewer.layers

    def show(self, content: LayerData) -> Any:
        data, options, kind = content
        metadata = {**options["metadata"], HELPER: True}
        if self.present and self.layer.ndim == data.ndim and "affine" not in options:
            self.layer.metadata = metadata
            for name in ("scale", "translate", "name"):
                if not np.array_equal(getattr(self.layer, name), options[name]):
                    setattr(self.layer, name, options[name])
            self.layer.data = data
        else:
            self.remove()
            selected = list(self._viewer.layers.selection)
            self.layer = add(self._viewer, (data, {**options, "metadata": metadata}, kind))
            self._viewer.layers.selection = selected
        return self.layer

    def remove(self) -> None:
        layer = self.layer
        present = self.present
        self.layer = None
        if present:
            with short_pauses():  # napari collects all garbage here
                self._viewer.layers.remove(layer)
