"""Small parts that the widgets share."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from magicgui import widgets
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QHeaderView, QLabel, QMenu, QSizePolicy, QTreeWidget, QWidget

from napari_weenie.settings import Spec

LABEL_WIDTH = 86


def row(*parts: Any) -> widgets.Container[Any]:
    return _tight(widgets.Container(widgets=parts, layout="horizontal", labels=False))


def column(*parts: Any) -> widgets.Container[Any]:
    return _tight(widgets.Container(widgets=parts, labels=False))


def form(*parts: Any, width: int = LABEL_WIDTH) -> widgets.Container[Any]:
    """Lay out a form, with each part's label beside it."""
    container: widgets.Container[Any] = widgets.Container()
    container.extend(parts)
    for label in container.native.findChildren(QLabel):
        if label.text() in {part.label for part in parts}:
            label.setFixedWidth(width)  # magicgui measures in a smaller font than napari's
    return _tight(container)


def _tight(container: widgets.Container[Any]) -> widgets.Container[Any]:
    container.margins = (0, 0, 0, 0)
    return container


def labelled(part: Any, label: str) -> Any:
    part.label = label
    return part


def wrapped(native: Any) -> widgets.Container[Any]:
    """Return a Qt widget that magicgui has no counterpart of."""
    container = column()
    container.native.layout().addWidget(native)
    return container


def text_label(text: str = "") -> widgets.Label:
    """Make a label that wraps, and never reads users' text as markup."""
    label = widgets.Label(value=text)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    if not text:
        label.hide()
    return label


def set_text(label: widgets.Label, text: str) -> None:
    """Set the `text` of a label, and hide the label if that is empty."""
    # Qt wraps only between words, and would clip a long series name.
    label.value = re.sub(r"(\S{36})(?=\S)", "\\1\u200b", text)
    label.visible = bool(text)


def button(text: str, action: Callable[[], object], tooltip: str = "") -> widgets.PushButton:
    pressed = widgets.PushButton(text=text, tooltip=tooltip)
    pressed.clicked.connect(lambda: action())
    return pressed


def menu_button(
    text: str, entries: Callable[[], dict[str, Callable[[], object]]]
) -> widgets.PushButton:
    """Return a button with a menu, whose `entries` are asked for whenever it opens."""
    pressed = widgets.PushButton(text=f"{text} ▾")
    pressed.native.setMenu(popup_menu(pressed.native, entries))
    pressed.native.setStyleSheet("QPushButton::menu-indicator { width: 0 }")
    return pressed


def popup_menu(parent: QWidget, entries: Callable[[], dict[str, Callable[[], object]]]) -> QMenu:
    """Make a menu whose `entries` are asked for whenever it opens."""
    popup = QMenu(parent)

    def fill() -> None:
        popup.clear()
        for title, action in entries().items():
            entry: Any = popup.addAction(title.replace("&", "&&"))
            entry.triggered.connect(lambda *_, action=action: action())
        if popup.isEmpty():
            entry = popup.addAction("None yet")
            entry.setEnabled(False)

    popup.aboutToShow.connect(fill)
    return popup


def table(*headers: str) -> Any:
    """Make a table of rows to choose from. The first column takes the spare width."""
    tree: Any = QTreeWidget()
    tree.setHeaderLabels(headers)
    tree.setRootIsDecorated(False)
    tree.setMinimumHeight(84)
    tree.sizeHint = tree.minimumSize
    tree.setStyleSheet("QHeaderView::section { padding: 1px 4px }")
    tree.header().setStretchLastSection(False)
    tree.header().setMinimumSectionSize(24)
    tree.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    return tree


def slider(spec: Spec, value: float) -> Any:
    kind: Any = widgets.Slider if spec.kind is int else widgets.FloatSlider
    step = 1 if spec.kind is int else spec.low if 0 < spec.low < 0.05 else 0.05
    limits = {"min": spec.kind(spec.low), "max": spec.kind(spec.high), "step": step}
    return kind(label=spec.label, value=value, tooltip=tooltip(spec), **limits)


def narrow(box: QComboBox, width: int = 0) -> None:
    """Keep a long name in a menu from widening the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    view: Any = box.view()
    view.setMinimumWidth(width)  # The open list has room for it.


def menu(label: str, choices: Any, tooltip: str = "") -> widgets.ComboBox:
    box = widgets.ComboBox(label=label, choices=choices, tooltip=tooltip)
    narrow(box.native)
    return box


class Fold:
    """A fold holds parts that are rarely needed, under a button that shows and hides them."""

    changed = Signal()

    def __init__(self, title: str, content: Any) -> None:
        self._title = title
        self.content = content
        self.button = button("", lambda: self.unfold(not self.unfolded))
        self.unfold(False)

    def unfold(self, unfolded: bool) -> None:
        self.unfolded = self.content.visible = unfolded
        self.button.text = f"{'▾' if unfolded else '▸'} {self._title}"
        self.changed.emit()


def main_button(text: str, action: Callable[[], object]) -> widgets.PushButton:
    pressed = button(text, action)
    pressed.native.setStyleSheet("font-weight: bold; padding: 6px")
    return pressed


def page(*parts: Any, stretching: Any = None) -> widgets.Container[Any]:
    """Return a tab's content.

    Spare height goes to the part that is `stretching`, or else below all.
    """
    container = column(*parts)
    container.margins = (4, 4, 4, 2)
    layout = container.native.layout()
    layout.setSpacing(4)
    if stretching is None:
        layout.addStretch()
    else:
        layout.setStretchFactor(stretching.native, 1)
    return container


def let_grow(widget: QWidget, least: int) -> None:
    """Let a widget ask for no more than this height, and take what a larger screen offers."""
    widget.setMinimumHeight(least)
    widget.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)


def tooltip(spec: Spec) -> str:
    return spec.help + (f" Range: {spec.allowed}." if spec.kind in (int, float) else "")
