"""Work that must run on the GUI's thread, in steps between which the window stays alive."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from qtpy.compat import isalive
from qtpy.QtCore import QObject, QTimer

from napari_weenie.gui.events import Lifetime
from napari_weenie.gui.napari_compat import short_pauses

LONG_STEP_SECONDS = 0.04


class Steps(QObject):
    """This class runs a generator from one `yield` to the next, on each turn of the event loop.

    napari takes over 100 ms to add a layer, and about as long to draw it first. So after a long
    step, the window is drawn in a turn of its own, and input is handled in between.
    """

    def __init__(self, session: Lifetime, on_error: Callable[[Exception], object]) -> None:
        super().__init__(session)  # type: ignore[arg-type]
        self._session = session
        self._on_error = on_error
        self._steps: Iterator[None] | None = None
        self._stepping = False
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._step)

    @property
    def busy(self) -> bool:
        return self._steps is not None

    def run(self, steps: Iterator[None] | None) -> None:
        """Run these steps in place of those that were running."""
        self._steps = steps
        self._timer.start(0)

    def finish(self) -> None:
        while self.busy and not self._stepping:
            self._step()

    def _step(self) -> None:
        steps = self._steps
        window = self._session.window
        if self._stepping:  # napari may run the event loop inside a step
            return
        if steps is None:
            self._timer.stop()
            return
        self._stepping = True
        start = time.monotonic()
        try:
            with short_pauses():
                finished = next(steps, StopIteration) is StopIteration
        except Exception as error:
            finished = True
            self._on_error(error)
        self._stepping = False
        if finished and self._steps is steps:
            self._steps = None
        if time.monotonic() - start > LONG_STEP_SECONDS:
            window.setUpdatesEnabled(False)
            self._timer.start(8)
            QTimer.singleShot(3, partial(_draw_again, window))
        else:
            self._timer.start(1)


def _draw_again(window: Any) -> None:
    if isalive(window):  # type: ignore[no-untyped-call]
        window.setUpdatesEnabled(True)
