"""Plaques and unfamiliar tissue, drawn into several contrasts of one head."""

import numpy as np
from heads import texture

from napari_weenie.imaging.resampling import blur

SIDE = 25  # voxels: the box around one plaque


def draw_plaques(scans, white, random):
    """Change `scans`, by contrast, in place, within the mask `white`. Returns the plaques' mask."""
    soft = blur(white, [1.5] * 3)
    mask = np.zeros_like(white)
    inner = (slice(SIDE // 2, -SIDE // 2 - 1),) * 3
    corners = np.argwhere(soft[inner] > 0.75)
    offsets = np.moveaxis(np.indices((SIDE,) * 3), 0, -1) - SIDE // 2
    for corner in random.choice(corners, random.integers(25, 60)):
        box = tuple(slice(start, start + SIDE) for start in corner)
        radii = (1.4 + 4 * random.random() ** 2) * random.lognormal(0, 0.25, 3)
        distance = np.linalg.norm(offsets / radii, axis=-1) + 0.12 * texture((SIDE,) * 3, 4, random)
        share = (
            np.clip((1.25 - distance) * 2, 0, 1) * np.clip(2 * soft[box] - 0.3, 0, 1) * ~mask[box]
        )
        mask[box] |= share > 0.5
        water = random.uniform(0.35, 1)
        t1 = -0.42 * water * random.uniform(0.6, 1.1)
        changes = {"T1": t1, "T1GD": 0.8 * t1, "T2": 0.25 + water, "PD": 0.2 + 0.25 * water}
        changes["FLAIR"] = 0.4 + 0.35 * water + random.uniform(0, 0.15)
        for contrast, scan in scans.items():
            scan[box] *= 1 + changes[contrast] * blur(share, [0.6] * 3)
    return mask


def draw_unfamiliar(sources, targets, brain, random):
    """Tissue such as blood, fat or calcium, of any shape, in the slices around one.

    The targets may show anything there, which teaches the error map to flag it. All images have
    white matter at 1, and are changed in place.
    """
    places = np.argwhere(brain[0])
    shape = brain.shape[1:]
    if not len(places):
        return
    radii = random.uniform(3, 14) * random.lognormal(0, 0.35, 2)
    offsets = (np.moveaxis(np.indices(shape), 0, -1) - random.choice(places)) / radii
    distance = np.linalg.norm(offsets, axis=-1)[None]
    distance += random.uniform(0, 0.3) * texture((1, *shape), radii.mean(), random)
    share = np.clip((1 - distance) * radii.mean() / random.uniform(1, 3) + 0.5, 0, 1) * brain[:1]

    def paint(image, value, depth, widths=(2, 6)):
        mottle = 1 + depth * texture((1, *shape), random.uniform(*widths), random)
        image += share * (value * mottle - image).clip(-image)

    bright = {"T1": (1.35, 3), "T1GD": (2.8, 4), "T2": (4.5, 6), "FLAIR": (2.7, 4), "PD": (2, 3)}
    speckled = random.random() < 0.3  # of a usual brightness, but with no anatomy's texture
    for contrast, image in sources.items():
        dark = contrast in ("T2", "PD") and random.random() < 0.8
        if speckled:
            paint(image, random.uniform(0.7, 1.3), random.uniform(0.15, 0.45), (1, 2))
        else:
            value = random.uniform(*((0.05, 0.5) if dark else bright[contrast]))
            paint(image, value, random.uniform(0, 0.15))
    for contrast, image in targets.items():
        value = random.uniform(0.1, 3.2 if contrast == "T2" else 2.2)
        paint(image, value, random.uniform(0, 0.15))
