"""Tumours, oedema and lesions, drawn into a slab of several contrasts. White matter is 1."""

import numpy as np
from heads import texture


def _paint(images, share, values, grain):
    for contrast, image in images:
        image += share * (values[contrast] * grain - image)


def _distance(shape, centre, radii):
    z, x, y = np.ix_(
        *((np.arange(n) - c) / r for n, c, r in zip(shape, centre, radii, strict=True))
    )
    return np.sqrt(z**2 + x**2 + y**2, dtype=np.float32)


def _centre(white, random):
    middle = len(white) // 2
    places = np.argwhere(white[middle] > 0.6)
    return (middle, *places[random.integers(len(places))]) if len(places) else None


def draw_tumour(images, white, tissue, random):
    """A glioma: oedema that follows white matter, and mostly a solid part with a necrotic core.

    `images` holds (contrast, array) and is changed in place. `white` and `tissue` are soft masks.
    """
    if (centre := _centre(white, random)) is None:
        return
    shape, radius = white.shape, random.uniform(9, 36)
    distance = _distance(shape, centre, radius * random.lognormal(0, 0.22, 3))
    distance = (
        distance + 0.16 * texture(shape, radius * 0.7, random) + 0.05 * texture(shape, 5, random)
    )
    grain = 1 + 0.05 * texture(shape, 9, random) + 0.025 * texture(shape, 3, random)
    cortex, water = random.choice([0.1, 0.35, 0.9]), random.uniform(0.35, 1)
    share = np.clip((1 - distance) / random.uniform(0.08, 0.45), 0, 1) * tissue
    oedema = {
        "T1": 1 - 0.36 * water * random.uniform(0.8, 1.15),
        "T2": 1.25 + 1.35 * water * random.uniform(0.85, 1.15),
        "FLAIR": 1.4 + 0.65 * water * random.uniform(0.75, 1.25),
    }
    _paint(images, share * (cortex + (1 - cortex) * white), oedema, grain)
    if random.random() < 0.25:
        return
    size = random.uniform(0.35, 0.8) * radius
    inner = _distance(
        shape, centre + random.normal(0, 0.2 * radius, 3), size * random.lognormal(0, 0.15, 3)
    )
    inner = inner + 0.17 * texture(shape, size * 0.8, random) + 0.04 * texture(shape, 4, random)
    solid = {
        "T1": random.uniform(0.62, 0.9),
        "T2": random.uniform(1.5, 2.2),
        "FLAIR": random.uniform(1.4, 1.95),
    }
    mottle = grain + 0.06 * texture(shape, 4, random)
    _paint(images, np.clip((1 - inner) * size / 1.5, 0, 1) * tissue, solid, mottle)
    if random.random() < 0.75:
        fluid = random.random()
        core = {
            "T1": 0.66 - 0.26 * fluid,
            "T2": 2.2 + 1.2 * fluid,
            "FLAIR": random.uniform(1.15, 1.9),
        }
        edge = random.uniform(0.45, 0.85) - inner + 0.08 * texture(shape, 5, random)
        _paint(images, np.clip(edge * size / 1.5, 0, 1) * tissue, core, mottle)


def draw_lesions(images, white, random):
    """A few plaques in white matter."""
    for _ in range(random.integers(1, 6)):
        if (centre := _centre(white, random)) is None:
            return
        size, water = random.uniform(1.5, 6), random.uniform(0.4, 1)
        distance = _distance(white.shape, centre, size * random.lognormal(0, 0.3, 3))
        values = {
            "T1": 1 - 0.42 * water,
            "T2": 1.3 + 1.1 * water,
            "FLAIR": random.uniform(1.4, 1.9),
        }
        _paint(images, np.clip((1.2 - distance) * 2, 0, 1) * white, values, 1)


def draw_unknown(images, white, random):
    """A ball that is bright on T1, as blood or fat is. The other contrasts may show anything there,
    which teaches the error map to flag it."""
    if (centre := _centre(white, random)) is not None:
        size = random.uniform(3, 9)
        share = np.clip((1 - _distance(white.shape, centre, [size] * 3)) * size + 0.5, 0, 1)
        values = {
            "T1": random.uniform(1.3, 3),
            "T2": random.uniform(0.2, 3.5),
            "FLAIR": random.uniform(0.2, 2.5),
        }
        _paint(images, share, values, 1)
