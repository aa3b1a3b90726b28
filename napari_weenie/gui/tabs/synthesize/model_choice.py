"""The contrast to make, the menu of the user's own models, and the card of the model in use."""

from __future__ import annotations

from collections.abc import Collection
from html import escape
from pathlib import Path
from typing import Any

from magicgui.widgets import RadioButtons
from psygnal import Signal, SignalInstance
from qtpy.QtWidgets import QTextEdit

from napari_weenie.contrasts import TARGETS
from napari_weenie.errors import WeenieError
from napari_weenie.gui.events import Lifetime
from napari_weenie.gui.messages import show_error
from napari_weenie.gui.widgets import dialogs
from napari_weenie.gui.widgets.controls import button, labelled, menu, row, wrapped
from napari_weenie.io.models.file import load_model
from napari_weenie.io.models.library import (
    SUFFIX,
    bundled_models,
    is_bundled,
    known_models,
    paper_models,
)
from napari_weenie.methods.base import Model, card
from napari_weenie.workflows.model_fit import takes

MOST_WANTED = ("T2", "T1", "FLAIR")
BUNDLED = ""

model_saved = SignalInstance((Path,))


def _as_html(lines: list[str]) -> str:
    """Return the card's indents as styles: variants stand out, and their scores are small."""
    styles = {0: "", 2: "margin-top: 5px; font-weight: bold", 4: "font-size: 11px"}
    return "".join(
        f'<div style="{styles.get(len(line) - len(line.lstrip()), "")}">{escape(line)}</div>'
        for line in lines
    )


class ModelChoice:
    changed = Signal()

    def __init__(self, lifetime: Lifetime) -> None:
        self.model: Model | None = None
        self._suited: object = None
        self._files: list[Path] = []
        self.contrast = RadioButtons(label="Make", choices=TARGETS, orientation="horizontal")
        self.contrast.value = MOST_WANTED[0]
        self.contrast.native.layout().setContentsMargins(0, 0, 0, 0)
        self.menu = menu(
            "Model",
            self._choices,
            "The bundled network, the paper's method, or a model that you trained.",
        )
        browse = button("File…", self._browse, "Use a .weenie file.")
        browse.max_width = 70
        self.row = labelled(row(self.menu, browse), "Model")
        self.card = QTextEdit()
        self.card.setReadOnly(True)
        self.card.setFixedHeight(120)
        self.card_panel = wrapped(self.card)
        self.menu.changed.connect(self._changed)
        self.contrast.changed.connect(self._ask_for_contrast)
        lifetime.listen([model_saved], self.choose)
        self._load()

    @property
    def own_choice(self) -> Model | None:
        return self.model if self.menu.value != BUNDLED else None

    def _choices(self, _: Any = None) -> list[tuple[str, Path | str]]:
        own = [(name, path) for name, path in known_models().items() if not is_bundled(path)]
        files = [(f"{path.name} in {path.parent.name}", path) for path in self._files]
        return [("Bundled", BUNDLED), *paper_models().items(), *own, *files]

    def choose(self, path: Path) -> None:
        if all(path != known for _, known in self._choices()):
            self._files.append(path)
        with self.menu.changed.blocked():
            self.menu.reset_choices()
            self.menu.value = path
        self._changed()

    def suit(self, scan: str, contrast: str | None, present: Collection[str | None]) -> None:
        """Preselect a contrast that the study of a newly picked `scan` lacks."""
        if contrast is None or (scan, contrast) == self._suited:
            return
        self._suited = scan, contrast
        if self.own_choice and takes(self.own_choice, contrast):
            return
        with self.contrast.changed.blocked(), self.menu.changed.blocked():
            self.contrast.value = min(MOST_WANTED, key=lambda c: (c == contrast, c in present))
            self.menu.value = BUNDLED
        self._load()

    def _ask_for_contrast(self) -> None:
        with self.menu.changed.blocked():
            self.menu.value = BUNDLED
        self._changed()

    def _changed(self) -> None:
        self._load()
        self.changed.emit()

    def _browse(self) -> None:
        if path := dialogs.ask_for_file(self.card, f"Models (*{SUFFIX})"):
            self.choose(path)

    def _load(self) -> None:
        try:
            self.model = load_model(
                self.menu.value or bundled_models()[f"any-to-{self.contrast.value.lower()}"]
            )
        except WeenieError as error:
            self.model = None
            self.card.setPlainText(f"Error: {error}")
            show_error(str(error))
            return
        self.card.setHtml(_as_html(card(self.model)))
        if (target := self.model.contrasts[1].upper()) in TARGETS:
            with self.contrast.changed.blocked():
                self.contrast.value = target
