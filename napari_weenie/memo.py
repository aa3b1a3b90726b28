"""Work that several steps need is done once, and kept for as long as its owner lives."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

T = TypeVar("T")


class Memo:
    """This keeps results by key. Unlike `cached_property`, it holds no lock across objects."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return what `make` gives, which is called only the first time for each `key`."""
        if key not in self._results:
            self._results[key] = make()
        return cast("T", self._results[key])

    def forget(self, key: Hashable) -> None:
        """Drop what is kept under `key`."""
        self._results.pop(key, None)
