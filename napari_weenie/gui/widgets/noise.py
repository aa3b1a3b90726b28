"""The slider for λ, which follows the scan's noise until the user drags it."""

from __future__ import annotations

from magicgui.widgets import CheckBox
from psygnal import Signal
from qtpy.QtWidgets import QDoubleSpinBox

from napari_weenie.gui.widgets.controls import slider
from napari_weenie.settings import Spec

AUTOMATIC = "Automatic λ"


class NoiseControl:
    changed = Signal()

    def __init__(self, spec: Spec) -> None:
        self.slider = slider(spec, spec.low)
        self.slider.native.findChild(QDoubleSpinBox).setDecimals(3)
        self.automatic = CheckBox(value=True, text=AUTOMATIC, tooltip="λ follows the scan's noise.")
        self.slider.changed.connect(self._dragged)
        self.automatic.changed.connect(lambda: self.changed.emit())

    @property
    def value(self) -> float | None:
        return None if self.automatic.value else float(self.slider.value)

    def _dragged(self) -> None:
        with self.automatic.changed.blocked():
            self.automatic.value = False
        self.changed.emit()

    def show_chosen(self, sparsity: float | None) -> None:
        """Show the λ that the automatic setting chose for this scan, once that is known."""
        if self.automatic.value:
            self.automatic.text = AUTOMATIC if sparsity is None else f"{AUTOMATIC}: {sparsity:.3f}"
            with self.slider.changed.blocked():
                self.slider.value = min(max(sparsity or 0, self.slider.min), self.slider.max)
