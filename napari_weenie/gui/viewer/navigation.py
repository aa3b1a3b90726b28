"""The mouse, as in a PACS. It filters a widget's events, and changes none of napari's bindings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, QPointF, Qt

from napari_weenie.gui.layers import scans_in, window_of
from napari_weenie.gui.layers.snapshot import info_of
from napari_weenie.gui.viewer.panes import Pane

HELP = (
    "Wheel: page through the slices\nDrag: window (sideways) and level (up and down)\n"
    "Click: place the crosshair\nDouble click: enlarge a pane, and go back\n"
    "Ctrl + wheel: zoom\nShift + drag, or the right button: pan"
)
NOTCH = 120  # Qt's unit for one click of a wheel; a touchpad sends less
ZOOM_PER_NOTCH = 1.15
DRAG_PIXELS = 250  # doubles the window, or moves the level by the window's width
CLICK_PIXELS = 4


class Navigation(QObject):
    double_clicked = Signal(Pane)

    def __init__(self, viewer: Any, widget: Any, panes: Callable[[], list[Pane]]) -> None:
        super().__init__(widget)
        self._viewer = viewer
        self._panes = panes
        self._notches = 0.0
        self._drag: Callable[[QPointF], None] | None = None
        self._pressed = QPointF()
        self._moved = False
        self.enabled = True
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:  # noqa: N802
        kind = event.type()
        if kind == QEvent.Type.Wheel:
            return self.enabled and self._wheel(event)
        if kind == QEvent.Type.MouseButtonPress:
            return self.enabled and self._press(event)
        if kind == QEvent.Type.MouseButtonDblClick and self.enabled and not self._is_drawing():
            if pane := self._pane_at(event.position()):
                self.double_clicked.emit(pane)
            return pane is not None
        if self._drag and kind == QEvent.Type.MouseMove and event.buttons():
            offset = event.position() - self._pressed
            self._moved |= offset.manhattanLength() > CLICK_PIXELS
            if self._moved:
                self._drag(offset)
            return True
        if self._drag and kind == QEvent.Type.MouseButtonRelease:
            self._drag = None
            if not self._moved and (pane := self._pane_at(self._pressed)):
                self._viewer.dims.set_point(pane.axes, pane.to_world(self._pressed).tolist())
            return True
        return False

    def _pane_at(self, position: QPointF) -> Pane | None:
        return next((pane for pane in self._panes() if pane.rect.contains(position)), None)

    def _wheel(self, event: Any) -> bool:
        pane = self._pane_at(event.position())
        notches = event.angleDelta().y() / NOTCH
        if pane and event.modifiers() == Qt.KeyboardModifier.ControlModifier:
            self._viewer.scene.camera.zoom *= ZOOM_PER_NOTCH**notches
            return True
        if not pane or pane.through is None or event.modifiers() != Qt.KeyboardModifier.NoModifier:
            return False
        self._notches += notches
        if steps := int(self._notches):
            self._notches -= steps
            page(self._viewer, pane.scan, pane.through, -steps)
        return True

    def _is_drawing(self) -> bool:
        active = self._viewer.layers.selection.active
        return active is not None and active.mode != "pan_zoom"

    def _press(self, event: Any) -> bool:
        self._drag = None
        is_napari = event.modifiers() & Qt.KeyboardModifier.AltModifier  # its zoom box
        if self._is_drawing() or is_napari or not (pane := self._pane_at(event.position())):
            return False
        plain = event.modifiers() == Qt.KeyboardModifier.NoModifier
        if plain and event.button() == Qt.MouseButton.LeftButton and pane.scan is not None:
            self._drag = _windowing(self._viewer, pane.scan)
        else:
            self._drag = _panning(self._viewer, pane)
        self._pressed = event.position()
        self._moved = False
        return True


def page(viewer: Any, layer: Any, axis: int, steps: int) -> None:
    """Page by the layer's own slices, which may be thicker than the steps of napari's slider."""
    dims = viewer.dims
    first, last, step = dims.range[axis]
    if layer is not None and (own := axis - (dims.ndim - layer.ndim)) >= 0:
        first, last = layer.extent.world[:, own]
        step = layer.extent.step[own]
    index = np.round((dims.point[axis] - first) / step) + steps
    dims.set_point(axis, float(np.clip(first + index * step, first, last)))


def _panning(viewer: Any, pane: Pane) -> Callable[[QPointF], None]:
    camera = viewer.scene.camera
    start = np.array(viewer.scene.camera.center[-2:])

    def drag(offset: QPointF) -> None:
        shifts = dict(zip(pane.axes, [offset.y(), offset.x()] / pane.zoom, strict=True))
        camera.center = tuple(start - [shifts.get(axis, 0) for axis in viewer.dims.displayed])

    return drag


def _windowing(viewer: Any, scan: Any) -> Callable[[QPointF], None]:
    """Drag the window. Linked scans follow relative to their own, since their units differ."""
    contrast = (info := info_of(scan)) and info.contrast
    others = (layer for layer in scans_in(viewer) if layer is not scan)
    linked = [e for e in others if contrast and (i := info_of(e)) and i.contrast == contrast]
    low, high = window_of(scan)
    start = (np.array(scan.contrast_limits) - low) / (high - low)

    def drag(offset: QPointF) -> None:
        width = np.ptp(start) * 2 ** np.clip(offset.x() / DRAG_PIXELS, -6, 6)
        level = start.mean() + np.ptp(start) * offset.y() / DRAG_PIXELS
        for layer in (scan, *linked):
            low, high = window_of(layer)
            layer.contrast_limits = low + (high - low) * (level + width * np.array([-0.5, 0.5]))

    return drag


def reset_windows(viewer: Any) -> None:
    for layer in scans_in(viewer):
        layer.contrast_limits = window_of(layer)
