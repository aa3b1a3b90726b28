"""A synthesis knows this much of its model, beside the weights."""

from __future__ import annotations

from dataclasses import dataclass

from napari_weenie.preprocessing.anatomy import Masking
from napari_weenie.settings import Settings


@dataclass(frozen=True)
class ModelInfo:
    """This is all that a model says of itself, without its weights.

    Attributes:
        name: What messages call the model.
        sources: The contrast of each scan that it needs.
        target: The contrast that it makes.
        same_contrast: Whether it sharpens, and keeps the contrast.
        settings: Those that it was trained with.
        masking: How it finds the brain.
    """

    name: str
    sources: tuple[str, ...]
    target: str
    same_contrast: bool
    settings: Settings
    masking: Masking
