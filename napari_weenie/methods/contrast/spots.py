"""A bright spot in a synthetic FLAIR is doubtful unless a source shows something there."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from napari_weenie.imaging.resampling import blur
from napari_weenie.volume import Array

# How a lesion differs from the tissue around it in each source, as a share of white matter.
LESION = {"T1": -0.25, "T1GD": -0.25, "T2": 0.5, "PD": 0.25, "FLAIR": 0.3}
FAINT = 0.1  # A FLAIR's own tissues differ this much from their surroundings.
AROUND_MM = 4


def unsupported_brightness(flair: Array, sources: Mapping[str, Array], brain: Array) -> Array:
    """Measure by how much `flair` outshines its surroundings where no source looks like a lesion.

    All have white matter at 1, on a grid of 1 mm. A source is NaN where it is unknown.
    """
    share = blur(brain, [AROUND_MM] * 3) + np.float32(1e-3)

    def excess(image: Array) -> Array:
        inside = np.nan_to_num(image, nan=1) * brain
        return np.asarray(blur(inside, [0.7] * 3) - blur(inside, [AROUND_MM] * 3) / share)

    support = np.zeros(brain.shape, np.float32)
    for contrast, image in sources.items():
        np.maximum(support, excess(image) / np.float32(LESION[contrast]), out=support)
    return np.asarray((excess(flair) - FAINT).clip(0) * (1 - support.clip(0, 1)) * brain)
