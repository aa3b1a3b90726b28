"""Hearing of changes for as long as a widget is open, and no longer."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from qtpy.compat import isalive
from qtpy.QtCore import QEvent, QObject, QTimer


class Listener(QObject):
    """Emitters hold `heard` weakly, and the widget owns the listener."""

    def __init__(self, widget: Any, react: Callable[..., object]) -> None:
        super().__init__(widget)
        self._react, self._closed = react, False
        widget.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:  # noqa: N802
        if event.type() == QEvent.Type.ParentChange:  # napari orphans a widget to close its dock
            self._closed = watched.parent() is None
        return False

    def heard(self, event: object = None) -> None:
        if isalive(self) and not self._closed:  # type: ignore[no-untyped-call]
            self._react(event)


def watch(emitters: Iterable[Any], widget: Any, react: Callable[[], object]) -> None:
    listener = Listener(widget.native, lambda _: react())
    for emitter in emitters:
        emitter.connect(listener.heard)


def watch_layers(viewer: Any, widget: Any, refresh: Callable[[], object]) -> None:
    """For layers that come, go, move or are renamed."""
    events = viewer.layers.events
    watch((events.inserted, events.removed, events.reordered, events.renamed), widget, refresh)


def deferred(widget: Any, react: Callable[[], object]) -> Callable[[], None]:
    """A trigger that calls `react` once the current event is over.

    Layers must not be added or removed while napari is announcing a change to them.
    """
    timer = QTimer(widget.native)
    timer.setSingleShot(True)
    timer.timeout.connect(lambda: react())
    return lambda: timer.start(0)


def unwrapped(viewer: Any) -> Any:
    """napari hands plugins a proxy, whose layers are never the same object twice."""
    return getattr(viewer, "__wrapped__", viewer)
