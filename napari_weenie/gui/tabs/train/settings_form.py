"""The presets, and every training setting in a folded section."""

from __future__ import annotations

from typing import Any

from magicgui import widgets
from psygnal import Signal
from qtpy.QtWidgets import QScrollArea, QSizePolicy

from napari_weenie.gui.widgets.controls import (
    Fold,
    form,
    labelled,
    let_grow,
    menu,
    row,
    tooltip,
    wrapped,
)
from napari_weenie.settings import PRESETS, Settings, Spec, specs

CUSTOM = "custom"
# These describe the scans, not the method, so a preset leaves them alone.
OF_THE_DATA = ("contrasts", "downsample", "register", "correct_bias", "strip_skull", "seed")


class SettingsForm:
    changed = Signal()

    def __init__(self) -> None:
        self.preset = menu(
            "Preset",
            [*PRESETS, CUSTOM],
            "quick takes seconds, default gives the best images, paper is the published method.",
        )
        self.fields = {name: _fields(spec) for name, spec in specs(Settings).items()}
        rows = [
            parts[0] if len(parts) == 1 else labelled(row(*parts), parts[0].label)
            for parts in self.fields.values()
        ]
        self._form = form(*rows, width=120)
        self._scroll = QScrollArea()
        self._scroll.setWidgetResizable(True)
        let_grow(self._scroll, 190)
        self._scroll.setStyleSheet("QAbstractSpinBox { min-width: 20px }")
        self._scroll.setWidget(self._form.native)
        self._form.margins = (4, 4, 4, 4)
        self.fold = Fold("All settings", wrapped(self._scroll))
        self._show(Settings(), list(self.fields))
        self.preset.value = "default"
        self.preset.changed.connect(self._apply_preset)
        for parts in self.fields.values():
            for part in parts:
                part.changed.connect(self._edited)

    @property
    def settings(self) -> Settings:
        values: dict[str, Any] = {
            name: parts[0].value if len(parts) == 1 else tuple(part.value for part in parts)
            for name, parts in self.fields.items()
        }
        source, target = (text.strip() for text in values["contrasts"])
        values["contrasts"] = (source or "source", target or "target") if source or target else None
        return Settings(**values)

    def _show(self, settings: Settings, names: list[str]) -> None:
        for name in names:
            value = _shown_value(settings, name)
            parts = self.fields[name]
            for part, item in zip(parts, value if len(parts) > 1 else [value], strict=True):
                with part.changed.blocked():
                    part.value = item

    def _apply_preset(self) -> None:
        if self.preset.value != CUSTOM:
            self._show(PRESETS[self.preset.value], [n for n in self.fields if n not in OF_THE_DATA])
        self.changed.emit()

    def _edited(self) -> None:
        now = self.settings
        names = [name for name in self.fields if name not in OF_THE_DATA]
        matching = (
            title
            for title, preset in PRESETS.items()
            if all(_shown_value(now, name) == _shown_value(preset, name) for name in names)
        )
        with self.preset.changed.blocked():
            self.preset.value = next(matching, CUSTOM)
        self.changed.emit()


def _shown_value(settings: Settings, name: str) -> Any:
    stand_ins = {"sparsity": settings.l1_weight, "contrasts": settings.contrasts or ("", "")}
    stand_ins["refine"] = settings.refine_steps
    return stand_ins.get(name, getattr(settings, name))


def _fields(spec: Spec) -> list[Any]:
    def field() -> Any:
        common: dict[str, Any] = {"label": spec.label, "tooltip": tooltip(spec)}
        if spec.choices:
            return widgets.ComboBox(choices=spec.choices, **common)
        if spec.kind is bool:
            return widgets.CheckBox(**common)
        if spec.kind is str:
            return widgets.LineEdit(**common)
        if spec.kind is int:
            return widgets.SpinBox(
                value=int(spec.low), min=int(spec.low), max=int(spec.high), **common
            )
        box = widgets.FloatSpinBox(value=spec.high, min=0, max=spec.high, step=0.01, **common)
        box.native.setDecimals(3)
        box.min = spec.low
        return box

    fields = [field() for _ in range(spec.count)]
    for each in fields:  # Several share a row, and may be narrower than they ask to be.
        each.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return fields
