"""A menu of layers that keeps its choice through renaming and reordering."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from napari_weenie.gui.widgets.controls import menu

NOTHING = ""


class LayerMenu:
    def __init__(self, label: str, offered: Callable[[], list[Any]]) -> None:
        self._offered = offered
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
        self.menu.reset_choices()
        self.menu.value = NOTHING if layer is None else str(layer.unique_id)

    def show(self, chosen: Any) -> None:
        """Show a choice without emitting a signal."""
        with self.menu.changed.blocked():
            self.layer = chosen
