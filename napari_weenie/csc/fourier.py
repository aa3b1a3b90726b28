"""Circular filtering on pyFFTW, with plans that each thread keeps to itself."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import lru_cache

import numpy as np
import pyfftw
from platformdirs import user_cache_path

from napari_weenie.volume import Array

_local = threading.local()
_planning = threading.Lock()  # FFTW's wisdom is one table for the whole process


class Transform:
    """A transform filters its `signal`, of shape (tiles, channels, z, x, y), in place.

    `measured` plans are a little quicker, but slow to make, and their rounding depends on timing.
    """

    def __init__(self, shape: tuple[int, ...], axes: tuple[int, ...], measured: bool) -> None:
        self.signal = pyfftw.empty_aligned(shape, np.float32)
        self._spectrum = pyfftw.empty_aligned((*shape[:-1], shape[-1] // 2 + 1), np.complex64)
        flags = ("FFTW_MEASURE" if measured else "FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
        with _planning, _cached_wisdom() if measured else nullcontext():
            self._forward = pyfftw.FFTW(self.signal, self._spectrum, axes, "FFTW_FORWARD", flags)
            self._backward = pyfftw.FFTW(self._spectrum, self.signal, axes, "FFTW_BACKWARD", flags)

    def filter(self, response: Array) -> None:
        """Apply one (channels, channels) matrix per frequency. FFTW leaves 1/N to `response`."""
        self._forward.execute()
        if len(response) == 1:
            self._spectrum *= response[0]
        else:
            self._spectrum[...] = sum(
                response[:, n] * self._spectrum[:, n : n + 1] for n in range(len(response))
            )
        self._backward.execute()


@contextmanager
def _cached_wisdom() -> Iterator[None]:
    """FFTW rejects damaged wisdom, and a cache that cannot be written only costs time."""
    path = user_cache_path("napari-weenie", False) / "fftw-wisdom"
    stored = b""
    with suppress(OSError):
        stored = path.read_bytes()
        pyfftw.import_wisdom((b"", stored, b""))  # double, single and long double precision
    yield
    if sorted((wisdom := pyfftw.export_wisdom()[1]).splitlines()) != sorted(stored.splitlines()):
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch = path.with_suffix(f".{os.getpid()}")
            scratch.write_bytes(wisdom)
            scratch.replace(path)


def transform(shape: tuple[int, ...], axes: tuple[int, ...], measured: bool) -> Transform:
    """This thread's `Transform` for the given `shape`, `axes` and kind of plan."""
    if not hasattr(_local, "plan"):
        _local.plan = lru_cache(maxsize=4)(Transform)
    plan: Transform = _local.plan(shape, axes, measured)
    return plan


def fast_length(length: int, multiple: int) -> int:
    """Return the next multiple that FFTW is quick at."""
    return multiple * int(pyfftw.next_fast_len(-(-length // multiple)))
