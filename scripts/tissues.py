"""The label maps' tissues give these signals under each pulse sequence."""

from pathlib import Path

import nibabel as nib
import numpy as np

AIR, WHITE, GREY, FLUID, STRIATUM, THALAMUS, PALLIDUM, VENTRICLE, LESION, PLEXUS = range(10)
FIRST_OUTSIDE = 10
# FreeSurfer's numbers. Those from 502 on are unnamed tissues outside the brain.
LABELS = {
    WHITE: (2, 41, 7, 46, 16, 28, 60, 85),
    GREY: (3, 42, 8, 47, 17, 53, 18, 54),
    FLUID: (24,),
    STRIATUM: (11, 50, 12, 51, 26, 58),
    THALAMUS: (10, 49),
    PALLIDUM: (13, 52),
    VENTRICLE: (4, 43, 5, 44, 14, 15, 72),
    LESION: (25, 57),
    PLEXUS: (136, 137, 163, 164, 30, 62),
}
OUTSIDE = (502, 506, 507, 508, 509, 511, 512, 514, 515, 516, 530)
COUNT = FIRST_OUTSIDE + len(OUTSIDE)
# What those look like to us, in the same order.
ARTERY, EYE, SOFT, MUSCLE, MUCOSA, SKIN, CORD, VEIN, BONE, MARROW, NERVE = range(
    FIRST_OUTSIDE, COUNT
)
# The classes of Colin 27, by its numbers. Dura is as dark as a vein.
COLIN27 = (AIR, FLUID, GREY, WHITE, SOFT, MUSCLE, SKIN, BONE, AIR, SOFT, VEIN, MARROW, ARTERY)
# Their signal against white matter, as we read it off the clinical scans. Soft tissue is fat here.
OUTSIDE_SIGNAL = {
    "T1": (0.5, 0.25, 2.0, 0.6, 0.65, 1.0, 0.95, 0.45, 0.12, 1.0, 0.9),
    "T2": (0.2, 3.3, 2.0, 0.45, 1.9, 1.0, 1.0, 0.4, 0.12, 1.1, 1.0),
    "FLAIR": (0.2, 0.3, 1.6, 0.55, 1.4, 0.9, 1.0, 0.4, 0.12, 0.9, 1.0),
    "PD": (0.2, 1.1, 1.5, 0.75, 1.2, 1.1, 1.0, 0.4, 0.1, 0.9, 1.0),
}
# The same for the brain's classes: the middle of what scanners give.
TYPICAL = {
    "T1": (1, 0.7, 0.3, 0.78, 0.86, 0.96, 0.24, 0.66, 0.55),
    "T2": (1, 1.38, 3.1, 1.22, 1.14, 0.78, 3.5, 1.9, 2.0),
    "FLAIR": (1, 1.27, 0.38, 1.14, 1.06, 0.82, 0.27, 1.7, 1.1),
}


def load_tissues(path: Path) -> np.ndarray:
    """Read a label map as the classes above, in RAS order, cut to the head."""
    labels = np.asarray(nib.as_closest_canonical(nib.load(path)).dataobj).astype(int)
    table = np.zeros(max(labels.max(), *OUTSIDE) + 1, np.uint8)
    for tissue, numbers in LABELS.items():
        table[list(numbers)] = tissue
    table[list(OUTSIDE)] = range(FIRST_OUTSIDE, COUNT)
    return _cut_to_head(table[labels])


def load_colin27(path: Path) -> np.ndarray:
    """Read the twelve tissues of Colin 27 as the classes above, at 1 mm and in RAS order."""
    labels = np.rint(nib.as_closest_canonical(nib.load(path)).dataobj[::2, ::2, ::2]).astype(int)
    return _cut_to_head(np.array(COLIN27, np.uint8)[labels])


def _cut_to_head(tissues: np.ndarray) -> np.ndarray:
    used = np.argwhere(tissues[::2, ::2, ::2]) * 2
    return tissues[tuple(map(slice, used.min(axis=0), used.max(axis=0) + 2))].copy()


