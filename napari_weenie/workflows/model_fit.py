"""Which model suits a scan."""

from __future__ import annotations

from napari_weenie.contrasts import CONTRASTS
from napari_weenie.imaging.axis_order import natural_axes
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.methods.base import Model, source_contrasts
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.anatomy import analyse_anatomy
from napari_weenie.volume import Volume, canonical


def contrast_of_image(scan: Volume) -> str:
    """For a `scan` whose header and name do not tell its contrast."""
    with serial_blas:
        return analyse_anatomy(canonical(sanitize(scan), natural_axes(scan)), quick=True).contrast


def takes(model: Model, contrast: str) -> bool:
    """Whether the first source of `model` is this `contrast`, or one that cannot be checked."""
    source = source_contrasts(model)[0].upper()
    return source == contrast or source not in CONTRASTS
