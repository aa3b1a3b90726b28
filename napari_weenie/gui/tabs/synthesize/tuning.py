"""The sliders of the Synthesize tab."""

from __future__ import annotations

from typing import Any

from magicgui.widgets import CheckBox
from psygnal import Signal

from napari_weenie.gui.widgets.controls import Fold, button, column, form, row, slider
from napari_weenie.gui.widgets.noise import NoiseControl
from napari_weenie.settings import Tuning, specs

PLAIN = ("weighting", "grain", "detail", "iterations")


class TuningForm:
    changed = Signal()
    reset = Signal()

    def __init__(self) -> None:
        spec = specs(Tuning)
        self.noise = NoiseControl(spec["noise"])
        self.sliders = {name: slider(spec[name], getattr(Tuning, name)) for name in PLAIN}
        self.strip_skull, self.deface = (
            CheckBox(text=spec[name].label, tooltip=spec[name].help)
            for name in ("strip_skull", "deface")
        )
        self.own_grid = CheckBox(
            text="Input's grid", tooltip="The result gets the input's own voxels."
        )
        boxes = row(self.strip_skull, self.deface, self.own_grid)
        *live, iterations = self.sliders.values()
        self.more = Fold("More", column(form(iterations), boxes))
        self.reset_button = button("Reset", self._reset, "Back to the default settings.")
        self.panel = column(
            form(*live, self.noise.slider),
            row(self.noise.automatic, self.more.button, self.reset_button),
            self.more.content,
        )
        self.panel.native.layout().setSpacing(2)
        controls: list[Any] = [self.noise, *boxes, *self.sliders.values()]
        for control in controls:
            control.changed.connect(lambda: self.changed.emit())

    @property
    def tuning(self) -> Tuning:
        values = {name: round(each.value, 3) for name, each in self.sliders.items()}
        return Tuning(
            **values,
            noise=self.noise.value,
            strip_skull=self.strip_skull.value,
            deface=self.deface.value,
            grid="input" if self.own_grid.value else Tuning.grid,
        )

    def _reset(self) -> None:
        with self.changed.blocked():
            for name, each in self.sliders.items():
                each.value = getattr(Tuning, name)
            self.noise.automatic.value = True
            self.strip_skull.value = self.deface.value = self.own_grid.value = False
        self.reset.emit()
