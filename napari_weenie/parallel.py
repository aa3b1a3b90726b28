"""Parallel work, on local threads or on any `Executor`."""

from __future__ import annotations

import contextvars
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from napari_weenie.progress import Monitor, checkpoint, warn

T = TypeVar("T")
R = TypeVar("R")

# Each scan in flight holds a few volumes, so memory caps these before the cores do.
SCANS_AT_ONCE = 2
REMOTE_SCANS_AT_ONCE = 256

CRASH = "killed its cluster worker, perhaps for lack of memory. Give the workers more."

_share = contextvars.ContextVar("share", default=0)


def cores() -> int:
    """Return the threads that this piece of work may start: all cores, or its share of them."""
    if share := _share.get():
        return share
    if (asked := os.environ.get("WEENIE_THREADS", "")).isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  The kernels call SciPy's BLAS, which must be loaded to be found.

    return ThreadpoolController()


def _in_passing(work: Callable[[], object]) -> None:
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()


class _SerialBlas:
    """This class holds BLAS to one thread.

    The limit is process-wide, so overlapping jobs share one hold.

    threadpoolctl 3.8 ignores all threads but the one that set a limit, for as long as that one
    lives. So a limit is set and lifted by threads that end at once.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                pools = _thread_pools()
                _in_passing(
                    lambda: self._limit.enter_context(pools.limit(limits=1, user_api="blas"))
                )
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                _in_passing(self._limit.close)


serial_blas = _SerialBlas()


def in_threads(work: Callable[[T], R], items: Iterable[T], most: int | None = None) -> Iterator[R]:
    """Map `work` over `items` on all cores, in order, with few results waiting in memory."""
    items = list(items)
    threads = min(cores(), most or cores(), len(items))
    with serial_blas:
        if threads <= 1:
            for item in items:
                checkpoint()
                yield work(item)
            return
        with _local_pool(threads, cores() // threads) as submit:
            yield from _in_order((submit(partial(work, item)) for item in items), threads + 1)


def per_scan(
    work: Callable[[T], R],
    items: Iterable[T],
    executor: Executor | None,
    at_once: int = SCANS_AT_ONCE,
    on_crash: Callable[[T, str], R] | None = None,
) -> Iterator[R]:
    """Map `work` over whole scans, on local threads or on an executor.

    Args:
        work: Must pickle, if there is an executor.
        items: Its arguments.
        executor: Does the work; without one, local threads do.
        at_once: The most local threads.
        on_crash: Gives the result of an item that kills its worker, from it and a phrase saying so.

    Yields:
        The results, in order, each after its warnings.
    """
    job = partial(_with_warnings, work)
    if executor is None:
        outcomes = in_threads(job, items, at_once)
    elif on_crash is None:
        outcomes = _in_order((executor.submit(job, item) for item in items), REMOTE_SCANS_AT_ONCE)
    else:
        outcomes = _surviving_crashes(
            job, list(items), executor, lambda i: (on_crash(i, CRASH), [])
        )
    for result, warnings in outcomes:
        for message in warnings:
            warn(message)
        yield result


def _surviving_crashes(
    job: Callable[[T], R], items: list[T], executor: Executor, instead: Callable[[T], R]
) -> Iterator[R]:
    def crashed(future: Future[R]) -> bool:
        return type(_finished(future).exception()).__name__ == "KilledWorker"

    for start in range(0, len(items), REMOTE_SCANS_AT_ONCE):
        some = items[start : start + REMOTE_SCANS_AT_ONCE]
        futures = [executor.submit(job, item) for item in some]
        try:
            for item, future in zip(some, futures, strict=True):
                if crashed(future):  # Dask blames all that a dead worker held, so try it alone.
                    list(map(_finished, futures))
                    future = executor.submit(job, item)
                yield instead(item) if crashed(future) else future.result()
        finally:
            for future in futures:
                future.cancel()


def _finished(future: Future[R]) -> Future[R]:
    checkpoint()
    while not wait([future], timeout=0.1).done:
        checkpoint()
    return future


def _with_warnings(work: Callable[[T], R], item: T) -> tuple[R, list[str]]:
    warnings: list[str] = []
    with Monitor(on_step=lambda _: None, on_warning=warnings.append), serial_blas:
        return work(item), warnings


@contextmanager
def _local_pool(threads: int, share: int) -> Iterator[Callable[[Callable[[], R]], Future[R]]]:
    """Start threads that share the caller's monitor, and stop when the caller fails or leaves."""
    monitor = Monitor()
    context = contextvars.copy_context()
    context.run(monitor.__enter__)
    context.run(_share.set, share)
    pool = ThreadPoolExecutor(threads, thread_name_prefix="weenie")
    try:
        yield lambda job: pool.submit(context.copy().run, job)
    finally:
        monitor.cancel()
        pool.shutdown(cancel_futures=True)


def _in_order(futures: Iterator[Future[R]], ahead: int) -> Iterator[R]:
    waiting: deque[Future[R]] = deque()

    def oldest() -> R:
        _finished(waiting[0])
        return waiting.popleft().result()

    try:
        for future in futures:
            waiting.append(future)
            if len(waiting) >= ahead:
                yield oldest()
        while waiting:
            yield oldest()
    finally:
        for future in waiting:
            future.cancel()
