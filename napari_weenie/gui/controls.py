"""Small parts that the widgets share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from magicgui import widgets
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QSizePolicy

from napari_weenie.settings import Spec


def row(*parts: Any) -> widgets.Container[Any]:
    return _tight(widgets.Container(widgets=parts, layout="horizontal", labels=False))


def column(*parts: Any) -> widgets.Container[Any]:
    return _tight(widgets.Container(widgets=parts, labels=False))


def form(*parts: Any) -> widgets.Container[Any]:
    """With each part's label beside it."""
    container: widgets.Container[Any] = widgets.Container()
    container.extend(parts)  # only this way are the labels given one width
    return _tight(container)


def _tight(container: widgets.Container[Any]) -> widgets.Container[Any]:
    container.margins = (0, 0, 0, 0)
    return container


def labelled(part: Any, label: str) -> Any:
    part.label = label
    return part


def wrapped(native: Any) -> widgets.Container[Any]:
    """A Qt widget that magicgui has no counterpart of."""
    container = column()
    container.native.layout().addWidget(native)
    return container


def text_label(text: str = "") -> widgets.Label:
    """Wraps, and never reads users' text as markup."""
    label = widgets.Label(value=text)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def button(text: str, action: Callable[[], object], tooltip: str = "") -> widgets.PushButton:
    pressed = widgets.PushButton(text=text, tooltip=tooltip)
    pressed.clicked.connect(lambda: action())
    return pressed


def narrow(box: QComboBox) -> None:
    """A long name must not widen the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)


def menu(label: str, choices: Any, tooltip: str = "") -> widgets.ComboBox:
    box = widgets.ComboBox(label=label, choices=choices, tooltip=tooltip)
    narrow(box.native)
    return box


def tooltip(spec: Spec) -> str:
    return spec.help + (f" Range: {spec.allowed}." if spec.kind in (int, float) else "")
