"""A dask.distributed cluster as an `Executor`."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from napari_weenie.errors import WeenieError, first_line
from napari_weenie.progress import Monitor

CONNECT_SECONDS = 10  # Dask's own 30 s is a long wait for a mistyped address
WATCH_SECONDS = 0.05
FETCH_ATTEMPTS = 20  # a second apart: time for the scheduler to notice a dead worker


@contextmanager
def connected(address: str | None) -> Iterator[Executor | None]:
    """Connect to the cluster at `address`. Without one, yield None, which means local threads."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError as error:
        raise WeenieError(
            "--scheduler needs dask.distributed. Install it, or the extra 'cluster'."
        ) from error
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WeenieError(
            f"No scheduler answers at {address} ({first_line(error)}). Check the address."
        ) from error
    with client:
        yield _ClusterExecutor(client)


class _ClusterExecutor(Executor):
    """Dask's own executor waits forever if a worker dies while its result is being fetched."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        local: Future[Any] = Future()
        remote = self._client.submit(_stoppable, partial(work, *arguments, **options), pure=False)
        remote.add_done_callback(partial(_deliver, local))
        local.add_done_callback(lambda _: remote.release())
        return local


def _stoppable(job: Callable[[], Any]) -> Any:
    """Run `job` on a worker, and stop it once nobody waits for it any more.

    Dask cannot interrupt a task that runs. It only marks the task as cancelled on its worker.
    """
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(WATCH_SECONDS):
            if task.state == "cancelled":
                monitor.cancel()

    with Monitor() as monitor:
        threading.Thread(target=watch, daemon=True).start()
        try:
            return job()
        finally:
            finished.set()


def _deliver(local: Future[Any], remote: Any) -> None:
    with suppress(InvalidStateError):  # it was cancelled meanwhile
        for left in reversed(range(FETCH_ATTEMPTS)):
            try:
                result = remote.result()
            except BaseException as error:
                if remote.status in ("error", "cancelled") or not left:
                    return local.set_exception(error)
                time.sleep(1)
            else:
                return local.set_result(result)
    return None
