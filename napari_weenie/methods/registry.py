"""The class of each method is loaded from the `variant.py` of its folder."""

from __future__ import annotations

from importlib import import_module

from napari_weenie.method_index import method_folders, trainable_methods
from napari_weenie.methods.base import Variant


def _variant_class(folder: str) -> type[Variant]:
    module = import_module(f"{folder}.variant")
    (found,) = (each for each in Variant.__subclasses__() if each.__module__ == module.__name__)
    return found


def variant_of_kind(kind: str) -> type[Variant]:
    """Return the class that a model file calls `kind`, or raise a KeyError."""
    return {each.kind: each for each in map(_variant_class, method_folders())}[kind]


def variant_for_training(method: str) -> type[Variant]:
    """Return the class that learns from scratch by the `method` of this name."""
    return _variant_class(trainable_methods()[method][1])
