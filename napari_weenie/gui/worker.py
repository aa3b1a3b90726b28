"""Long work in a thread worker, so that the window stays alive."""

from __future__ import annotations

import atexit
import gc
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar
from weakref import WeakSet

from psygnal import Signal
from qtpy.QtCore import QCoreApplication, QObject, QThreadPool, QTimer
from superqt.utils import create_worker

from napari_weenie.errors import Cancelled, explain
from napari_weenie.gui.time_left import Progress, Stages
from napari_weenie.progress import Monitor, Step

R = TypeVar("R")
StatusText = str | Generator[None, None, str] | None

THREADS = 12  # Qt allows one for each core, and a training would keep a preview waiting.
SWITCH_SECONDS = 2e-4  # Drawing gives up Python's lock hundreds of times, and waits 5 ms for each.

_running: WeakSet[Monitor] = WeakSet()
_holders: list[float] = []
_lock = threading.Lock()


def _stop(monitors: WeakSet[Monitor], *_: object) -> None:
    for monitor in list(monitors):
        monitor.cancel()


_cancel_all = atexit.register(partial(_stop, _running))


@contextmanager
def short_pauses() -> Iterator[None]:
    """Threads take turns quickly, and napari's objects stay out of full garbage collections."""
    with _lock:
        _holders.append(sys.getswitchinterval())
        sys.setswitchinterval(SWITCH_SECONDS)
        gc.freeze()
    try:
        yield
    finally:
        with _lock:
            sys.setswitchinterval(_holders.pop())
            if not _holders:
                gc.unfreeze()


class Worker(QObject):
    """Runs one job at a time, and keeps its `progress`, `warnings`, `outcome` and `failure`.

    The thread never touches Qt: it posts to a queue that a timer empties. So a widget may be
    destroyed at any moment.
    """

    changed = Signal()  # a job has started or ended
    stepped = Signal(Step)

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.busy, self.outcome, self.failure = False, "", ""
        self.progress = Progress()
        self.warnings: list[str] = []
        self._posts: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._showing: Iterator[None] | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(5)
        self._timer.timeout.connect(self._deliver)
        self._monitors: WeakSet[Monitor] = WeakSet()
        self.destroyed.connect(partial(_stop, self._monitors))
        application: Any = QCoreApplication.instance()
        application.aboutToQuit.connect(_cancel_all)
        pool: Any = QThreadPool.globalInstance()
        pool.setMaxThreadCount(max(pool.maxThreadCount(), THREADS))

    def start(
        self, job: Callable[[], R], done: Callable[[R], StatusText], stages: Stages | None = None
    ) -> None:
        """Cancels the job before it.

        `done` gets the result, on the GUI's thread, and returns the outcome. It may yield, to let
        the window redraw.
        """
        self._abandon()
        post = self._posts.put
        monitor = Monitor(
            on_step=lambda step: post(partial(self._step, step)),
            on_warning=lambda text: post(partial(self._warn, text)),
        )

        def run() -> None:
            try:
                with monitor, short_pauses():
                    post(partial(self._show, done, job()))
            except Cancelled:
                post(partial(self._end, "Cancelled."))
            except Exception as error:
                post(partial(self.fail, explain(error)))

        _running.add(monitor)
        self._monitors.add(monitor)
        self.busy, self.outcome, self.failure = True, "", ""
        self.progress, self.warnings = Progress(stages), []
        self._timer.start()
        create_worker(run, _start_thread=True)
        self.changed.emit()

    def cancel(self, outcome: str = "Cancelled.") -> None:
        """The controls return at once. The thread ends at its next checkpoint, unheard."""
        if self.busy:
            self._end(outcome)

    def fail(self, message: str) -> None:
        self._end("", message)

    def _abandon(self) -> None:
        _stop(self._monitors)
        self._posts, self._showing = SimpleQueue(), None

    def _end(self, outcome: str, failure: str = "") -> None:
        self._abandon()
        self._timer.stop()
        self.busy, self.outcome, self.failure = False, outcome, failure
        self.changed.emit()

    def _step(self, step: Step) -> None:
        self.progress.follow(step)
        self.stepped.emit(step)

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def _show(self, done: Callable[[R], StatusText], result: R) -> None:
        def steps() -> Iterator[None]:
            outcome = done(result)
            text = (yield from outcome) if isinstance(outcome, Generator) else outcome
            if self._posts is posts:
                self._end(text or "")

        posts, self._showing = self._posts, steps()

    def _deliver(self) -> None:
        while not self._posts.empty():
            self._posts.get()()
        if (steps := self._showing) is None:
            return
        posts, self._showing = self._posts, None  # napari may run the event loop inside a step
        try:
            with short_pauses():
                unfinished = next(steps, StopIteration) is not StopIteration
        except Exception as error:
            self.fail(explain(error))
        else:
            if unfinished and self._posts is posts:
                self._showing = steps
