"""The scans by patient and study, open or only listed."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTreeWidget, QTreeWidgetItem

from napari_weenie.gui.panels.controls import wrapped
from napari_weenie.gui.scans import Scan
from napari_weenie.gui.session import Session
from napari_weenie.volume import canonical, millimetres
from napari_weenie.workflows.studies import study_title

EMPTY = "No scan yet. Press Open, or drop a file."


def _columns(scan: Scan) -> list[str]:
    info = scan.info
    name = info.name.removeprefix(f"{info.patient} ") if info.identified else info.name
    return [
        name,
        info.contrast or "",
        millimetres(canonical(info.grid).spacing) if info.grid else "",
    ]


class ScanList:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._shown: object = None
        self._items: dict[str, QTreeWidgetItem] = {}
        tree: Any = QTreeWidget()
        self.tree, self.panel = tree, wrapped(tree)
        tree.setHeaderLabels(["Scan", "Contrast", "Voxel"])
        tree.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        tree.setRootIsDecorated(False)
        tree.setItemsExpandable(False)
        tree.setIndentation(10)
        tree.setMinimumHeight(92)
        tree.sizeHint = tree.minimumSize
        tree.setStyleSheet("QHeaderView::section { padding: 1px 4px }")
        tree.header().setStretchLastSection(False)
        tree.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        tree.itemSelectionChanged.connect(self._pick)

    def show(self, chosen: Sequence[Scan]) -> None:
        scans = self._session.scans
        rows = [(s.key, (study_title(s.info), s.info.session), _columns(s)) for s in scans]
        self.tree.blockSignals(True)
        if changed := rows != self._shown:
            self._shown = rows
            self._fill(rows)
        for key, item in self._items.items():
            item.setSelected(any(scan.key == key for scan in chosen))
        if changed and chosen:
            self.tree.scrollToItem(self._items[chosen[0].key])
        self.tree.blockSignals(False)

    def _fill(self, rows: list[tuple[str, tuple[str, str], list[str]]]) -> None:
        self.tree.clear()
        self._items, studies = {}, {}
        for study in sorted({study for _, study, _ in rows if study[0]}):
            studies[study] = self._heading(study[0])
        for key, study, columns in rows:
            item = self._items[key] = QTreeWidgetItem(studies.get(study, self.tree), columns)
            item.setToolTip(0, f"<qt>{escape(columns[0])}</qt>")
        if not rows:
            self._heading(EMPTY)
        self.tree.expandAll()

    def _heading(self, text: str) -> QTreeWidgetItem:
        item = QTreeWidgetItem(self.tree, [text])
        font = item.font(0)
        font.setBold(text != EMPTY)
        item.setFont(0, font)
        item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        item.setFirstColumnSpanned(True)
        return item

    def _pick(self) -> None:
        keys = [key for key, item in self._items.items() if item.isSelected()]
        self._session.pick([scan for scan in self._session.scans if scan.key in keys])
