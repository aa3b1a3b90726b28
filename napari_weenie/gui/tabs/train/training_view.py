"""What training shows of itself: a held-out slice, the objective, the filters and the matches."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel, QPlainTextEdit, QScrollArea, QTabWidget

from napari_weenie.gui.widgets.controls import let_grow
from napari_weenie.gui.widgets.plot import Plot
from napari_weenie.imaging.intensity import display_range
from napari_weenie.imaging.masks import bounding_box
from napari_weenie.methods.base import Model
from napari_weenie.methods.previews import FilterBanks, Matches
from napari_weenie.methods.summary import Match
from napari_weenie.progress import Step
from napari_weenie.reports.pictures import filter_pairs
from napari_weenie.volume import Array


class TrainingView:
    def __init__(self) -> None:
        self.objective: list[float] = []
        self._names: tuple[Sequence[str], Sequence[str]] = ((), ())
        self.plot = Plot("round", "objective", 90)
        self.filters = QLabel()
        self.matches = QPlainTextEdit()
        self.filters.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.filters.setToolTip("Each pair: a source filter, and to its right its target filter.")
        self.matches.setReadOnly(True)
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setWidget(self.filters)
        self.native = QTabWidget()
        self.held_out = QLabel()
        self.held_out.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.held_out.setToolTip(
            "Left: the model so far. Right: the true slice, which it has not seen."
        )
        self.native.addTab(self.held_out, "Held out")
        self.native.addTab(self.plot.native, "Objective")
        self.native.addTab(scroll, "Filters")
        self.native.addTab(self.matches, "Matches")
        let_grow(self.native, 130)

    def clear(self, sources: Sequence[str], targets: Sequence[str]) -> None:
        """Start anew, for a training that offers scans of these names for matching, in order."""
        self._names = sources, targets
        self.objective = []
        self.plot.show()
        self.filters.clear()
        self.held_out.setText("A held-out slice will show here, beside its truth.")
        self.matches.clear()
        self.native.setCurrentIndex(0)

    def show_early(self, early: FilterBanks | Matches | tuple[Array, Array]) -> None:
        """Show what training has just offered."""
        if isinstance(early, FilterBanks):
            self._show_filters((early.source, early.target))
        elif isinstance(early, Matches):
            self._show_matches(early.found)
        else:
            self.show_slice(early)

    def show_slice(self, slices: tuple[Array, Array]) -> None:
        """Show what the model makes of a held-out slice, beside the truth."""
        made, truth = slices
        box = bounding_box(np.nan_to_num(truth)[None] > 0)[1:]
        made = np.where(np.isfinite(truth), made, 0)[box]
        truth = np.nan_to_num(truth[box])
        made = made * (truth.sum() / (made.sum() + 1e-30))
        both = np.hstack([each.T[::-1, ::-1] for each in (made, truth)])
        grey = np.clip(255 * both / (display_range(truth)[1] or 1), 0, 255).astype(np.uint8)
        content = grey.tobytes()
        rows, columns = grey.shape
        image = QImage(content, columns, rows, columns, QImage.Format.Format_Grayscale8)
        scaled = image.scaled(
            self.native.size() - QSize(20, 34),
            Qt.AspectRatioMode.KeepAspectRatio,
            Qt.TransformationMode.SmoothTransformation,
        )
        self.held_out.setPixmap(QPixmap.fromImage(scaled.copy()))

    def follow(self, step: Step) -> None:
        if step.objective is not None:
            self.objective = [*self.objective[: step.done - 1], step.objective]
            self.plot.show(self.objective, first=1)

    def show(self, model: Model) -> None:
        """Show the filters and the matches of the finished `model`."""
        self._show_filters(model.variants[0].filter_banks())
        self._show_matches(model.variants[0].summary.matches)

    def _show_filters(self, banks: Sequence[Array]) -> None:
        picture = QPixmap()
        if banks:
            picture.loadFromData(filter_pairs(banks))
        self.filters.setPixmap(picture)

    def _show_matches(self, matches: Sequence[Match]) -> None:
        sources, targets = self._names
        lines = [
            f"{sources[found.source]} ↔ {targets[found.target]} (kernel {found.similarity:.2f})"
            for found in matches
        ]
        self.matches.setPlainText("\n".join(lines) or "No unpaired scans were matched.")
