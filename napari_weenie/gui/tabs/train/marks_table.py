"""The table of scans and their marks, kept in step with the viewer's layers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from html import escape
from typing import Any

from psygnal import Signal
from qtpy.QtWidgets import QAbstractItemView, QComboBox, QHeaderView, QTableWidget, QTableWidgetItem

from napari_weenie.gui.layers import ROLE, scans_in
from napari_weenie.gui.layers.snapshot import Snapshot, info_of
from napari_weenie.gui.state import State, marks
from napari_weenie.gui.state.marks import ScanRole
from napari_weenie.gui.widgets.controls import narrow
from napari_weenie.io.scans.reading import ScanFile
from napari_weenie.volume import Scan


class MarksTable:
    changed = Signal()

    def __init__(self, viewer: Any, state: State) -> None:
        self._viewer = viewer
        self.marks = state.marks
        self._shown: object = None
        table: Any = QTableWidget(0, 3)
        self.native = table
        self.native.setHorizontalHeaderLabels(["Scan", "Mark", "Partner"])
        self.native.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.native.setColumnWidth(2, 116)
        self.native.setColumnWidth(1, 144)
        self.native.verticalHeader().hide()
        self.native.verticalHeader().setDefaultSectionSize(25)
        self.native.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.native.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.native.setWordWrap(False)
        self.native.setMinimumSize(340, 105)
        self.native.sizeHint = self.native.minimumSize

    def sync(self) -> None:
        """Follow the layers. A layer's chosen role lives in its metadata."""
        known = {id(mark.scan): mark for mark in self.marks}
        current = []
        for layer in scans_in(self._viewer):
            if not (info := info_of(layer)):
                continue
            mark = known.get(id(layer)) or ScanRole(info, layer)
            mark.info = info
            if role := layer.metadata.get(ROLE):
                mark.role = role
                mark.role_chosen = True
            current.append(mark)
        self.marks[:] = current + [mark for mark in self.marks if isinstance(mark.scan, ScanFile)]
        self._update()

    def add_files(self, found: Sequence[ScanRole]) -> None:
        self.marks += [mark for mark in found if all(mark.scan != m.scan for m in self.marks)]
        self._update()

    def selected(self) -> list[ScanRole]:
        return [self.marks[index.row()] for index in self.native.selectionModel().selectedRows()]

    def remove_selected(self) -> None:
        """Remove the selected files from the table, and mark the selected layers as not used."""
        for mark in self.selected():
            if isinstance(mark.scan, ScanFile):
                self.marks.remove(mark)
            else:
                self.set_role(mark, marks.UNUSED)
        self._update()

    def set_role(self, mark: ScanRole, role: str) -> None:
        mark.role = role
        mark.role_chosen = True
        if not isinstance(mark.scan, ScanFile):
            mark.scan.metadata[ROLE] = role
        self._update()

    def _set_partner(self, mark: ScanRole, options: list[ScanRole], index: int) -> None:
        for other in self.marks:
            other.partner_chosen &= other.partner is not options[index]
        mark.partner = options[index]
        mark.partner_chosen = True
        self._update()

    def _update(self) -> None:
        marks.guess(self.marks)
        state = [(mark, mark.name, mark.role, mark.partner) for mark in self.marks]
        if state != self._shown:
            self._shown = state
            self._fill()
        self.changed.emit()

    def _fill(self) -> None:
        self.native.setRowCount(len(self.marks))
        targets = marks.with_role(self.marks, marks.PAIRED_TARGET)
        for row, mark in enumerate(self.marks):
            name = QTableWidgetItem(mark.name)
            name.setToolTip(f"<qt>{escape(mark.name)}</qt>")
            self.native.setItem(row, 0, name)
            roles = _menu(marks.ROLES, marks.ROLES.index(mark.role))
            roles.textActivated.connect(partial(self.set_role, mark))
            self.native.setCellWidget(row, 1, roles)
            self.native.removeCellWidget(row, 2)
            if mark.role == marks.PAIRED_SOURCE:
                options = [*targets, mark]
                names = [*(target.name for target in targets), "itself, downsampled"]
                partners = _menu(names, options.index(mark.partner) if mark.partner else -1)
                partners.setToolTip(f"<qt>{escape(partners.currentText())}</qt>")
                partners.activated.connect(partial(self._set_partner, mark, options))
                self.native.setCellWidget(row, 2, partners)


def scan_of(mark: ScanRole) -> Scan:
    return mark.scan if isinstance(mark.scan, ScanFile) else Snapshot.of(mark.scan)


class _Menu(QComboBox):
    def wheelEvent(self, event: Any) -> None:  # noqa: N802
        event.ignore()  # Scrolling the table must not change marks.


def _menu(texts: Sequence[str], current: int) -> QComboBox:
    box = _Menu()
    box.setStyleSheet("QComboBox { padding: 0 0 0 4px; min-width: 0 }")
    narrow(box, min(8 * max(map(len, texts)) + 20, 600))
    box.addItems(list(texts))
    box.setCurrentIndex(current)
    return box
