"""A cohort is shown as a table of visits by contrasts. Only the cells in sight are worked out."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from qtpy.QtCore import QAbstractTableModel, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QHeaderView, QTreeView

from napari_weenie.workflows import gaps
from napari_weenie.workflows.study_completion import CompletedVisit

# They can be read in both of napari's themes.
COLOURS = {
    gaps.MISSING: "#c98200",
    gaps.LEFT_OUT: "#e0603c",
    gaps.FAILED: "#e5484d",
    gaps.MADE: "#2f9e5a",
}
Role = Qt.ItemDataRole


class GapModel(QAbstractTableModel):
    """This model has a row for each of its `visits`: the subject, then each of the `contrasts`."""

    def __init__(self) -> None:
        super().__init__()
        self.visits: list[CompletedVisit] = []
        self.contrasts: Sequence[str] = ()

    def fill(self, visits: Sequence[CompletedVisit], contrasts: Sequence[str]) -> None:
        """Replace all rows."""
        self.beginResetModel()
        self.visits = list(visits)
        self.contrasts = contrasts
        self.endResetModel()

    def update(self, row: int, visit: CompletedVisit) -> None:
        """Replace one row."""
        self.visits[row] = visit
        self.dataChanged.emit(self.index(row, 0), self.index(row, len(self.contrasts)))

    def cell(self, row: int, contrast: str) -> tuple[str, str]:
        """Return the word in a cell, and the reason for it."""
        done = self.visits[row]
        word, reason = gaps.explained(done.visit, contrast, done.states[contrast])
        failures = [each.failure for each in done.outcomes if each.item.job.contrast == contrast]
        return word, " ".join(filter(None, [reason, *failures]))

    def rowCount(self, parent: Any = None) -> int:  # noqa: N802
        return len(self.visits)

    def columnCount(self, parent: Any = None) -> int:  # noqa: N802
        return 1 + len(self.contrasts)

    def headerData(self, section: int, orientation: Any, role: int = Role.DisplayRole) -> Any:  # noqa: N802
        is_title = orientation == Qt.Orientation.Horizontal and role == Role.DisplayRole
        return ("Visit", *self.contrasts)[section] if is_title else None

    def data(self, index: Any, role: int = Role.DisplayRole) -> Any:
        if role not in (Role.DisplayRole, Role.ToolTipRole, Role.ForegroundRole):
            return None
        if index.column():
            word, reason = self.cell(index.row(), self.contrasts[index.column() - 1])
        else:
            word = reason = self.visits[index.row()].visit.subject or "Other files"
        if not self.visits[index.row()].visit.subject and index.column():
            return None
        if role == Role.ForegroundRole:
            return QColor(COLOURS[word]) if index.column() and word in COLOURS else None
        return word if role == Role.DisplayRole else f"<qt>{escape(reason)}</qt>"


def gap_view(model: GapModel) -> Any:
    """Make the view of `model`. No width depends on the cells, or all would be read."""
    view: Any = QTreeView()
    view.setModel(model)
    view.setRootIsDecorated(False)
    view.setUniformRowHeights(True)
    view.setMinimumHeight(90)
    view.sizeHint = view.minimumSize
    view.setStyleSheet("QHeaderView::section { padding: 1px 4px }")
    view.header().setStretchLastSection(False)
    view.header().setDefaultSectionSize(68)
    view.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    return view
