"""Where on the screen each place of napari's world is drawn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF

from napari_weenie.volume import Array


@dataclass(frozen=True, eq=False)
class Pane:
    """A pane shows one slice of some layers. Its pairs of values run down, then across.

    Attributes:
        rect: In the widget's pixels.
        layers: The visible ones, from the bottom up.
        axes: The two of napari's world that it shows.
        through: The one that it pages along, unless the world is 2D.
        centre: In the world.
        zoom: Pixels for each unit of the world; negative along a mirrored axis.
    """

    rect: QRectF
    layers: list[Any]
    axes: tuple[int, int]
    through: int | None
    centre: Array
    zoom: Array

    @property
    def scan(self) -> Any:
        """Return the pane's first image, if it has one."""
        return next((layer for layer in self.layers if hasattr(layer, "contrast_limits")), None)

    def to_pixel(self, point: Any) -> QPointF:
        down, across = (np.take(point, self.axes) - self.centre) * self.zoom
        return self.rect.center() + QPointF(across, down)

    def to_pixels(self, places: Array) -> list[QPointF]:
        """Convert `places`, in world coordinates along its two axes, to places in the pane."""
        centre = self.rect.center()
        pixels = (places.reshape(-1, 2) - self.centre) * self.zoom + (centre.y(), centre.x())
        return [QPointF(across, down) for down, across in pixels.tolist()]

    def to_world(self, pixel: QPointF) -> Array:
        """Convert a place in the pane to world coordinates along its two axes."""
        offset = pixel - self.rect.center()
        return np.asarray(self.centre + np.array([offset.y(), offset.x()]) / self.zoom)


def _cells(viewer: Any) -> dict[tuple[int, int], list[Any]]:
    layers = viewer.layers
    cells = viewer.canvas.grid.iter_viewboxes(layers)
    found = {place: [layers[n] for n in held if layers[n].visible] for place, held in cells}
    return {place: held for place, held in found.items() if held}


def canvas_panes(viewer: Any, width: int, height: int) -> list[Pane]:
    """Return the cells of napari's grid, which share one camera. None in 3D."""
    dims = viewer.dims
    camera = viewer.scene.camera
    grid = viewer.canvas.grid
    if dims.ndisplay != 2:
        return []
    rows, columns = grid.actual_shape(viewer.layers)
    down, across = viewer.canvas.viewbox_size(viewer.layers)
    gap_y = (height - rows * down) / max(rows - 1, 1)
    gap_x = (width - columns * across) / max(columns - 1, 1)
    zoom = camera.zoom * np.array(
        [1 if str(w) in ("down", "right") else -1 for w in camera.orientation2d]
    )
    through = dims.not_displayed[-1] if dims.not_displayed else None
    return [
        Pane(
            QRectF(column * (across + gap_x), row * (down + gap_y), across, down),
            layers,
            dims.displayed,
            through,
            np.array(camera.center[-2:]),
            zoom,
        )
        for (row, column), layers in _cells(viewer).items()
    ]


def other_panes(viewer: Any, width: int, height: int) -> list[Pane]:
    """Return the two planes that the canvas does not show: a row each, under its cells."""
    dims = viewer.dims
    camera = viewer.scene.camera
    cells = list(_cells(viewer).values())
    spatial = range(dims.ndim - 3, dims.ndim)
    if dims.ndisplay != 2 or dims.ndim < 3 or not cells or not set(dims.displayed) <= set(spatial):
        return []
    size = np.array([height / 2, width / len(cells)])
    extent = viewer.layers.get_extent([layer for layers in cells for layer in layers]).world
    low, high = np.pad(extent, ((0, 0), (dims.ndim - extent.shape[1], 0)))
    panes = []
    for row, through in enumerate(sorted(dims.displayed)):
        first, second = (axis for axis in spatial if axis != through)
        axes = [first, second]
        # Zoomed in, a pane follows the crosshair, but never past the edge of the scans.
        spare = np.maximum((high - low)[axes] - size / camera.zoom, 0) / 2
        middle = (low + high)[axes] / 2
        centre = np.clip(np.take(dims.point, axes), middle - spare, middle + spare)
        for column, layers in enumerate(cells):
            rect = QRectF(column * size[1], row * size[0], size[1], size[0])
            zoom = np.full(2, camera.zoom)
            panes.append(Pane(rect, layers, (first, second), through, centre, zoom))
    return panes
