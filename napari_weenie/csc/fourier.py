"""Circular filtering on pyFFTW, with plans that each thread keeps to itself."""

from __future__ import annotations

import threading
from functools import lru_cache

import numpy as np
import pyfftw

from napari_weenie.volume import Array

_local = threading.local()


class Transform:
    """Filters `signal`, of shape (tiles, channels, z, x, y), in place."""

    def __init__(self, shape: tuple[int, ...], axes: tuple[int, ...]) -> None:
        self.signal = pyfftw.empty_aligned(shape, np.float32)
        self._spectrum = pyfftw.empty_aligned((*shape[:-1], shape[-1] // 2 + 1), np.complex64)
        flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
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


def transform(shape: tuple[int, ...], axes: tuple[int, ...]) -> Transform:
    if not hasattr(_local, "plan"):
        _local.plan = lru_cache(maxsize=4)(Transform)
    plan: Transform = _local.plan(shape, axes)
    return plan


def fast_length(length: int, multiple: int) -> int:
    """The next multiple that FFTW is quick at."""
    return multiple * int(pyfftw.next_fast_len(-(-length // multiple)))
