"""Regression shrinks whatever it is unsure of, and lesions above all.

So the networks learn from a target whose faint contrasts are a little stronger. Strong edges, where
most of the error lies, stay as they are.
"""

from __future__ import annotations

import numpy as np

from napari_weenie.imaging.resampling import blur, resize
from napari_weenie.method.examples import Pair, Setup
from napari_weenie.volume import Array

PATCH_GAIN, PATCH_MM = 0.2, 7.0
GRAIN_GAIN, FAINT_GRAIN = 0.7, 0.12  # where tissue is 1


def emphasised(pair: Pair, setup: Setup) -> Array:
    if setup.same_contrast:
        return np.asarray(pair.target + GRAIN_GAIN * _faint_grain(pair))
    # What one head teaches is the least sure, and its mistakes would be emphasised too.
    gain = PATCH_GAIN / (2 if setup.heads == 1 else 1)
    return np.asarray(pair.target + gain * _deep_patches(pair))


def _deep_patches(pair: Pair) -> Array:
    """Faint contrasts of about a lesion's size, away from the head's rim."""
    source, target = pair.source, np.nan_to_num(pair.target)
    spacing = source.spacing * source.data.shape / target.shape
    deep = resize(np.clip(20 * blur(source.head, 8 / source.spacing) - 19, 0, 1), target.shape)
    contrast = target - blur(np.minimum(target, 1.5), PATCH_MM / spacing)
    return np.asarray(deep * contrast * np.exp(-np.square(contrast)))


def _faint_grain(pair: Pair) -> Array:
    """The finest detail within each slice, wherever it is faint."""
    target = np.nan_to_num(pair.target)
    grain = target - blur(target, [0, 1, 1])
    return np.asarray(grain / (1 + blur(np.square(grain), [0, 1.5, 1.5]) / FAINT_GRAIN**2))
