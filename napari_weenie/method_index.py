"""Each folder under methods/ is a method, and is found here without being listed anywhere.

A method that can be trained from scratch sets `METHOD` in its folder's `__init__.py`. Those files
import nothing heavy, so the settings can read them.
"""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module

PACKAGE = "napari_weenie.methods"


@dataclass(frozen=True)
class Method:
    """A method is offered for training from scratch under this description.

    Attributes:
        name: The value of `Settings.method`.
        sparsity: Its λ, unless the user sets one.
        adapts: Whether training may start from a model while this method is chosen.
        stages: Its stages in order, each with about its percentage of the training time.
        gaussian_mmd: Whether Algorithm 1 takes its MMD under a Gaussian kernel or a linear one.
    """

    name: str
    sparsity: float
    adapts: bool
    stages: Mapping[str, float]
    gaussian_mmd: bool = False


def method_folders() -> list[str]:
    """List the packages of all methods."""
    found = pkgutil.iter_modules(import_module(PACKAGE).__path__)
    return [f"{PACKAGE}.{each.name}" for each in found if each.ispkg]


@cache
def trainable_methods() -> dict[str, tuple[Method, str]]:
    """List by name the methods that can be trained from scratch, each with its package."""
    declared = ((getattr(import_module(each), "METHOD", None), each) for each in method_folders())
    return {method.name: (method, folder) for method, folder in declared if method}


def method_named(name: str) -> Method:
    """Return the method that `Settings.method` calls `name`."""
    return trainable_methods()[name][0]
