"""A dask.distributed cluster as an `Executor`."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from napari_weenie.errors import WeenieError, first_line

CONNECT_SECONDS = 10  # Dask's own 30 s is a long wait for a mistyped address


@contextmanager
def connected(address: str | None) -> Iterator[Executor | None]:
    """Without an address there is no executor, which means local threads."""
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
        yield client.get_executor(pure=False)
