"""A menu of layers that keeps its choice through renaming and reordering."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from napari_weenie.gui.controls import menu
from napari_weenie.gui.events import Listener

NOTHING = ""


class LayerMenu:
    def __init__(self, label: str, offered: Callable[[], list[Any]]) -> None:
        self._offered = offered
        self._edits: list[Any] = []
        self.menu = menu(label, self._choices)

    def _choices(self, _: Any = None) -> list[tuple[str, str]]:
        return [
            ("(none)", NOTHING),
            *((each.name, str(each.unique_id)) for each in self._offered()),
        ]

    @property
    def layer(self) -> Any:
        return next(
            (each for each in self._offered() if str(each.unique_id) == self.menu.value), None
        )

    @layer.setter
    def layer(self, layer: Any) -> None:
        self.menu.value = NOTHING if layer is None else str(layer.unique_id)

    def refresh(self) -> None:
        chosen = self.layer
        with self.menu.changed.blocked():
            self.menu.reset_choices()
            self.layer = chosen

    def on_edit(self, react: Callable[[], object]) -> None:
        """Call `react` whenever the chosen layer is drawn in."""
        listener = Listener(self.menu.native, lambda _: react())

        def listen() -> None:
            for emitter in self._edits:
                emitter.disconnect(listener.heard)
            events = getattr(self.layer, "events", None)
            self._edits = [getattr(events, n) for n in ("data", "paint") if hasattr(events, n)]
            for emitter in self._edits:
                emitter.connect(listener.heard)

        self.menu.changed.connect(listen)
