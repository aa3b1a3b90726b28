"""Hearing of changes for as long as the dock is open, and no longer."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from qtpy.compat import isalive
from qtpy.QtCore import QObject, QTimer
from qtpy.QtWidgets import QWidget


class Lifetime(QObject):
    """This class owns listeners and timers, which fall silent once it has ended.

    It lives in `window`.
    """

    def __init__(self, parent: QObject, window: QWidget) -> None:
        super().__init__(parent)  # type: ignore[arg-type]
        self.window = window
        self.ended = False

    @property
    def is_alive(self) -> bool:
        return not self.ended and isalive(self)  # type: ignore[no-untyped-call]

    def watch(self, emitters: Iterable[Any], react: Callable[[], object]) -> None:
        self.listen(emitters, lambda _: react())

    def listen(self, emitters: Iterable[Any], react: Callable[[Any], object]) -> None:
        """Call `react` with each event, for as long as this lifetime lasts."""
        listener = _Listener(self, react)
        for emitter in emitters:
            emitter.connect(listener.heard)

    def deferred(self, react: Callable[[], object], milliseconds: int = 0) -> Callable[[], None]:
        """Return a trigger that calls `react` once the current event is over.

        Layers must not be added or removed while napari is announcing a change to them.
        """
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(lambda: None if self.ended else react())
        return lambda: timer.start(milliseconds)


class _Listener(QObject):
    """A listener keeps `heard` alive, since emitters hold it weakly."""

    def __init__(self, lifetime: Lifetime, react: Callable[[Any], object]) -> None:
        super().__init__(lifetime)  # type: ignore[arg-type]
        self._lifetime = lifetime
        self._react = react

    def heard(self, event: object = None) -> None:
        if self._lifetime.is_alive:
            self._react(event)
