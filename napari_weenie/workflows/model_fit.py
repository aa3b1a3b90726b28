"""Which model suits a scan."""

from __future__ import annotations

from napari_weenie.contrasts import CONTRASTS
from napari_weenie.methods.base import Model, source_contrasts


def takes(model: Model, contrast: str) -> bool:
    """Tell whether the first source of `model` is this `contrast`, or one that cannot be
    checked.
    """
    source = source_contrasts(model)[0].upper()
    return source == contrast or source not in CONTRASTS
