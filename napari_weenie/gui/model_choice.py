"""The menu of models, and the chosen one's card."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from psygnal import Signal, SignalInstance
from qtpy.QtWidgets import QFileDialog, QPlainTextEdit

from napari_weenie.errors import WeenieError
from napari_weenie.gui.controls import button, labelled, menu, row, wrapped
from napari_weenie.gui.events import Listener
from napari_weenie.io.library import SUFFIX, known_models
from napari_weenie.io.model_file import load_model
from napari_weenie.method.model import Model

FIRST_CHOICE = "t1-to-t2"

model_saved = SignalInstance((Path,))


class ModelChoice:
    changed = Signal()

    def __init__(self) -> None:
        self.model: Model | None = None
        self._files: list[Path] = []
        self.menu = menu("Model", self._choices, "Bundled models, then those that you trained.")
        browse = button("File…", self._browse, "Use a .weenie file.")
        browse.max_width = 70
        self.row = labelled(row(self.menu, browse), "Model")
        self.card = QPlainTextEdit()
        self.card.setReadOnly(True)
        self.card.setMinimumHeight(110)
        self.card_panel = wrapped(self.card)
        if FIRST_CHOICE in known_models():
            self.menu.value = known_models()[FIRST_CHOICE]
        self.menu.changed.connect(self._load)
        model_saved.connect(Listener(self.card, self.choose).heard)
        self._load()

    def _choices(self, _: Any = None) -> list[tuple[str, Path]]:
        files = [(f"{path.name} in {path.parent.name}", path) for path in self._files]
        return [*known_models().items(), *files]

    def choose(self, path: Path) -> None:
        if path not in (*known_models().values(), *self._files):
            self._files.append(path)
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
            self.card.setPlainText(str(self.model))
        except WeenieError as error:
            self.model = None
            self.card.setPlainText(f"Error: {error}")
        self.changed.emit()
