"""Numba kernels that are cached between runs where the cache allows it."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numba

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use. A cache that is damaged or cannot be written costs only time."""
    function.__qualname__ += _intrinsics_digest(function)
    uncached: Any = numba.njit(**_OPTIONS)(function)
    try:
        chosen: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written
        chosen = uncached

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal chosen
        result: R
        try:
            result = chosen(*args, **kwargs)
        except MemoryError:
            raise
        except Exception:  # Kernels raise nothing of their own; a bad cache can raise anything.
            with contextlib.suppress(Exception):
                chosen.recompile()  # empties the cache's index, so the next run writes it anew
            chosen = uncached
            result = uncached(*args, **kwargs)
        return result

    return call


def subroutine(function: Callable[P, R]) -> Callable[P, R]:
    """Return a part of a kernel in the same file. It is compiled and cached with its caller."""
    compiled: Callable[P, R] = numba.njit(**_OPTIONS)(function)
    return compiled


def _intrinsics_digest(function: Callable[..., Any]) -> str:
    """Return a suffix for the cache's file name.

    Numba itself watches only the kernel's own file.
    """
    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    files = {
        inspect.getfile(each.__wrapped__)
        for each in used
        if each is not None and hasattr(each, "__wrapped__")
    }
    sources = b"".join(Path(file).read_bytes() for file in sorted(files))
    return f"_{hashlib.sha256(sources).hexdigest()[:8]}" if files else ""
