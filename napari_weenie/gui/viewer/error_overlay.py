"""The expected error, on a scale that is the same for every result."""

from __future__ import annotations

from typing import Any

from napari.utils.colormaps import Colormap
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QLinearGradient, QPainter

from napari_weenie.gui.layers import window_of

# Of the result's grey range. The bundled models err by about a tenth, and by a third at worst.
FULL_SCALE = 0.3
CONTROLS = (0, 1 / 3, 2 / 3, 1)
COLOURS = ((0, 0.4, 1, 0), (0, 0.6, 1, 0.15), (1, 0.85, 0, 0.6), (1, 0.1, 0, 0.9))
COLORMAP = Colormap(colors=COLOURS, controls=CONTROLS, name="expected error")


def overlay_style(window: tuple[float, float]) -> dict[str, Any]:
    """Return the layer style for the error map of a result with this `window`."""
    limits = (0, FULL_SCALE * (window[1] - window[0]))
    return {"colormap": COLORMAP, "contrast_limits": limits, "blending": "translucent_no_depth"}


def style_as_overlay(error: Any, result: Any) -> None:
    for name, value in overlay_style(window_of(result)).items():
        setattr(error, name, value)


def draw_legend(painter: QPainter, corner: QPointF) -> None:
    """Draw the legend upwards and to the right of `corner`."""
    box = QRectF(corner.x(), corner.y() - 60, 236, 60)
    bar = QRectF(box.left() + 18, box.top() + 24, 198, 12)
    colours = QLinearGradient(bar.topLeft(), bar.topRight())
    for at, colour in zip(CONTROLS, COLOURS, strict=True):
        colours.setColorAt(at, QColor.fromRgbF(*colour))
    painter.fillRect(box, QColor(0, 0, 0, 200))
    painter.fillRect(bar, QColor("grey"))
    painter.fillRect(bar, colours)
    painter.setPen(QColor("white"))
    centred = Qt.AlignmentFlag.AlignCenter
    painter.drawText(box.adjusted(0, 2, 0, -38), centred, "Expected error, of the grey range")
    for at in CONTROLS:
        place = QRectF(bar.left() + at * bar.width() - 20, bar.bottom(), 40, 22)
        painter.drawText(place, centred, f"{at * FULL_SCALE:.0%}" + ("+" if at == 1 else ""))
