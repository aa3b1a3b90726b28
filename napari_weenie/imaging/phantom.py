"""Toy heads, for trying the tool without data."""

from __future__ import annotations

import numpy as np

from napari_weenie.imaging.resampling import blur
from napari_weenie.volume import Array, Volume

# Fluid, grey matter, white matter, lesion, bone, scalp.
TISSUES = {
    "T1": (0.15, 0.62, 1.0, 0.5, 0.08, 1.2),
    "T2": (2.3, 1.35, 1.0, 1.9, 0.08, 1.1),
    "PD": (1.25, 1.25, 1.0, 1.4, 0.08, 1.2),
    "FLAIR": (0.15, 1.3, 1.0, 2.0, 0.08, 1.0),
}


def phantom(
    subject: int,
    contrast: str,
    shape: tuple[int, int, int] = (80, 96, 40),
    spacing: float = 2.0,
    *,
    skull: bool = False,
) -> Volume:
    """Return a folded brain with ventricles and lesions. One subject's contrasts are registered."""
    random = np.random.default_rng(subject)
    x, y, z = np.meshgrid(*((np.arange(n) + 0.5) * 2 / n - 1 for n in shape), indexing="ij")

    def waves(width: float) -> Array:
        noise = blur(random.standard_normal(shape), [width] * 3)
        return np.asarray(noise / noise.std())

    size = random.uniform(0.7, 0.76, 3) if skull else random.uniform(0.8, 0.88, 3)
    radius = np.sqrt((x / size[0]) ** 2 + (y / size[1]) ** 2 + (z / size[2]) ** 2)
    folds = np.abs(waves(2.5)) + 3.5 * np.maximum(0.85 - radius, 0)
    width = random.uniform(0.07, 0.11)
    apart = random.uniform(0.1, 0.2)
    ahead = random.uniform(-0.12, 0.12)
    ventricles = ((np.abs(x) - apart) / width) ** 2 + ((y - ahead) / 0.33) ** 2 + (
        z / 0.25
    ) ** 2 < 1
    fluid = (folds < 0.16) | ventricles | (radius > 0.97)
    grey = (folds < 0.6) | (radius > 0.89)
    lesions = (waves(2.0) > 2.3) & (radius < 0.65)
    bone, scalp = (skull & (radius > 1) & (radius < edge) for edge in (1.13, 1.26))
    *brain, in_bone, in_scalp = TISSUES[contrast]
    image = np.select(
        [bone, scalp, radius > 1, fluid, grey, lesions],
        [in_bone, in_scalp, 0, brain[0], brain[1], brain[3]],
        brain[2],
    )
    grain = np.random.default_rng([subject, list(TISSUES).index(contrast)]).normal(1, 0.015, shape)
    affine = np.diag([spacing, spacing, spacing, 1.0])
    affine[:3, 3] = -spacing * (np.array(shape) - 1) / 2
    data = np.asarray(100 * blur(image, [0.5] * 3) * grain, np.float32)
    return Volume(data, affine, name=f"sub-{subject:02}_{contrast}w")
