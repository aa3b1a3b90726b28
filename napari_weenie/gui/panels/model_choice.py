"""The menu of models, and the chosen one's card."""

from __future__ import annotations

from collections.abc import Collection
from html import escape
from pathlib import Path
from typing import Any

from psygnal import Signal, SignalInstance
from qtpy.QtWidgets import QFileDialog, QTextEdit

from napari_weenie.errors import WeenieError
from napari_weenie.gui.events import Lifetime
from napari_weenie.gui.messages import show_error
from napari_weenie.gui.panels.controls import button, labelled, menu, row, wrapped
from napari_weenie.io.library import SUFFIX, bundled_models, known_models
from napari_weenie.io.model_file import load_model
from napari_weenie.methods.base import Model, card
from napari_weenie.workflows.model_fit import bundled_model_for, takes

FIRST_CHOICE = "t1-to-t2"

model_saved = SignalInstance((Path,))


def _as_html(lines: list[str]) -> str:
    """The card's indents as styles: variants stand out, and their scores are small."""
    styles = {0: "", 2: "margin-top: 5px; font-weight: bold", 4: "font-size: 11px"}
    return "".join(
        f'<div style="{styles.get(len(line) - len(line.lstrip()), "")}">{escape(line)}</div>'
        for line in lines
    )


class ModelChoice:
    changed = Signal()

    def __init__(self, lifetime: Lifetime) -> None:
        self.model: Model | None = None
        self.own_choice: Model | None = None  # the last that the user chose
        self._own_path: Path | None = None
        self._suited: object = None
        self._files: list[Path] = []
        self.menu = menu("Model", self._choices, "Bundled models, then those that you trained.")
        browse = button("File…", self._browse, "Use a .weenie file.")
        browse.max_width = 70
        self.row = labelled(row(self.menu, browse), "Model")
        self.card = QTextEdit()
        self.card.setReadOnly(True)
        self.card.setFixedHeight(120)
        self.card_panel = wrapped(self.card)
        if FIRST_CHOICE in known_models():
            self.menu.value = known_models()[FIRST_CHOICE]
        self.menu.changed.connect(self.choose)
        lifetime.listen([model_saved], self.choose)
        self._load()

    def _choices(self, _: Any = None) -> list[tuple[str, Path]]:
        files = [(f"{path.name} in {path.parent.name}", path) for path in self._files]
        return [*known_models().items(), *files]

    def choose(self, path: Path) -> None:
        if path not in (*known_models().values(), *self._files):
            self._files.append(path)
        self._select(path)
        self.own_choice, self._own_path = self.model, path
        self.changed.emit()

    def suit(self, scan: str, contrast: str | None, others: Collection[str]) -> None:
        """Preselect the model for a newly picked `scan`: the user's own choice, if that fits."""
        if contrast is None or (scan, contrast, others) == self._suited:
            return
        self._suited, bundled = (scan, contrast, others), bundled_model_for(contrast, others)
        path = bundled_models()[bundled] if bundled else self.menu.value
        if self.own_choice and self._own_path and takes(self.own_choice, contrast):
            path = self._own_path
        if path != self.menu.value:
            self._select(path)

    def _select(self, path: Path) -> None:
        with self.menu.changed.blocked():
            self.menu.reset_choices()
            self.menu.value = path
        self._load()

    def _browse(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self.card, "Open a model", "", f"Models (*{SUFFIX})")
        if name:
            self.choose(Path(name))

    def _load(self) -> None:
        try:
            self.model = load_model(self.menu.value or FIRST_CHOICE)
            self.card.setHtml(_as_html(card(self.model)))
        except WeenieError as error:
            self.model = None
            self.card.setPlainText(f"Error: {error}")
            show_error(str(error))
