"""Ways to arrange the viewer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from napari.components.overlays import TextOverlay

from napari_weenie.gui.layers import HELPER, LayerData, add

PLANES = {"Axial": (0, 1, 2), "Coronal": (1, 0, 2), "Sagittal": (2, 0, 1)}
# The patient's side at the start and at the end of each world axis.
SIDES = ("SI", "AP", "RL")
EDGES = ("top_center", "bottom_center", "middle_left", "middle_right")


def show_only(viewer: Any, layers: Sequence[Any], *, side_by_side: bool) -> None:
    """In this order: left to right, or bottom to top. Drawn regions stay, unless in a grid."""
    list(showing_only(viewer, layers, side_by_side=side_by_side))


def showing_only(viewer: Any, layers: Sequence[Any], *, side_by_side: bool) -> Iterator[None]:
    """`show_only`, in steps short enough to keep the window alive."""
    grid = viewer.canvas.grid
    before = grid.actual_shape(viewer.layers)
    if not side_by_side:
        grid.enabled = False
    for layer in viewer.layers:
        if layer not in layers and (side_by_side or hasattr(layer, "contrast_limits")):
            layer.visible = False
    places = sorted(viewer.layers.index(layer) for layer in layers)
    for place, layer in zip(places, layers, strict=True):
        if viewer.layers.index(layer) != place:
            viewer.layers.move(viewer.layers.index(layer), place)
        if not layer.visible:
            layer.visible = True
    if side_by_side:
        yield
        grid.update({"stride": 1, "shape": (1, -1), "enabled": True})
        yield
    if grid.actual_shape(viewer.layers) != before:
        viewer.fit_to_view()


def show_names(layers: Sequence[Any], *, visible: bool) -> None:
    for layer in layers:
        layer.name_overlay.update({"font_size": 8, "visible": visible})


def show_plane(viewer: Any, plane: str) -> None:
    if (extra := viewer.dims.ndim - 3) >= 0:
        viewer.dims.ndisplay = 2
        viewer.dims.order = (*range(extra), *(extra + axis for axis in PLANES[plane]))
        viewer.fit_to_view()


def show_orientation(viewer: Any, *, known: bool) -> None:
    """Letters at the canvas's edges, and the scale bar."""
    dims, overlays = viewer.dims, viewer.canvas.overlays
    axes = [axis - (dims.ndim - 3) for axis in dims.displayed]
    visible, letters = known and dims.ndisplay == 2 and min(axes) >= 0, "    "
    if visible:
        down, right = (str(way) in ("down", "right") for way in viewer.scene.camera.orientation2d)
        letters = SIDES[axes[0]][:: 1 if down else -1] + SIDES[axes[1]][:: 1 if right else -1]
    for edge, letter in zip(EDGES, letters, strict=True):
        name = f"weenie_{edge}"
        if name not in overlays:
            overlays[name] = TextOverlay(position=edge, color="orange", font_size=13, box=False)
        text = f"\n\n{letter}" if edge == "top_center" else letter  # below the layers' names
        overlays[name].update({"text": text, "visible": visible})
    overlays.scale_bar.visible = True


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
        if self.present and self.layer.ndim == data.ndim and "affine" not in options:
            for name in ("scale", "translate", "name"):
                setattr(self.layer, name, options[name])
            self.layer.data = data
        else:
            self.remove()
            selected = list(self._viewer.layers.selection)
            self.layer = add(self._viewer, (data, {**options, "metadata": {HELPER: True}}, kind))
            self._viewer.layers.selection = selected
        return self.layer

    def remove(self) -> None:
        layer, present, self.layer = self.layer, self.present, None
        if present:
            self._viewer.layers.remove(layer)
