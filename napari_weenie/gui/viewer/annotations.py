"""What is written over the slices: names, warnings, orientation letters and the crosshair."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtCore import QEvent, QLineF, QObject, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QWidget

from napari_weenie.gui import layers
from napari_weenie.gui.viewer import readable
from napari_weenie.gui.viewer.banner import COLOUR
from napari_weenie.gui.viewer.error_overlay import COLORMAP, draw_legend
from napari_weenie.gui.viewer.outlines import draw_outlines
from napari_weenie.gui.viewer.panes import Pane, canvas_panes

# The patient's side at the start and at the end of each world axis.
SIDES = ("SI", "AP", "RL")
BANNER_HEIGHT = 42
SCALE_MM = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100)
CROSSHAIR = QColor(80, 220, 120, 170)
SHADE = QColor(0, 0, 0, 170)
Align = Qt.AlignmentFlag


def letters(pane: Pane, ndim: int) -> str:
    """Name the sides at the top, bottom, left and right; empty if the file has no orientation."""
    axes = [axis - (ndim - 3) for axis in pane.axes]
    stored = pane.layers[0].metadata
    if min(axes) < 0 or not stored.get(layers.KEY, {}).get("oriented"):
        return ""
    ways = (1 if zoom > 0 else -1 for zoom in pane.zoom)
    return "".join(SIDES[axis][::way] for axis, way in zip(axes, ways, strict=True))


def caption(pane: Pane) -> str:
    if (scan := pane.scan) is None:
        return str(pane.layers[-1].name)
    scans = [e for e in pane.layers if hasattr(e, "contrast_limits") and not layers.is_error_map(e)]
    scan = scans[-1] if scans else scan  # The top one hides those below.
    return str(
        scan.name + (" (resliced)" if scan.metadata.get(layers.KEY, {}).get("resliced") else "")
    )


def corner_text(pane: Pane, point: Sequence[float]) -> str:
    """Return the slice's number and thickness, and the window's width and level."""
    if (scan := pane.scan) is None or layers.is_error_map(scan):
        return ""
    low, high = scan.contrast_limits
    window = f"W {high - low:.4g}  L {(low + high) / 2:.4g}"
    if pane.through is None or (axis := pane.through - len(point) + scan.ndim) < 0:
        return window
    count = scan.level_shapes[0][axis]
    step = scan.extent.step[axis]
    number = round((point[pane.through] - scan.extent.world[0, axis]) / step) + 1
    if count == 1 or not 1 <= number <= count:
        return window
    stated = scan.metadata.get(layers.KEY, {}).get("slice_thickness")
    is_across = step > 1.2 * scan.extent.step.min()  # The header's thickness is of these slices.
    return f"{number}/{count}, {stated if stated and is_across else step:.2g} mm\n{window}"


def set_font(painter: QPainter) -> None:
    font = painter.font()
    font.setPixelSize(12)
    painter.setFont(font)


def draw_text(painter: QPainter, rect: QRectF, align: Any, text: str, colour: str) -> float:
    """Wrapped within `rect`, on a dark ground. Returns its height."""
    flags = int(align) | int(Qt.TextFlag.TextWordWrap)
    if painter.boundingRect(rect, flags, text).width() > rect.width():
        flags = int(align) | int(Qt.TextFlag.TextWrapAnywhere)
    used = painter.boundingRect(rect, flags, text).intersected(rect)
    painter.fillRect(used.adjusted(-2, 0, 2, 0), SHADE)
    painter.setPen(QColor(colour))
    painter.drawText(rect, flags, text)
    return used.height()


def draw_letters(painter: QPainter, pane: Pane, inside: QRectF, ndim: int) -> None:
    side = 1.4 * min(pane.rect.width(), pane.rect.height())  # close to the head, in a long pane
    near = QRectF(0, 0, side, side)
    near.moveCenter(pane.rect.center())
    places = (
        Align.AlignTop | Align.AlignHCenter,
        Align.AlignBottom | Align.AlignHCenter,
        Align.AlignLeft | Align.AlignVCenter,
        Align.AlignRight | Align.AlignVCenter,
    )
    for align, letter in zip(places, letters(pane, ndim), strict=False):
        draw_text(painter, inside.intersected(near), align, letter, "#7fd4ff")


def draw_scale(painter: QPainter, pane: Pane) -> None:
    """Draw a scale bar in the lower right corner, short enough to leave the letters free."""
    zoom = abs(pane.zoom[1])
    room = min(0.25 * pane.rect.width(), 120)
    length = max((mm for mm in SCALE_MM if mm * zoom <= room), default=SCALE_MM[0])
    end = pane.rect.bottomRight() - QPointF(8, 6)
    above = pane.rect.adjusted(0, 0, -8, -9)
    draw_text(painter, above, Align.AlignRight | Align.AlignBottom, f"{length:g} mm", "white")
    painter.drawLine(QLineF(end - QPointF(length * zoom, 0), end))


def draw_crosshair(painter: QPainter, pane: Pane, at: QPointF, reach: float = 9999) -> None:
    """Draw the crosshair with a gap, which leaves the place itself in sight."""
    painter.save()
    painter.setClipRect(pane.rect)
    painter.setPen(CROSSHAIR)
    for way in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
        painter.drawLine(QLineF(at + way * 5, at + way * reach))
    painter.restore()


class Annotations(QWidget):
    """A clear sheet over napari's canvas. napari's own text neither wraps nor clips."""

    def __init__(self, viewer: Any, canvas: Any, warnings: Callable[[Any], list[str]]) -> None:
        super().__init__(canvas)
        self._viewer = viewer
        self._warnings = warnings
        self._cursor: QPointF | None = None
        self.crosshair = False
        self.readable = True
        self.ringed = tuple[float, ...]()
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent")
        self.resize(canvas.size())
        canvas.installEventFilter(self)

    def panes(self) -> list[Pane]:
        return canvas_panes(self._viewer, self.width(), self.height())

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.Resize:
            self.resize(event.size())
        elif event.type() in (QEvent.Type.MouseMove, QEvent.Type.Leave):
            self._cursor = event.position() if event.type() == QEvent.Type.MouseMove else None
            if self._viewer.canvas.grid.enabled:
                self.update()
        return False

    def echoes(self, panes: list[Pane]) -> dict[Pane, QPointF]:
        """Return the place under the cursor, in each of the other panes."""
        cursor = self._cursor
        if cursor is None or not (under := [p for p in panes if p.rect.contains(cursor)]):
            return {}
        offset = cursor - under[0].rect.center()
        return {pane: pane.rect.center() + offset for pane in panes if pane is not under[0]}

    def paintEvent(self, event: object) -> None:  # noqa: N802
        with QPainter(self) as painter:
            self.draw(painter)
            for pane, at in self.echoes(self.panes()).items():
                draw_crosshair(painter, pane, at, 12)

    def draw(self, painter: QPainter) -> None:
        set_font(painter)
        for pane in self.panes():
            if self.crosshair:
                draw_crosshair(painter, pane, pane.to_pixel(self._viewer.dims.point))
            if self.ringed == self._viewer.dims.point:
                painter.setPen(CROSSHAIR)
                painter.drawEllipse(pane.to_pixel(self.ringed), 20, 20)
            draw_outlines(painter, pane, self._viewer)
            is_outlined = self.readable and readable.draw_readable(
                painter, pane, self._viewer.dims.point
            )
            self._write(painter, pane, is_outlined=is_outlined)
            if any(
                getattr(e, "colormap", None) and e.colormap.name == COLORMAP.name
                for e in pane.layers
            ):
                above = 4 if layers.is_error_map(pane.scan) else 44  # the corner's text
                draw_legend(painter, pane.rect.bottomLeft() + QPointF(8, -above))

    def _write(self, painter: QPainter, pane: Pane, *, is_outlined: bool) -> None:
        free = pane.rect.adjusted(6, 4, -6, -4)
        if any(layers.record_of(layer) for layer in self._viewer.layers if layer.visible):
            free.setTop(max(free.top(), BANNER_HEIGHT))
        colour = COLOUR if any(map(layers.record_of, pane.layers)) else "white"
        texts = [(caption(pane), Qt.TextElideMode.ElideMiddle, colour)]
        if warnings := [text for layer in pane.layers for text in self._warnings(layer)]:
            texts.append((f"⚠ {' '.join(warnings)}", Qt.TextElideMode.ElideRight, "#ff8a80"))
        if is_outlined:
            texts.append((readable.NOTE, Qt.TextElideMode.ElideRight, readable.COLOUR))
        # In lines. Text takes what the head leaves free, and the dock has all of it.
        room = 2.4 if free.height() > 1.4 * free.width() else 1
        for text, cut, colour in texts:
            short = painter.fontMetrics().elidedText(text, cut, int(room * free.width()) - 1)
            height = draw_text(painter, free, Align.AlignLeft | Align.AlignTop, short, colour)
            free.setTop(free.top() + height)
        draw_letters(painter, pane, free, self._viewer.dims.ndim)
        if pane.scan is not None and layers.KEY in pane.scan.metadata:
            draw_scale(painter, pane)
        if text := corner_text(pane, self._viewer.dims.point):
            draw_text(painter, free, Align.AlignLeft | Align.AlignBottom, text, "white")
