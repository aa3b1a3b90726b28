"""'Mark for WEENIE' in the layer list's context menu, which a manifest cannot reach."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import napari
from app_model import Application
from app_model.types import Action, MenuRule, SubmenuItem
from psygnal import SignalInstance

from napari_weenie.gui.layers import ROLE
from napari_weenie.gui.panels.marks import ROLES

SUBMENU = "napari-weenie/mark"

layers_marked = SignalInstance()


@cache
def install() -> None:
    app = Application.get_or_create("napari")
    submenu = SubmenuItem(submenu=SUBMENU, title="Mark for WEENIE", group="9_weenie")
    app.menus.append_menu_items([("napari/layers/context", submenu)])
    for order, role in enumerate(ROLES):
        app.register_action(
            Action(
                id=f"napari-weenie.mark.{role.replace(' ', '_')}",
                title=role.capitalize(),
                callback=_marker(role),
                palette=False,
                menus=[MenuRule(id=SUBMENU, order=order)],
            )
        )


def _marker(role: str) -> Callable[[], None]:
    def mark_selected() -> None:
        if viewer := napari.current_viewer():
            for layer in viewer.layers.selection:
                layer.metadata[ROLE] = role
            layers_marked.emit()

    return mark_selected