# Proton density, T1 and T2 in ms: round figures for 1.5 to 3 T.
RELAXATION = {
    WHITE: (0.70, 750, 70),
    GREY: (0.82, 1250, 92),
    FLUID: (0.97, 3300, 700),
    STRIATUM: (0.82, 1150, 80),
    THALAMUS: (0.78, 1000, 78),
    PALLIDUM: (0.75, 880, 58),
    VENTRICLE: (1.0, 4000, 1500),
    LESION: (0.85, 1350, 170),
    PLEXUS: (0.85, 1700, 180),
}


def signal(contrast: str, tissues: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Compute the signal of rows of (proton density, T1, T2), relative to the first row."""
    density, t1, t2 = tissues.T
    if contrast == "T1" and random.random() < 0.4:  # spin echo
        values = (1 - np.exp(-random.uniform(400, 700) / t1)) * np.exp(-random.uniform(6, 14) / t2)
    elif contrast == "T1":  # inversion-prepared gradient echo, as MPRAGE
        inversion = random.uniform(1000, 1500)
        repetition = random.uniform(1900, 2600)
        values = 1 - 2 * np.exp(-inversion / t1) + np.exp(-repetition / t1)
    elif contrast == "FLAIR":
        repetition = random.uniform(6000, 11000)
        inversion = 4000 * np.log(2 / (1 + np.exp(-repetition / 4000))) * random.uniform(0.98, 1.02)
        values = 1 - 2 * np.exp(-inversion / t1) + np.exp(-repetition / t1)
        values = values * np.exp(-random.uniform(90, 140) / t2)
    else:
        echo = random.uniform(75, 120) if contrast == "T2" else random.uniform(8, 25)
        values = (1 - np.exp(-random.uniform(2500, 6000) / t1)) * np.exp(-echo / t2)
    values = np.abs(density * values)
    return values / values[0]


def random_signal(contrast: str, random: np.random.Generator) -> np.ndarray:
    """Draw each class's intensity under random relaxation and timing. White matter is 1."""
    plain = contrast.removesuffix("GD")
    relaxation = np.array(list(RELAXATION.values())) * random.lognormal(0, 0.035, (9, 3))
    brain = signal(plain, relaxation, random)
    brain = np.hypot(np.minimum(brain, random.uniform(3, 4.5)), random.uniform(0, 0.3))
    if plain in TYPICAL:  # The equations leave out much, such as magnetisation transfer.
        brain += random.uniform(0, 0.7) * (TYPICAL[plain] - brain / brain[0])
    outside = (
        OUTSIDE_SIGNAL[plain] * random.lognormal(0, 0.25, len(OUTSIDE)) * random.lognormal(0, 0.2)
    )
    values = np.array([0, *(brain / brain[0]), *outside], np.float32)
    values[EYE] = values[VENTRICLE] * random.uniform(0.9, 1.15)
    values[CORD] = random.uniform(0.92, 1.08)
    if contrast == "T1" and random.random() < 0.45:  # Blood that flows into a slab is bright.
        values[ARTERY] = random.uniform(0.9, 2.2)
    if contrast == "T1GD":
        values[[ARTERY, VEIN, MUCOSA, PLEXUS]] = random.uniform(1.3, 2.6, 4)
    return values


def newborn_signal(signal: np.ndarray, contrast: str, random: np.random.Generator) -> np.ndarray:
    """Change an adult's `signal` into a newborn's, whose white matter has no myelin yet."""
    signal = signal.copy()
    t1 = contrast == "T1"
    signal[[GREY, STRIATUM, THALAMUS, PALLIDUM]] = random.uniform(
        *((1.05, 1.4) if t1 else (0.6, 0.85))
    )
    signal[[FLUID, VENTRICLE, EYE]] = random.uniform(*((0.3, 0.7) if t1 else (1.15, 1.9)))
    signal[[LESION, PLEXUS]] = 1
    return signal
