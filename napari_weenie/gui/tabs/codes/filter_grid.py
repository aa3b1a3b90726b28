"""A model's filters are shown in pairs: each source filter beside its target filter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from psygnal import Signal
from qtpy.QtCore import QSize
from qtpy.QtGui import QIcon, QPixmap
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from napari_weenie.gui.widgets.controls import let_grow, wrapped
from napari_weenie.reports.pictures import filter_pairs
from napari_weenie.volume import Array

SIZE = 20


class FilterGrid:
    """A click chooses one pair."""

    chosen = Signal(int)

    def __init__(self) -> None:
        self.list: Any = QListWidget()
        self.list.setViewMode(QListWidget.ViewMode.IconMode)
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.list.setMovement(QListWidget.Movement.Static)
        self.list.setIconSize(QSize(2 * SIZE + 1, SIZE))
        self.list.setGridSize(QSize(2 * SIZE + 16, SIZE + 9))
        self.list.setStyleSheet("QListWidget::item:selected { background: #ffb000 }")
        let_grow(self.list, 90)
        self.panel = wrapped(self.list)
        self.list.currentRowChanged.connect(lambda row: self.chosen.emit(row))

    def show(self, banks: Sequence[Array]) -> None:
        """Show the source's and the target's `banks`."""
        self.list.clear()
        for number in range(len(banks[0]) if banks else 0):
            picture = QPixmap()
            picture.loadFromData(
                filter_pairs([bank[number : number + 1] for bank in banks], 1, SIZE)
            )
            icon = QIcon()
            for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):  # Qt would tint the chosen one.
                icon.addPixmap(picture.copy(0, 0, 2 * SIZE + 1, SIZE), mode)
            item = QListWidgetItem(icon, "", self.list)
            item.setSizeHint(QSize(2 * SIZE + 7, SIZE + 6))
            item.setToolTip(f"Filter {number + 1}: the source's, and to its right the target's.")
