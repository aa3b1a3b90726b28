"""The cursor, repeated in the other panels of napari's grid."""

from __future__ import annotations

from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QLabel, QWidget

SIZE = 24


class Crosshair(QObject):
    """The panels share one camera, so the same spot of each shows the same place."""

    def __init__(self, viewer: Any, parent: Any) -> None:
        super().__init__(parent)
        self._viewer, self._owner = viewer, parent
        self._canvas: Any = None
        self.marks: list[QLabel] = []

    def attach(self) -> None:
        window: Any = self._owner.window()
        if self._canvas is None:
            canvases = (w for w in window.findChildren(QWidget) if w.inherits("QOpenGLWidget"))
            self._canvas = next(canvases, None)
            if self._canvas is not None:
                self._canvas.installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.MouseMove:
            self._place(event.position().x(), event.position().y())
        elif event.type() == QEvent.Type.Leave:
            for mark in self.marks:
                mark.hide()
        return False

    def _place(self, x: float, y: float) -> None:
        rows, columns = self._viewer.canvas.grid.actual_shape(self._viewer.layers)
        width, height = self._canvas.width() / columns, self._canvas.height() / rows
        while len(self.marks) < rows * columns:
            self.marks.append(self._new_mark())
        for number, mark in enumerate(self.marks):
            row, column = divmod(number, columns)
            left, top = column * width + x % width, row * height + y % height
            mark.move(round(left - SIZE / 2), round(top - SIZE / 2))
            mark.setVisible(row < rows and (row, column) != (y // height, x // width))

    def _new_mark(self) -> QLabel:
        mark = QLabel("+", self._canvas)
        mark.setFixedSize(SIZE, SIZE)
        mark.setAlignment(Qt.AlignmentFlag.AlignCenter)
        mark.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        mark.setStyleSheet("color: orange; background: transparent; font-size: 22px")
        return mark
