"""The two planes that napari's canvas does not show, drawn below it."""

from __future__ import annotations

from typing import Any

import numpy as np
from qtpy.QtCore import QRectF
from qtpy.QtGui import QColor, QImage, QPainter, QTransform
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_weenie.gui.viewer.annotations import draw_crosshair, draw_letters, set_font
from napari_weenie.gui.viewer.outlines import draw_outlines, slice_in
from napari_weenie.gui.viewer.panes import Pane, other_panes
from napari_weenie.gui.viewer.readable import draw_readable
from napari_weenie.volume import Array


class OtherPlanes(QWidget):
    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.readable = True
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def panes(self) -> list[Pane]:
        return other_panes(self._viewer, self.width(), self.height())

    def paintEvent(self, event: object) -> None:  # noqa: N802
        dims = self._viewer.dims
        with QPainter(self) as painter:
            set_font(painter)
            painter.fillRect(self.rect(), QColor.fromRgbF(*self._viewer.canvas.background_color))
            for pane in self.panes():
                for layer in pane.layers:
                    if (
                        layer.ndim == 3
                        and hasattr(layer, "contrast_limits")
                        and not _is_special(layer)
                    ):
                        _draw_slice(painter, pane, layer, np.array(dims.point))
                draw_outlines(painter, pane, self._viewer)
                if self.readable:
                    draw_readable(painter, pane, dims.point)
                draw_crosshair(painter, pane, pane.to_pixel(dims.point))
                draw_letters(painter, pane, pane.rect.adjusted(6, 4, -6, -4), dims.ndim)


def _is_special(layer: Any) -> bool:
    return not hasattr(layer.data, "shape") or layer.multiscale or getattr(layer, "rgb", False)


def _draw_slice(painter: QPainter, pane: Pane, layer: Any, point: Array) -> None:
    if not (found := slice_in(pane, layer, point)):
        return
    values, to_world = found
    pixels = _colours(layer, values)
    rows, columns = values.shape

    def pixel(row: int, column: int) -> Any:
        place = point.astype(float)
        place[list(pane.axes)] = (to_world @ [row, column, 1])[:2]
        return pane.to_pixel(place)

    origin = pixel(0, 0)
    across = pixel(0, 1) - origin
    down = pixel(1, 0) - origin
    painter.save()
    painter.setClipRect(pane.rect)
    painter.setTransform(
        QTransform(across.x(), across.y(), down.x(), down.y(), origin.x(), origin.y()), True
    )
    painter.setOpacity(layer.opacity)
    if layer.blending == "additive":
        painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_Plus)
    smooth = getattr(layer, "interpolation2d", "nearest") != "nearest"
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
    content = pixels.tobytes()
    image = QImage(content, columns, rows, 4 * columns, QImage.Format.Format_RGBA8888)
    painter.drawImage(QRectF(-0.5, -0.5, columns, rows), image)
    painter.restore()


def _colours(layer: Any, values: Array) -> Array:
    low, high = layer.contrast_limits
    table = np.asarray(255 * layer.colormap.map(np.linspace(0, 1, 256) ** layer.gamma), np.uint8)
    shades = np.nan_to_num((values.astype(np.float32) - low) * (255 / (high - low)))
    return np.asarray(table[shades.clip(0, 255).astype(np.uint8)])
