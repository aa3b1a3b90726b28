"""Lesions, and normal structures that resemble them, are drawn into all contrasts of a block.

Each function changes `images` in place. White matter is 1 in them, and `sigmas` holds each
contrast's blur, so that what is drawn is as soft as the scan around it.
"""

import numpy as np
from drawn import texture

from napari_weenie.imaging.resampling import blur

SIDE = 21  # voxels: the box around one plaque
# Fluid against white matter, where a scan's own value is not known.
FLUID = {"T1": 0.3, "T1GD": 0.3, "T2": 3.2, "FLAIR": 0.35, "PD": 1.2}


def _softened(share, sigmas):
    return blur(share, np.hypot(sigmas, 0.55))


def _distance(shape, centre, radii):
    axes = np.indices(shape, np.float32, sparse=True)
    return np.sqrt(sum(((n - c) / r) ** 2 for n, c, r in zip(axes, centre, radii, strict=True)))


def draw_plaques(images, sigmas, white, centres, random):
    """Draw plaques of multiple sclerosis at `centres` in `white` matter, and return their mask."""
    mask = np.zeros(white.shape, bool)
    for centre in centres:
        box = tuple(slice(max(n - SIDE // 2, 0), n + SIDE // 2 + 1) for n in centre)
        shape = mask[box].shape
        radii = (1.4 + 4 * random.random() ** 2) * random.lognormal(0, 0.25, 3)
        distance = _distance(shape, centre - [side.start for side in box], radii)
        distance += 0.12 * texture(shape, 4, random)
        share = np.clip((1.25 - distance) * 2, 0, 1) * np.clip(2 * white[box] - 0.3, 0, 1)
        share *= ~mask[box]
        mask[box] |= share > 0.5
        water = random.uniform(0.35, 1)
        t1 = -0.42 * water * random.uniform(0.6, 1.1)
        changes = {"T1": t1, "T1GD": 0.8 * t1, "T2": 0.25 + water, "PD": 0.2 + 0.25 * water}
        changes["FLAIR"] = 0.35 + 0.3 * water + random.uniform(0, 0.12)
        for contrast, image in images.items():
            image[box] *= 1 + changes[contrast] * _softened(share, sigmas[contrast])
    return mask


def draw_perivascular_spaces(images, sigmas, white, centres, fluid, random):
    """Draw thin, roughly parallel tubes of `fluid` at `centres`. They stay dark in a FLAIR."""
    share = np.zeros(white.shape, np.float32)
    shared_direction = random.normal(size=3)
    for centre in centres:
        box = tuple(slice(max(n - 7, 0), n + 8) for n in centre)
        offsets = np.moveaxis(np.indices(share[box].shape, np.float32), 0, -1)
        offsets -= centre - [side.start for side in box]
        direction = shared_direction + 0.5 * random.normal(size=3)
        direction /= np.linalg.norm(direction)
        half_length = random.uniform(1, 6)
        along = (offsets @ direction).clip(-half_length, half_length)
        distance = np.linalg.norm(offsets - along[..., None] * direction, axis=-1)
        radius = 0.35 + 1.1 * random.random() ** 3
        share[box] = np.maximum(share[box], np.clip(radius + 0.5 - distance, 0, 1))
    share *= np.clip(2 * white - 0.3, 0, 1)
    for contrast, image in images.items():
        image += _softened(share, sigmas[contrast]) * (fluid[contrast] - image)


def draw_watery_tumour(images, sigmas, brain, centre, fluid, random):
    """Draw a cyst or a low-grade glioma, and return its mask.

    The more water it holds, the brighter it is in a T2. In a FLAIR it is brightest at a middling
    share, and dark where it is all but fluid.
    """
    radii = random.uniform(5, 24) * random.lognormal(0, 0.2, 3)
    depth = 1 - _distance(brain.shape, centre, radii) - 0.14 * texture(brain.shape, 11, random)
    depth *= radii.mean()
    is_cyst = random.random() < 0.4
    rim = random.uniform(0.5, 2.5) if is_cyst else random.uniform(2, 9)
    core = 1 if is_cyst else random.uniform(0.35, 0.85)
    water = core * np.clip(depth / rim, 0, 1)
    if not is_cyst:
        water *= 1 + 0.12 * texture(brain.shape, 6, random)
    share = np.clip(depth + 0.5, 0, 1) * brain
    protein = random.uniform(0, 0.3)
    peak = random.uniform(1.35, 1.75)
    for contrast, image in images.items():
        if contrast == "FLAIR":
            knots = [1.1, peak, peak, 0.75 * peak, fluid[contrast] + protein]
            value = np.interp(water, [0, 0.25, 0.55, 0.8, 1], knots).astype(np.float32)
        elif contrast == "T2":
            value = 1.1 + water * (fluid[contrast] - 1.1)
        else:
            value = 1 + np.sqrt(water.clip(0)) * (0.4 + 0.6 * water) * (fluid[contrast] - 1)
        weight = _softened(share, sigmas[contrast])
        image += _softened(share * value, sigmas[contrast]) - weight * image
    return share > 0.5


def draw_unfamiliar(sources, targets, brain, random):
    """Draw tissue such as blood, fat or calcium, of any shape, in the slices around one.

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
