"""napari's canvas as a radiologist expects it, for as long as the dock is open."""

from __future__ import annotations

from typing import Any

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QBuffer, QPoint
from qtpy.QtGui import QImage, QPainter

from napari_weenie.gui import layers
from napari_weenie.gui.session import Session
from napari_weenie.gui.viewer.annotations import Annotations
from napari_weenie.gui.viewer.arrangement import fit, grid_shape
from napari_weenie.gui.viewer.banner import keep_marked
from napari_weenie.gui.viewer.navigation import Navigation
from napari_weenie.gui.viewer.other_planes import OtherPlanes
from napari_weenie.gui.viewer.outlines import style_as_outline
from napari_weenie.gui.viewer.panes import Pane
from napari_weenie.gui.viewer.readable import BrainFinder


class Canvas:
    double_clicked = Signal(Pane)

    def __init__(self, session: Session) -> None:
        self._session = session
        viewer = session.viewer
        self.widget = session.canvas
        self.annotations = Annotations(viewer, self.widget, self._warnings)
        self.planes = OtherPlanes(viewer)
        self.planes.hide()
        holder = self.widget
        while not hasattr(holder.parentWidget().layout(), "setStretch"):
            holder = holder.parentWidget()
        self._column = holder.parentWidget().layout()
        self._holder = holder
        self._column.insertWidget(self._column.indexOf(holder) + 1, self.planes, 5)
        self._navigation = [
            Navigation(viewer, self.widget, self.annotations.panes),
            Navigation(viewer, self.planes, self.planes.panes),
        ]
        self._brains = BrainFinder(session, self._redraw)
        self.active = False
        self._background = viewer.canvas.background_color_override
        self._fit_soon = session.deferred(self._fit, 30)
        emitters = (viewer.dims, viewer.layers, viewer.scene.camera, viewer.canvas.grid)
        session.watch(
            [*(each.events for each in emitters), session.state.reading_changed], self._redraw
        )
        session.watch([session.state.planes_changed], self._show_planes)
        session.watch([viewer.events.reset_view], self._fit_planes)
        # napari sends its drawing commands when a layer goes, to whichever context is current.
        session.watch([viewer.layers.events.removing], self.widget.makeCurrent)
        session.listen([viewer.layers.events.inserted], lambda event: style_as_outline(event.value))
        for layer in viewer.layers:
            style_as_outline(layer)
        session.listen([each.double_clicked for each in self._navigation], self.double_clicked.emit)
        keep_marked(viewer)
        self.activate(True)

    def activate(self, active: bool) -> None:
        """Switch our drawing on or off. The mark on results stays in either case."""
        self.active = active
        for navigation in self._navigation:
            navigation.enabled = active
        self.annotations.setVisible(active)
        canvas = self._session.viewer.canvas

        canvas.background_color_override = "black" if active else self._background
        self._show_planes()

    def close(self) -> None:
        self.activate(False)
        for part in (self.annotations, self.planes, self._navigation[0]):
            part.deleteLater()

    def _show_planes(self) -> None:
        shown = self.active and self._session.state.three_planes
        if shown == self.planes.isHidden():
            self.annotations.crosshair = shown
            self._column.setStretchFactor(self._holder, 4 * shown)
            self.planes.setVisible(shown)
            self._fit_soon()

    def _fit(self) -> None:
        viewer = self._session.viewer
        if viewer.canvas.grid.enabled:
            count = len(self.annotations.panes())
            viewer.canvas.grid.shape = (
                (1, -1) if self.annotations.crosshair else grid_shape(viewer, count)
            )
        fit(viewer)

    def _fit_planes(self) -> None:
        """Fit the three planes into their panes, which all share one zoom."""
        viewer = self._session.viewer
        if self.annotations.crosshair and (panes := self.planes.panes()):
            size = np.ptp(viewer.layers.get_extent(panes[0].layers).world, axis=0)[-3:].max()
            room = min(panes[0].rect.width(), panes[0].rect.height())
            viewer.scene.camera.zoom = min(viewer.scene.camera.zoom, room / max(size, 1))

    def point_out(self) -> None:
        """Ring the place of the crosshair, until that moves."""
        self.annotations.ringed = self._session.viewer.dims.point
        self._redraw()

    def show_readable(self, shown: bool) -> None:
        """Show or hide the outline of the region that can be read."""
        self.annotations.readable = self.planes.readable = shown
        self._redraw()

    def _redraw(self) -> None:
        self.annotations.update()
        self.planes.update()
        self._brains.look_soon()

    def _warnings(self, layer: Any) -> list[str]:
        if layer is self._session.state.reading.result:
            return self._session.state.warnings
        return [] if layers.is_error_map(layer) else layers.warnings_of(layer)

    def picture(self) -> bytes:
        """Capture all that is on the screen, as a PNG file's content."""
        parts = [self.widget.grabFramebuffer()]
        parts += [] if self.planes.isHidden() else [self.planes.grab().toImage()]
        image = QImage(parts[0].width(), sum(p.height() for p in parts), QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(self.widget.devicePixelRatioF())
        with QPainter(image) as painter:
            for number, part in enumerate(parts):
                painter.drawImage(QPoint(0, number * self.widget.height()), part)
            self.annotations.draw(painter)
        file = QBuffer()
        image.save(file, "PNG", 80)  # a low compression, for speed
        return bytes(file.data().data())
