"""The scans of one visit are listed as its rows of the plan, to be corrected in place."""

from __future__ import annotations

from html import escape
from typing import Any

from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QComboBox, QHeaderView, QTreeWidgetItem

from napari_weenie.contrasts import CONTRASTS
from napari_weenie.gui.widgets.controls import (
    column,
    let_grow,
    set_text,
    table,
    text_label,
    wrapped,
)
from napari_weenie.studies.kinds import NOTE, UNREADABLE
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.plan import NO, YES, contrast_cell, use_and_reason
from napari_weenie.studies.visits import Visit


class VisitScans:
    """This table has each scan's contrast as a menu, and its use as a check box."""

    corrected = Signal(str, str, str)  # a scan's location, and its contrast and use

    def __init__(self) -> None:
        self.tree = table("Scan", "Contrast", "Use")
        let_grow(self.tree, 72)
        self.tree.header().setSectionResizeMode(1, QHeaderView.ResizeMode.Fixed)
        self.tree.header().resizeSection(1, 104)
        self.reason = text_label()
        self._listing = wrapped(self.tree)
        self.panel = column(self._listing, self.reason)
        self.panel.native.layout().setStretch(0, 1)
        self.menus: dict[str, QComboBox] = {}
        self.boxes: dict[str, QCheckBox] = {}
        self._reasons: list[str] = []
        self.tree.itemClicked.connect(self._explain)
        self.show(None)

    def show(self, visit: Visit | None) -> None:
        """List the scans of `visit`, or hide the table."""
        self.tree.clear()
        self.menus = {}
        self.boxes = {}
        self._reasons = []
        self.panel.visible = visit is not None
        for scan in visit.scans if visit else ():
            if visit and not scan.info.is_result:
                self._add(scan, *use_and_reason(scan, visit))

    def _add(self, scan: ListedScan, use: str, reason: str) -> None:
        item = QTreeWidgetItem(self.tree, [scan.info.name])
        item.setToolTip(0, f"<qt>{escape(scan.location)}<br>{escape(reason)}</qt>")
        self._reasons.append(reason)
        if scan.info.kind in (NOTE, UNREADABLE):
            return
        own = contrast_cell(scan)
        contrast = self.menus[scan.location] = _Menu()
        contrast.addItems(list(dict.fromkeys([own, *CONTRASTS])))
        contrast.setStyleSheet("padding: 0 4px")
        contrast.setFocusPolicy(Qt.FocusPolicy.NoFocus)

        box = self.boxes[scan.location] = QCheckBox()
        box.setChecked(use != NO)
        box.setEnabled(scan.info.contrast is not None)
        contrast.activated.connect(
            lambda *_: self.corrected.emit(scan.location, contrast.currentText(), YES)
        )
        box.clicked.connect(
            lambda *_: self.corrected.emit(scan.location, own, YES if box.isChecked() else NO)
        )
        self.tree.setItemWidget(item, 1, contrast)
        self.tree.setItemWidget(item, 2, box)

    def _explain(self, item: QTreeWidgetItem) -> None:
        set_text(self.reason, self._reasons[self.tree.indexOfTopLevelItem(item)])


class _Menu(QComboBox):
    """This menu keeps its value while the list scrolls under the pointer."""

    def wheelEvent(self, event: Any) -> None:  # noqa: N802
        event.ignore()
