"""What training shows of itself: the objective as it falls, the filters, and the matches."""

from __future__ import annotations

from collections.abc import Sequence

from qtpy.QtCore import Qt
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import QLabel, QPlainTextEdit, QScrollArea, QTabWidget

from napari_weenie.gui.panels.plot import Plot
from napari_weenie.methods.base import Model
from napari_weenie.progress import Step
from napari_weenie.workflows.pictures import filter_pairs


class Findings:
    def __init__(self) -> None:
        self.objective: list[float] = []
        self.plot = Plot("round", "objective", 90)
        self.filters, self.matches = QLabel(), QPlainTextEdit()
        self.filters.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.filters.setToolTip("Each pair: a source filter, and to its right its target filter.")
        self.matches.setReadOnly(True)
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setWidget(self.filters)
        self.native = QTabWidget()
        self.native.addTab(self.plot.native, "Objective")
        self.native.addTab(scroll, "Filter pairs")
        self.native.addTab(self.matches, "Matched scans")
        self.native.setFixedHeight(140)

    def clear(self) -> None:
        self.objective = []
        self.plot.show()
        self.filters.clear()
        self.matches.clear()
        self.native.setCurrentIndex(0)

    def follow(self, step: Step) -> None:
        if step.objective is not None:
            self.objective = [*self.objective[: step.done - 1], step.objective]
            self.plot.show(self.objective, first=1)

    def show(self, model: Model, sources: Sequence[str], targets: Sequence[str]) -> None:
        """The names are those of the scans that were offered for matching, in order."""
        variant, picture = model.variants[0], QPixmap()
        if banks := variant.filter_banks():
            picture.loadFromData(filter_pairs(banks))
        self.filters.setPixmap(picture)
        lines = [
            f"{sources[found.source]} ↔ {targets[found.target]} (kernel {found.similarity:.2f})"
            for found in variant.report.matches
        ]
        self.matches.setPlainText("\n".join(lines) or "No unpaired scans were matched.")
