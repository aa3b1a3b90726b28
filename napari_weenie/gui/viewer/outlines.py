"""Masks and drawn shapes as outlines over a pane, with what the shapes measure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from nibabel.affines import apply_affine
from qtpy.QtCore import QLineF, QPointF, Qt, QTimer
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from skimage.measure import points_in_poly

from napari_weenie.gui.layers import is_region, world_matrix
from napari_weenie.gui.viewer.panes import Pane
from napari_weenie.volume import Array

MEASUREMENTS = "Measurements"
MASK_COLOUR = "#35e0ff"
SHAPE_COLOUR = "#ffe14d"
SAME_SLICE = 0.51  # of a slice's thickness


def start_measuring(viewer: Any, shape: str) -> None:
    """Let the next drag draw a `shape`. Then the mouse pages and windows again."""
    layer = next(
        (e for e in viewer.layers if isinstance(e, Shapes) and e.name == MEASUREMENTS), None
    )
    if layer is None:
        layer = viewer.add_shapes(name=MEASUREMENTS, ndim=max(viewer.dims.ndim, 2), units="mm")
        layer.events.data.connect(lambda event: _stop_drawing(layer, event))
    layer.visible = True
    viewer.layers.selection.active = layer
    layer.mode = f"add_{shape}"


def _stop_drawing(layer: Any, event: Any) -> None:
    if event.action == "added":
        QTimer.singleShot(0, lambda: setattr(layer, "mode", "pan_zoom"))


def style_as_outline(layer: Any) -> None:
    """napari itself draws a region in the first pane, where it must not hide the scan."""
    if isinstance(layer, Labels):
        layer.contour = layer.contour or 1
    elif isinstance(layer, Shapes):
        layer.current_face_color = "transparent"
        layer.current_edge_color = SHAPE_COLOUR
        layer.current_edge_width = 0.3
        if layer.nshapes:
            layer.face_color = "transparent"
            layer.edge_color = SHAPE_COLOUR
            layer.edge_width = 0.3


def slice_in(pane: Pane, layer: Any, point: Array) -> tuple[Array, Array] | None:
    """Return the slice of `layer` in `pane`, and the 3 × 3 matrix from it to the pane's
    world axes.
    """
    if layer.ndim > 3 or layer.multiscale or getattr(layer, "rgb", False):
        return None
    extra = 3 - len(point)
    point = np.pad(point, (max(3 - len(point), 0), 0))[-3:]
    axes = [axis + extra for axis in pane.axes]
    to_world = world_matrix(layer)
    if min(axes) < 0:
        return None
    axis = int(np.abs(to_world[3 - sum(axes), :3]).argmax())
    index = round(np.linalg.solve(to_world, [*point, 1])[axis]) if layer.ndim == 3 else 0
    data = layer.data if layer.ndim == 3 else layer.data[None]
    if not 0 <= index < data.shape[axis]:
        return None
    to_world[:, 3] += index * to_world[:, axis]
    return np.asarray(data[(*[slice(None)] * axis, index)]), np.delete(to_world, axis, 1)[
        [*axes, 3]
    ]


def mask_edges(mask: Array) -> Array:
    """Return the segments between pixels of different labels, as pairs of (row, column)."""
    padded = np.pad(mask, 1)
    segments = []
    for axis, along in enumerate(np.array([[0, 0.5], [0.5, 0]])):
        middles = np.argwhere(np.diff(padded, axis=axis)) - 1 + along[::-1]
        segments.append(np.stack([middles - along, middles + along], axis=1))
    return np.concatenate(segments)


def shapes_in(pane: Pane, layer: Any, point: Array) -> Iterator[tuple[Array, bool]]:
    """Return each shape in the pane's slice: its outline along its axes, and whether it is
    closed.
    """
    step = np.max(pane.scan.extent.step) if pane.scan is not None else 1
    for vertices, kind in zip(layer.data, layer.shape_type, strict=True):
        world = np.tile(point, (len(vertices), 1))
        world[:, -layer.ndim :] = [layer.data_to_world(vertex) for vertex in vertices]
        if (
            pane.through is None
            or np.abs(world - point)[:, pane.through].max() <= SAME_SLICE * step
        ):
            outline = world[:, pane.axes]
            if kind == "ellipse":
                angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
                half_axes = (outline[[1, 3]] - outline[0]) / 2
                outline = outline.mean(axis=0) + np.c_[np.cos(angles), np.sin(angles)] @ half_axes
            yield outline, kind not in ("line", "path")


def measurement(pane: Pane, outline: Array, point: Array, *, closed: bool) -> str:
    """Return the length of a line, or the mean and spread of the pane's scan inside a
    `closed` one.
    """
    if not closed:
        return f"{np.linalg.norm(np.diff(outline, axis=0), axis=1).sum():.1f} mm"
    if pane.scan is None or not (found := slice_in(pane, pane.scan, point)):
        return ""
    corners = apply_affine(np.linalg.inv(found[1]), outline)
    low, high = np.clip(
        [np.floor(corners.min(axis=0)), corners.max(axis=0) + 1], 0, found[0].shape
    ).astype(int)
    pixels = np.indices(high - low).reshape(2, -1).T + low
    values = found[0][tuple(pixels[points_in_poly(pixels, corners)].T)].astype(float)
    return f"{values.mean():.4g} ± {values.std():.3g}" if values.size else ""


def draw_outlines(painter: QPainter, pane: Pane, viewer: Any) -> None:
    point = np.array(viewer.dims.point, float)

    painter.save()
    painter.setClipRect(pane.rect)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for layer in (layer for layer in viewer.layers if layer.visible and is_region(layer)):
        if isinstance(layer, Labels) and (found := slice_in(pane, layer, point)):
            ends = pane.to_pixels(apply_affine(found[1], mask_edges(found[0])))
            painter.setPen(QPen(QColor(MASK_COLOUR), 1))
            painter.drawLines(list(map(QLineF, ends[::2], ends[1::2])))
        for outline, closed in shapes_in(pane, layer, point) if isinstance(layer, Shapes) else ():
            corners = pane.to_pixels(outline)
            painter.setPen(QPen(QColor(SHAPE_COLOUR), 1))
            painter.drawPolyline(QPolygonF([*corners, corners[0]] if closed else corners))
            lowest = max(corners, key=QPointF.y)
            painter.drawText(
                lowest + QPointF(-24, 15), measurement(pane, outline, point, closed=closed)
            )
    painter.restore()
