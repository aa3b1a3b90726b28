"""The widgets that napari.yaml names. Each opens the viewer's one reading room, at its tab."""

from __future__ import annotations

from typing import Any

from magicgui.widgets import Container
from qtpy.QtCore import QEvent, QObject

from napari_weenie.gui.napari_compat import rename_dock
from napari_weenie.gui.reading_room import ReadingRoom


class _Entry(Container[Any]):
    """napari makes a new dock for each entry, so the room moves in, and the old dock goes."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        # napari hands plugins a proxy, whose layers are never the same object twice.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        docked = viewer.window.dock_widgets.values()
        before = next((widget for widget in docked if isinstance(widget, _Entry)), None)
        self.room: ReadingRoom = before.room if before is not None else ReadingRoom(viewer)
        self.margins = (4, 2, 4, 2)
        self.native.layout().addWidget(self.room, 1)
        # Unless this expands, napari reads the layout's items. PySide6 keeps their wrappers after
        # the room has moved on, and crashes when a new widget gets the address of one.
        self.native.setSizePolicy(self.room.sizePolicy())
        if before is not None:
            viewer.window.remove_dock_widget(before.native)
        self.room.canvas.activate(True)
        self.room.show_tab(type(self).__name__)
        _DockWatcher(self.native, self.room)

    def __getattr__(self, name: str) -> Any:
        """Return the controls of its tab, for scripts."""
        if name.startswith("_") or "room" not in vars(self):
            return super().__getattr__(name)
        return getattr(self.room.panel(type(self).__name__), name)


class _DockWatcher(QObject):
    """This class ends the room when its dock is closed, and gives the dock the name of the tab."""

    def __init__(self, holder: Any, room: ReadingRoom) -> None:
        super().__init__(holder)
        self._holder = holder
        self._room = room
        self._tab = room.tab
        holder.installEventFilter(self)
        room.tabs.currentChanged.connect(self._rename_dock)

    def eventFilter(self, watched: Any, event: Any) -> bool:  # noqa: N802
        kind = event.type()
        shown = QEvent.Type.ShowToParent
        if kind not in (QEvent.Type.ParentChange, shown, QEvent.Type.HideToParent):
            return False
        if self._room.session.ended or self._room.parent() is not self._holder:
            return False
        if watched is not self._holder:
            if kind != QEvent.Type.ParentChange:
                self._room.canvas.activate(kind == shown)
        elif kind == QEvent.Type.ParentChange:
            dock: Any = self._holder.parent()
            if dock is None:  # napari orphans a widget to close its dock
                self._room.end()
            else:
                dock.installEventFilter(self)
        return False

    def _rename_dock(self) -> None:
        if self._room.parent() is self._holder:
            rename_dock(self._room.session.viewer, self._holder.parent(), self._tab, self._room.tab)
        self._tab = self._room.tab


class Synthesize(_Entry):
    """Make a sharp scan of another contrast."""


class Sharpen(_Entry):
    """Make thick slices thin."""


class Train(_Entry):
    """Train a model on your own scans."""


class Compare(_Entry):
    """Judge a result beside its input and the true scan."""


class Cohort(_Entry):
    """See the gaps of a whole study, and fill them."""


class Review(_Entry):
    """Accept or reject a cohort's results, the worst first."""
