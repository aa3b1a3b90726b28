"""Scans that are no T1, T2, FLAIR or PD are simulated here, to teach "none of these".

Diffusion traces, ADC maps and T1 maps are left out: at 2.5 mm they look like a FLAIR or a T2.
"""

import numpy as np
import tissues
from drawn import texture
from tissues import ARTERY, FLUID, GREY, PALLIDUM, STRIATUM, THALAMUS, VEIN, VENTRICLE, WHITE

from napari_weenie.imaging.resampling import blur

FROM_REAL = ("T1", "T2", "PD")
ALL_GREY = [GREY, STRIATUM, THALAMUS, PALLIDUM]


def _inverted(t1, random):
    """Null white matter or grey matter, as an FGATIR, a STIR or an MP2RAGE's first image does."""
    inversion = random.uniform(400, 800)
    return np.abs(1 - 2 * np.exp(-inversion / t1) + np.exp(-random.uniform(2500, 6000) / t1))


def _vessels(shape, random):
    first, second = (texture(shape, random.uniform(3, 7), random) for _ in range(2))
    return np.clip(1.5 - np.hypot(first, second) / random.uniform(0.12, 0.22), 0, 1)


def _susceptibility(image, brain, random):
    """Flatten the tissues, and add black veins and bleeds."""
    level = np.median(image[brain > 0.5])
    flat = level * (image / level).clip(0.01) ** random.uniform(0.05, 0.35)
    bleeds = texture(image.shape, random.uniform(1.2, 2.5), random) > random.uniform(1.7, 2.2)
    dark = np.maximum(_vessels(image.shape, random), bleeds) * random.uniform(0.5, 0.9)
    return np.where(brain > 0.5, flat, image) * (1 - dark * brain)


def _phase(brain, random):
    """Wrap a smooth field, as a phase image or a real or imaginary part does."""
    field = random.uniform(1, 5) * texture(brain.shape, random.uniform(8, 25), random)
    return field % 2 if random.random() < 0.5 else np.abs(np.sin(1.5 * field))


def drawn(shares, brain, random):
    """Draw a head, given as the `shares` of its tissues, under another signal equation."""
    signal = tissues.random_signal("PD", random)
    kind = random.choice(
        ["inversion", "double", "balanced", "angiogram", "anisotropy", "susceptibility", "phase"],
        p=[0.25, 0.12, 0.13, 0.15, 0.08, 0.17, 0.1],
    )
    if kind == "inversion":
        t1 = np.array([t1 for _, t1, _ in tissues.RELAXATION.values()])
        signal[1 : tissues.FIRST_OUTSIDE] = 2.5 * _inverted(t1, random)
    elif kind == "double":  # Fluid and white matter are both nulled.
        signal[[WHITE, FLUID, VENTRICLE]] = random.uniform(0.03, 0.3, 3)
    elif kind == "balanced":
        signal *= random.uniform(0.1, 0.17)
        signal[[WHITE, *ALL_GREY]] = signal[WHITE] * random.uniform(0.95, 1.1, 5)
        signal[[FLUID, VENTRICLE, tissues.EYE]] = 1.2
    elif kind == "angiogram":
        signal[ALL_GREY] = random.uniform(0.88, 1)
        signal[[FLUID, VENTRICLE]] = random.uniform(0.5, 0.8)
        signal[[ARTERY, VEIN]] = random.uniform(3, 7), random.uniform(0.6, 1.5)
    elif kind == "anisotropy":
        signal[:] = random.uniform(0.05, 0.25)
        signal[[tissues.AIR, WHITE]] = 0, 1
    image = shares @ signal
    if kind == "angiogram":
        image += (
            random.uniform(1.5, 4) * _vessels(brain.shape, random) * (shares[..., FLUID] > 0.15)
        )
    elif kind == "anisotropy":
        image *= brain * (1 + 0.35 * texture(brain.shape, 3, random)).clip(0.1)
    elif kind == "susceptibility":
        image = _susceptibility(image, brain, random)
    elif kind == "phase":
        image = (image > 0.2) * _phase(brain, random) * (image if random.random() < 0.5 else 1)
    return np.abs(image * (1 + 0.03 * texture(brain.shape, 2, random)))


def from_real(image, brain, contrast, random):
    """Turn a real scan of one of FROM_REAL into a scan of another kind."""
    if random.random() < 0.15:
        return image * _phase(brain, random)
    if contrast != "T1":
        return _susceptibility(image, brain, random)
    levels = np.percentile(image[brain > 0.5], [3, 14, 40, 80])
    t1 = np.interp(image, levels, [4000, 2300, 1300, 800])
    inside = blur(brain, [0.5] * 3).clip(0, 1)
    return 2.5 * _inverted(t1, random) * inside + image * (1 - inside)
