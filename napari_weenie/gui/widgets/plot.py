"""A small line plot that suits both of napari's themes."""

from __future__ import annotations

from collections.abc import Sequence

import qtpy  # noqa: F401  First, so that pyqtgraph takes the same Qt binding.

# isort: split
import numpy as np
import pyqtgraph

from napari_weenie.volume import Array

INK = "#858b94"
COLOURS = ("#2f9be0", "#e08a1e")


class Plot:
    def __init__(self, bottom: str, left: str, height: int) -> None:
        self.native = pyqtgraph.PlotWidget(background=None, enableMenu=False)
        self.native.setMinimumSize(200, height)
        self.native.sizeHint = self.native.minimumSize
        self.native.setMouseEnabled(x=False, y=False)
        self.native.hideButtons()
        for side, text in (("bottom", bottom), ("left", left)):
            axis = self.native.getAxis(side)
            axis.setPen(INK)
            axis.setTextPen(INK)
            axis.enableAutoSIPrefix(False)
            axis.setLabel(text)
        self.curves = [self.native.plot(pen=pyqtgraph.mkPen(c, width=2)) for c in COLOURS]

    def show(self, *series: Sequence[float] | Array, first: int = 0) -> None:
        for number, curve in enumerate(self.curves):
            values = np.asarray(series[number] if number < len(series) else [], float)
            curve.setData(first + np.arange(len(values)), values, connect="finite")

    def label(self, left: str) -> None:
        self.native.getAxis("left").setLabel(left)
