"""These controls say what is made for a cohort, and how."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, FloatSpinBox, Label
from psygnal import Signal

from napari_weenie.contrasts import TARGETS
from napari_weenie.gui.state.cohort import CohortSetup
from napari_weenie.gui.widgets import dialogs
from napari_weenie.gui.widgets.controls import Fold, button, column, form, menu, menu_button, row
from napari_weenie.io.models.library import SUFFIX
from napari_weenie.settings import Tuning, specs
from napari_weenie.workflows.planning import ENDINGS


class CohortOptions:
    """These controls show the choices of a `CohortSetup`, and report each change of one."""

    changed = Signal(dict)  # the changed fields

    def __init__(self) -> None:
        tuning = specs(Tuning)
        self.contrasts = {contrast: CheckBox(text=contrast) for contrast in TARGETS}
        self.learn = CheckBox(
            text="Learn from this cohort",
            tooltip="Adapts the model to the visits that have a contrast: minutes for each.",
        )
        self.acquired = CheckBox(
            text="All on one grid",
            tooltip="Also writes the acquired scans, registered and sharpened.",
        )
        self.deface = CheckBox(text=tuning["deface"].label, tooltip=tuning["deface"].help)
        self.grid = menu(tuning["grid"].label, tuning["grid"].choices, tuning["grid"].help)
        self.format = menu("Format", list(ENDINGS), "Of the results.")
        self.effort = FloatSpinBox(
            label="Effort",
            min=0.01,
            max=10,
            step=0.1,
            value=1,
            tooltip="Scales how long it learns.",
        )
        self.output = button("Output…", self._ask_for_output)
        self.models = menu_button("Models", self._model_entries)
        self.more = Fold(
            "More",
            column(
                row(form(self.grid, width=50), form(self.format, width=50)),
                row(form(self.effort, width=50), self.deface),
                row(self.output, self.models),
            ),
        )
        self.panel = column(
            row(Label(value="Make"), *self.contrasts.values(), self.more.button),
            self.more.content,
            row(self.learn, self.acquired),
        )
        self._models: Sequence[str] = ()
        self._plain: dict[str, Any] = {
            name: getattr(self, name)
            for name in ("learn", "acquired", "deface", "grid", "format", "effort")
        }
        for name, control in self._plain.items():
            control.changed.connect(partial(self._change, name))
        for box in self.contrasts.values():
            box.changed.connect(self._tick_contrast)

    def show(self, setup: CohortSetup) -> None:
        """Set each control to `setup`."""
        with self.changed.blocked():
            for name, control in self._plain.items():
                control.value = getattr(setup, name)
            for contrast, box in self.contrasts.items():
                box.value = contrast in setup.contrasts
        self._models = setup.models
        self.output.tooltip = f"<qt>{escape(str(setup.output))}</qt>"

    def _change(self, name: str, value: object) -> None:
        self.changed.emit({name: value})

    def _tick_contrast(self) -> None:
        self._change("contrasts", [c for c, box in self.contrasts.items() if box.value])

    def _ask_for_output(self) -> None:
        for folder in dialogs.ask_for_folder(self.panel.native):
            self._change("output", Path(folder))

    def _model_entries(self) -> dict[str, Callable[[], object]]:
        entries: dict[str, Callable[[], object]] = {"Use a model file…": self._ask_for_model}
        for name in self._models:
            others = [each for each in self._models if each != name]
            entries[f"Stop using {name}"] = partial(self._change, "models", others)
        return entries

    def _ask_for_model(self) -> None:
        if path := dialogs.ask_for_file(self.panel.native, f"Models (*{SUFFIX})"):
            self._change("models", [*self._models, str(path)])
