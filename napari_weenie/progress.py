"""Progress, warnings and cancellation: the one channel from the core to every face."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from napari_weenie.errors import Cancelled, WeenieWarning

T = TypeVar("T")


@dataclass(frozen=True)
class Step:
    """How far a stage of the work has come; `objective` is set while filters are learned."""

    stage: str
    done: int
    total: int
    objective: float | None = None


class Monitor:
    """A monitor hears of all the work done inside its `with` block, and can stop it from any
    thread.

    What it has no callback for goes to the monitor around it.

    Args:
        on_step: Called with each `Step`: its `stage`, and how many are `done` of a `total`.
        on_warning: Called with the text of each warning.
    """

    def __init__(
        self,
        *,
        on_step: Callable[[Step], object] | None = None,
        on_warning: Callable[[str], object] | None = None,
    ) -> None:
        self._on_step = on_step
        self._on_warning = on_warning
        self._stop = threading.Event()
        self._outer: Monitor | None = None

    def cancel(self) -> None:
        """Make the work raise `Cancelled` at its next checkpoint."""
        self._stop.set()

    def __enter__(self) -> Self:
        self._outer = _current.get()
        _current.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _current.set(self._outer)


_current: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


def _monitors() -> Iterator[Monitor]:
    monitor = _current.get()
    while monitor is not None:
        yield monitor
        monitor = monitor._outer


def checkpoint() -> None:
    """Raise `Cancelled` if a monitor asks for it."""
    if any(monitor._stop.is_set() for monitor in _monitors()):
        raise Cancelled


def report_progress(
    stage: str, done: int = 0, total: int = 1, objective: float | None = None
) -> None:
    """Say that `done` of `total` steps of `stage` are done, and what the `objective` is now."""
    checkpoint()
    for monitor in _monitors():
        if monitor._on_step:
            monitor._on_step(Step(stage, done, total, objective))
            return


def warn(message: str) -> None:
    """Give `message` to the nearest monitor, or else raise it as a `WeenieWarning`."""
    for monitor in _monitors():
        if monitor._on_warning:
            monitor._on_warning(message)
            return
    warnings.warn(message, WeenieWarning, stacklevel=2)


def track(items: Iterable[T], stage: str, total: int) -> Iterator[T]:
    """Pass `items` on, reporting each as a step of `stage`."""
    report_progress(stage, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        report_progress(stage, done, total)


def silent() -> Monitor:
    """Return a monitor for work whose steps and warnings the user has heard already, or need not
    hear.
    """
    return Monitor(on_step=lambda _: None, on_warning=lambda _: None)


_on_preview: ContextVar[Callable[[Any], object] | None] = ContextVar("on_preview", default=None)


@contextmanager
def previews(show: Callable[[Any], object] | None) -> Iterator[None]:
    """Give `show` early versions of what the work in this block is making."""
    token = _on_preview.set(show)
    try:
        yield
    finally:
        _on_preview.reset(token)


def preview(make: Callable[[], object]) -> None:
    """Offer an early version of the result. `make` is called only if someone wants to see it."""
    if show := _on_preview.get():
        with without_steps():
            early = make()
        show(early)


def without_steps() -> Monitor:
    """Return a monitor for a small part of a stage, whose own steps would only make the bar
    jump.
    """
    return Monitor(on_step=lambda _: None)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Let the work in this block finish though a monitor was cancelled. Warnings still arrive."""
    outer = _current.get()
    heard: list[str] = []
    token = _current.set(Monitor(on_warning=heard.append) if outer else None)
    try:
        yield
    finally:
        _current.reset(token)
        for message in heard:
            warn(message)
