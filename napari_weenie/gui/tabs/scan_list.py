"""The scans by patient and study, open or only listed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtGui import QCursor
from qtpy.QtWidgets import QAbstractItemView, QApplication, QCheckBox, QTreeWidgetItem

from napari_weenie.gui.session import Session
from napari_weenie.gui.state.scans import StudyScan, study_of
from napari_weenie.gui.widgets.controls import popup_menu, table, wrapped
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.studies.titles import study_title
from napari_weenie.volume import canonical, millimetres

EMPTY = "No scan yet. Press Open, or drop a file."


def _study(info: ScanInfo, scans: Sequence[StudyScan]) -> tuple[str, str]:
    """Return the heading of a scan's study, and what else sets its visit apart."""
    is_one_of_several = info.dataset and any(
        s.info.dataset not in ("", info.dataset) for s in scans
    )
    title = study_title(info) + (f" of {Path(info.dataset).name}" if is_one_of_several else "")
    return title, f"{info.dataset} {info.session}"


def _columns(scan: StudyScan) -> list[str]:
    info = scan.info
    name = info.name.removeprefix(f"{info.patient} ") if info.identified else info.name
    return [
        name,
        info.contrast or "",
        millimetres(canonical(info.grid).spacing) if info.grid else "",
    ]


class ScanList:
    """This list shows the scans by study, with a column of check boxes for each of its `ticks`."""

    ticked = Signal(str, str, bool)  # the column, the scan's key, and whether it is ticked now

    def __init__(self, session: Session, *ticks: str) -> None:
        self._session = session
        self._ticks = ticks
        self._shown: object = None
        self._items: dict[str, QTreeWidgetItem] = {}
        self.tree = table("Scan", "Contrast", "Voxel", *ticks)
        self.panel = wrapped(self.tree)
        self.tree.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.tree.setItemsExpandable(False)
        self.tree.setIndentation(10)
        self.tree.itemSelectionChanged.connect(self._pick)
        self.tree.itemClicked.connect(self._pick_study)
        self._boxes: dict[tuple[str, str], QCheckBox] = {}
        self.menu = popup_menu(self.tree, session.removals)
        self.tree.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.tree.customContextMenuRequested.connect(lambda *_: self.menu.popup(QCursor.pos()))

    def show_ticks(self, column: str, ticks: Mapping[str, bool]) -> None:
        """Set the check boxes by the scans' keys. Other scans have no box."""
        for key, item in self._items.items():
            if key in ticks and (column, key) not in self._boxes:
                # A widget, unlike an item's own check box, takes a click without picking its row.
                box = self._boxes[column, key] = QCheckBox()
                box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
                box.clicked.connect(
                    lambda *_, key=key, box=box: self.ticked.emit(column, key, box.isChecked())
                )
                self.tree.setItemWidget(item, 3 + self._ticks.index(column), box)
            elif key not in ticks and (column, key) in self._boxes:
                del self._boxes[column, key]
                self.tree.removeItemWidget(item, 3 + self._ticks.index(column))
            if key in ticks:
                self._boxes[column, key].setChecked(ticks[key])

    def box(self, column: str, scan: StudyScan) -> QCheckBox:
        return self._boxes[column, scan.key]

    def _pick_study(self, item: QTreeWidgetItem) -> None:
        """Pick the sharpest scan under a heading. With Ctrl, add it or take the study out."""
        state = self._session.state
        own = [scan for scan in state.scans if self._items[scan.key].parent() is item]
        if not own:
            return
        sharpest = (study_of(own[0], state.scans) or own)[:1]
        adding = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
        if not QApplication.keyboardModifiers() & adding:
            self._session.pick(sharpest)
            return
        others = [scan for scan in state.picked if scan not in own]
        is_picked = len(others) < len(state.picked)
        self._session.pick(others if is_picked else [*others, *sharpest])

    def show(self, chosen: Sequence[StudyScan]) -> None:
        scans = self._session.state.scans
        rows = [(s.key, _study(s.info, scans), _columns(s)) for s in scans]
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
        self._items = {}
        self._boxes = {}
        studies = {}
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
        if keys:
            self._session.pick([scan for scan in self._session.state.scans if scan.key in keys])
