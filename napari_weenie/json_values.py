"""Values of a JSON document, checked for their type. A wrong one raises a TypeError."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

from napari_weenie.volume import Array

T = TypeVar("T")
# JSON, in which arrays may stand as values.
Document: TypeAlias = dict[str, Any]


def _checked(value: T, fits: bool) -> T:
    if not fits:
        raise TypeError(f"{value!r:.40} is out of place")
    return value


def text(value: str) -> str:
    """Return `value`, if it is a string."""
    return _checked(value, type(value) is str)


def flag(value: bool) -> bool:
    """Return `value`, if it is true or false."""
    return _checked(value, type(value) is bool)


def count(value: int) -> int:
    """Return `value`, if it is a whole number from 0 up."""
    return _checked(value, type(value) is int and value >= 0)


def number(value: float) -> float:
    """Return `value`, if it is a finite number."""
    return _checked(value, type(value) in (int, float) and math.isfinite(value))


def array(value: Array) -> Array:
    """Return `value`, if it is an array of finite numbers."""
    return _checked(value, isinstance(value, np.ndarray) and bool(np.isfinite(value).all()))


def each(read: Callable[[Any], T], values: list[Any]) -> tuple[T, ...]:
    """Return what `read` makes of each of `values`, if those are a list."""
    return tuple(map(read, _checked(values, type(values) is list)))


def optional(read: Callable[[Any], T], value: Any) -> T | None:
    """Return what `read` makes of `value`, or None for null."""
    return None if value is None else read(value)


def require(holds: bool | np.bool_, part: str) -> None:
    """Raise a ValueError that names `part`, unless it fits. The kernels trust their arrays."""
    if not holds:
        raise ValueError(f"its {part} do not fit")
