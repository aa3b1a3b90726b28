"""Long work in a thread worker, so that the window stays alive."""

from __future__ import annotations

import atexit
from collections.abc import Callable, Generator, Iterator
from contextvars import ContextVar
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar
from weakref import WeakSet

from psygnal import Signal
from qtpy.QtCore import QCoreApplication, QObject, QTimer
from superqt.utils import create_worker

from napari_weenie.errors import Cancelled, explain
from napari_weenie.gui.events import Lifetime
from napari_weenie.gui.jobs.time_left import Progress, Stages
from napari_weenie.gui.napari_compat import short_pauses
from napari_weenie.gui.steps import Steps
from napari_weenie.progress import Monitor, Step, previews

R = TypeVar("R")
StatusText = str | Generator[None, None, str] | None


_running: WeakSet[Monitor] = WeakSet()
_post: ContextVar[Callable[[Callable[[], object]], None]] = ContextVar("post")


def _stop(monitors: WeakSet[Monitor]) -> None:
    for monitor in list(monitors):
        monitor.cancel()


_cancel_all = atexit.register(partial(_stop, _running))


def on_gui_thread(action: Callable[[], object]) -> None:
    """Have the GUI's thread do `action` for the job that calls this, unless it was cancelled."""
    _post.get()(action)


class Worker(QObject):
    """This class runs one job at a time, and keeps its `progress`, `warnings`, `outcome` and
    `failure`.

    The thread never touches Qt: it posts to a queue that a timer empties. So a widget may be
    destroyed at any moment.
    """

    changed = Signal()  # a job has started or ended
    stepped = Signal(Step)
    previewed = Signal(object)  # Jobs make early results only while this has a listener.

    def __init__(self, session: Lifetime) -> None:
        super().__init__(session)  # type: ignore[arg-type]
        self.busy = False
        self.outcome = ""
        self.failure = ""
        self.progress = Progress()
        self.warnings: list[str] = []
        self._posts: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._showing = Steps(session, lambda error: self.fail(explain(error)))
        self._timer = QTimer(self)
        self._timer.setInterval(3)
        self._timer.timeout.connect(self._deliver)
        self._monitors: WeakSet[Monitor] = WeakSet()
        application: Any = QCoreApplication.instance()
        application.aboutToQuit.connect(_cancel_all)

    def start(
        self, job: Callable[[], R], done: Callable[[R], StatusText], stages: Stages | None = None
    ) -> None:
        """Start a job, and cancel the one before it.

        `done` gets the result, on the GUI's thread, and returns the outcome. It may yield, to let
        the window redraw.
        """
        self._abandon()
        post = self._posts.put
        monitor = Monitor(
            on_step=lambda step: post(partial(self._step, step)),
            on_warning=lambda text: post(partial(self._warn, text)),
        )

        def offer(early: object) -> None:
            post(partial(self.previewed.emit, early))

        def run() -> None:
            _post.set(post)
            try:
                with monitor, short_pauses(), previews(offer if len(self.previewed) else None):
                    post(partial(self._show, done, job()))
            except Cancelled:
                post(partial(self._end, "Cancelled."))
            except Exception as error:
                post(partial(self.fail, explain(error)))

        _running.add(monitor)
        self._monitors.add(monitor)
        self.busy = True
        self.outcome = ""
        self.failure = ""
        self.progress = Progress(stages)
        self.warnings = []
        self._timer.start()
        create_worker(run, _start_thread=True)
        self.changed.emit()

    def cancel(self, outcome: str = "Cancelled.") -> None:
        """Cancel the job.

        The controls return at once, and the thread ends at its next checkpoint.
        """
        if self.busy:
            self._end(outcome)

    def forget(self) -> None:
        """Clear what the last job had to say."""
        if not self.busy and (self.outcome or self.failure or self.warnings):
            self.warnings = []
            self._end("")

    def fail(self, message: str) -> None:
        self._end("", message)

    def _abandon(self) -> None:
        _stop(self._monitors)
        self._posts = SimpleQueue()
        self._showing.run(None)

    def _end(self, outcome: str, failure: str = "") -> None:
        self._abandon()
        self._timer.stop()
        self.busy = False
        self.outcome = outcome
        self.failure = failure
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
            if self._posts is posts:  # `done` may have started the next job
                self._end(text or "")

        posts = self._posts
        self._showing.run(steps())

    def _deliver(self) -> None:
        while not self._posts.empty():
            self._posts.get()()
