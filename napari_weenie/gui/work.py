"""Long work in a thread worker, with its progress and its Cancel button."""

from __future__ import annotations

import atexit
import gc
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar
from weakref import WeakSet

from magicgui.widgets import Container, ProgressBar, PushButton
from psygnal import Signal
from qtpy.QtCore import QCoreApplication, QEvent, QObject, QTimer
from superqt.utils import create_worker

from napari_weenie.errors import Cancelled, explain
from napari_weenie.gui.controls import column, row, text_label
from napari_weenie.gui.messages import show_error, show_warning
from napari_weenie.progress import Monitor, Step

R = TypeVar("R")
StatusText = str | Generator[None, None, str] | None

_running: WeakSet[Monitor] = WeakSet()


def _stop(monitors: WeakSet[Monitor], *_: object) -> None:
    for monitor in list(monitors):
        monitor.cancel()


_cancel_all = atexit.register(partial(_stop, _running))


@contextmanager
def _short_collections() -> Iterator[None]:
    """A full garbage collection stops every thread, so keep napari's objects out of it."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


class Worker(QObject):
    """Runs one job at a time for the widget `parent`, and cancels it if that is closed.

    The thread never touches Qt: it posts to a queue that a timer empties. So a widget may be
    destroyed at any moment.
    """

    stepped = Signal(Step)
    warned = Signal(str)
    ended = Signal(str)  # with the error's message, or "" after success or Cancel

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._widget, self._monitor, self._cancelled = parent, Monitor(), False
        self._posts: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._timer = QTimer(self)
        self._timer.setInterval(15)
        self._timer.timeout.connect(self._deliver)
        self._window: Any = None
        self._showing: Iterator[None] | None = None
        self.busy, self._failure = False, ""
        self._own: WeakSet[Monitor] = WeakSet()
        self.destroyed.connect(partial(_stop, self._own))
        application: Any = QCoreApplication.instance()
        application.aboutToQuit.connect(_cancel_all)

    def start(self, job: Callable[[], R], done: Callable[[R], object]) -> None:
        """`done` gets the result, on the GUI's thread. It may yield, to let the window redraw."""
        post = self._posts.put
        monitor = self._monitor = Monitor(
            on_step=lambda step: post(partial(self.stepped.emit, step)),
            on_warning=lambda text: post(partial(self.warned.emit, text)),
        )

        def run() -> None:
            try:
                with monitor, _short_collections():
                    post(partial(self._finish, partial(done, job()), ""))
            except Cancelled:
                post(partial(self._finish, None, ""))
            except Exception as error:
                post(partial(self._finish, None, explain(error)))

        self.busy, self._cancelled = True, False
        _running.add(monitor)
        self._own.add(monitor)
        # Closing the dock takes the widget out of this window; closing the viewer closes it.
        self._window = self._widget.window()
        self._window.installEventFilter(self)
        self._timer.start()
        create_worker(run, _start_thread=True)

    def cancel(self) -> None:
        self._cancelled = True
        self._monitor.cancel()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:  # noqa: N802
        closed = event and event.type() == QEvent.Type.Hide and not event.spontaneous()
        if closed and watched and watched.inherits("QMainWindow"):
            self.cancel()
        return False

    def _deliver(self) -> None:
        if self._widget.window() is not self._window and not is_docked(self._widget):
            self.cancel()
        while not self._posts.empty():
            self._posts.get()()
        if self._showing is not None:
            self._show_more(self._showing)

    def _finish(self, deliver: Callable[[], object] | None, failure: str) -> None:
        def steps() -> Iterator[None]:
            if deliver and isinstance(more := deliver(), Generator):
                yield from more

        self._showing, self._failure = steps(), failure

    def _show_more(self, steps: Iterator[None]) -> None:
        self._showing = None  # napari may run the event loop inside a step
        try:
            if not self._cancelled and next(steps, StopIteration) is not StopIteration:
                self._showing = steps
                return
        except Exception as error:
            self._failure = explain(error)
        self._timer.stop()
        self.busy = False
        self.ended.emit(self._failure)


def is_docked(widget: Any) -> bool:
    while widget is not None and not widget.inherits("QDockWidget"):
        widget = widget.parentWidget()
    return widget is not None


class Status:
    """A worker, with a progress bar, a Cancel button and a line of text in `panel`."""

    changed = Signal()

    def __init__(self) -> None:
        self._bar, self.cancel_button = ProgressBar(), PushButton(text="Cancel")
        self.text = text_label()
        self._progress = row(self._bar, self.cancel_button)
        self.panel: Container[Any] = column(self._progress, self.text)
        self._progress.hide()
        self.worker = Worker(self.panel.native)
        self._warnings: list[str] = []
        self._outcome = ""
        self.worker.stepped.connect(self._show_step)
        self.worker.warned.connect(self._show_warning)
        self.worker.ended.connect(self._end)
        self.cancel_button.clicked.connect(self._cancel)

    @property
    def busy(self) -> bool:
        return self.worker.busy

    def start(self, job: Callable[[], R], done: Callable[[R], StatusText]) -> None:
        """What `done` returns is shown as the outcome."""

        def finish(result: R) -> Iterator[None]:
            outcome = done(result)
            self._outcome = (
                (yield from outcome) if isinstance(outcome, Generator) else outcome or ""
            )

        self._warnings, self._outcome = [], "Cancelled."
        self._show_step(Step("Starting", 0, 1))
        self._progress.show()
        self.worker.start(job, finish)
        self.changed.emit()

    def fail(self, message: str) -> None:
        self.text.value = f"Error: {message}"
        show_error(message)

    def _cancel(self) -> None:
        self.worker.cancel()

    def _show_step(self, step: Step) -> None:
        self._bar.max, self._bar.value = max(step.total, 1), step.done
        self.text.value = f"{step.stage}…"

    def _show_warning(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)
            show_warning(message)

    def _end(self, failure: str) -> None:
        self._progress.hide()
        lines = [self._outcome, *(f"Warning: {text}" for text in self._warnings[:1])]
        if len(self._warnings) > 1:
            lines.append(f"{len(self._warnings) - 1} more in napari's notifications.")
        self.text.value = "\n".join(filter(None, lines))
        if failure:
            self.fail(failure)
        self.changed.emit()
