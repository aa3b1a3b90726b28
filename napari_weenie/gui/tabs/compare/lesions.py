"""The lists of lesions and of tissue volumes."""

from __future__ import annotations

from collections.abc import Sequence

from psygnal import Signal
from qtpy.QtWidgets import QTreeWidgetItem

from napari_weenie.gui.widgets.controls import table
from napari_weenie.quality.lesions import INVENTED, Lesion


class LesionList:
    chosen = Signal(Lesion)

    def __init__(self) -> None:
        self.tree = table("Fate", "Size", "Contrast left")
        self.lesions: Sequence[Lesion] = ()
        self.tree.itemClicked.connect(self._choose)
        self.tree.currentItemChanged.connect(self._choose)

    def show(self, lesions: Sequence[Lesion]) -> None:
        self.lesions = ()
        self.tree.clear()
        for lesion in lesions:
            share = "" if lesion.fate == INVENTED else f"{max(lesion.share, 0):.0%}"
            QTreeWidgetItem(self.tree, [lesion.fate, f"{lesion.millilitres:.2f} ml", share])
        if not lesions:
            QTreeWidgetItem(self.tree, ["None. Choose a mask as Region, or draw one."])
        self.lesions = lesions

    def _choose(self, *_: object) -> None:
        if self.lesions and (row := self.tree.currentIndex().row()) >= 0:
            self.chosen.emit(self.lesions[row])


class VolumeList:
    def __init__(self) -> None:
        self.tree = table("Tissue", "Result", "True scan")

    def show(self, volumes: dict[str, tuple[float, float]]) -> None:
        self.tree.clear()
        for tissue, both in volumes.items():
            QTreeWidgetItem(self.tree, [tissue, *(f"{each:.0f} ml" for each in both)])
