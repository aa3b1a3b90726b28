"""The entries of 'Mark for WEENIE', in the layer list's context menu."""

from __future__ import annotations

from collections.abc import Callable

import napari
from psygnal import SignalInstance

from napari_weenie.gui.layers import ROLE
from napari_weenie.gui.state.marks import ROLES

layers_marked = SignalInstance()


def _marker(role: str) -> Callable[[], None]:
    def mark_selected() -> None:
        if viewer := napari.current_viewer():
            for layer in viewer.layers.selection:
                layer.metadata[ROLE] = role
            layers_marked.emit()

    return mark_selected


MARKERS = {role: _marker(role) for role in ROLES}
