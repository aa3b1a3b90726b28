"""On a small screen, napari's layer list gives way to the scans."""

from __future__ import annotations

from typing import Any

from qtpy.compat import isalive

from napari_weenie.gui.napari_compat import layer_docks
from napari_weenie.gui.session import Session
from napari_weenie.gui.widgets.controls import button

NARROW = 1500  # pixels: a screen on which three panes would be under 250 wide


class LayerDocks:
    """A button shows and hides napari's two docks on the left."""

    def __init__(self, session: Session) -> None:
        self._docks = layer_docks(session.viewer)
        self._hidden: list[Any] = []
        self.button = button("Layers", self.toggle, "Show or hide napari's layer list.")
        screen: Any = session.window.screen()
        if screen.availableGeometry().width() < NARROW:
            self.toggle()

    def toggle(self) -> None:
        """Hide the docks that are shown, or else show both."""
        shown = [dock for dock in self._docks if not dock.isHidden()]
        self._hidden = shown
        for dock in shown or self._docks:
            dock.setVisible(not shown)

    def restore(self) -> None:
        """Show what was hidden here. napari would otherwise start without it next time."""
        for dock in filter(isalive, self._hidden):
            dock.show()
        self._hidden = []
