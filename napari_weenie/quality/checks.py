"""The one check of every input. Its limits were set on the heads that may train."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_weenie.imaging.axis_order import natural_axes, slices_first
from napari_weenie.imaging.intensity import sample
from napari_weenie.imaging.interleaving import (
    VISIBLE_MOTION,
    VISIBLE_STRIPES,
    pass_motion,
)
from napari_weenie.imaging.masks import head_mask, tissue_level
from napari_weenie.imaging.noise import patch_noise_level
from napari_weenie.imaging.resampling import coarsen, resize
from napari_weenie.quality import artefacts
from napari_weenie.volume import Volume, canonical

LEAST_BRAIN_SHARE = 0.03  # Less brain than this is a mistake, or too little to work with.
THICK_MM = 1.8  # Thinner slices are seldom taken in two passes.


@dataclass(frozen=True)
class Check:
    """A value over `limit` is a flaw, which `sentence` tells. It takes `harm` off the quality."""

    limit: float
    harm: float
    sentence: str


CHECKS = {
    "no_brain": Check(
        1 - LEAST_BRAIN_SHARE,
        1,
        "shows no brain, or too little to find. Check that it is a scan of the head.",
    ),
    "pass_motion": Check(
        VISIBLE_MOTION,
        0.5,
        "shows motion: the head moved by {:.1f} mm between the passes of its interleaved slices.",
    ),
    "ghosts": Check(
        0.03,
        0.5,
        "has ghosts from motion, at {:.0%} of its tissue's brightness. They can pass for lesions.",
    ),
    "ringing": Check(
        0.3,
        0.5,
        "has ringing from motion ({:.1f} dB in its spectrum), which can pass for lesions.",
    ),
    "banding": Check(
        0.15,
        0.5,
        "has stripes, as from motion between interleaved slices (a correlation of {:.2f}).",
    ),
    "stripes": Check(
        VISIBLE_STRIPES,
        0.1,
        "has alternate slices that differ in brightness by {:.0%}. They are evened out.",
    ),
    "dark_slice": Check(
        0.2,
        0.4,
        "has a slice that is {:.0%} darker than its neighbours. Do not trust the result there.",
    ),
    "noise": Check(
        0.12,
        0.25,
        "is noisy: the noise is {:.0%} of its tissue's brightness, which hides fine detail.",
    ),
    "large_voxels": Check(
        4.5,
        0.7,
        "has voxels as large as cubes of {:.1f} mm, so most of a result's detail is made up.",
    ),
    "wrap_around": Check(
        0.6,
        0.4,
        "shows wrap-around: brain that left one side of the image goes on at the other "
        "(continuity {:.2f}).",
    ),
}
FEWEST_ML = 160  # In less brain, one ventricle or a few gyri pass for a dark slice or for stripes.
WHOLE_BRAIN_ML = 900  # Few adults have less.


@dataclass(frozen=True)
class Flaws:
    """The `values` of CHECKS in one scan, and the millilitres of brain that it covers."""

    values: dict[str, float]
    brain_ml: float

    @property
    def failed(self) -> list[str]:
        """Return the names of the checks that it fails.

        Without a brain, the others mean nothing.
        """
        failed = [name for name, value in self.values.items() if value > CHECKS[name].limit]
        return ["no_brain"] if "no_brain" in failed else failed

    @property
    def warnings(self) -> list[str]:
        """Return a sentence for each flaw. It lacks its subject, the scan's name."""
        return [CHECKS[name].sentence.format(self.values[name]) for name in self.failed]

    @property
    def notes(self) -> list[str]:
        """These sentences tell what is no flaw: a slab may be all that was wanted."""
        is_part = self.brain_ml < WHOLE_BRAIN_ML and "no_brain" not in self.failed
        return [f"covers only part of the brain ({self.brain_ml:.0f} ml)."] if is_part else []

    @property
    def soundness(self) -> float:
        """1 without a flaw, and less for each."""
        return float(np.prod([1 - CHECKS[name].harm for name in self.failed]))

    def to_record(self) -> dict[str, Any]:
        """Plain values, for a result's record."""
        values = {name: round(value, 3) for name, value in self.values.items()}
        return {
            **values,
            "brain_ml": round(self.brain_ml),
            "flaws": self.failed,
            "notes": self.notes,
        }


def measure_flaws(scan: Volume, brain: Volume, share: float, stripes: float) -> Flaws:
    """Measure the flaws of a scan.

    Args:
        scan: The scan, sanitized and with its stripes evened out.
        brain: The probability of brain, on a coarser grid over the same field of view.
        share: How much of all that the scan shows is brain.
        stripes: The log of the ratio by which its alternate slices had differed.

    Returns:
        The value of each of CHECKS.
    """
    axes = slices_first(scan) if scan.spacing.max() > THICK_MM else natural_axes(scan)
    scan = canonical(scan, axes)
    small = coarsen(scan, 2.5)
    head = head_mask(small)
    mask = resize(canonical(brain, axes).data, scan.data.shape) > 0.5
    has_brain = share >= LEAST_BRAIN_SHARE and mask.any()
    inside = mask if has_brain else resize(head, mask.shape) > 0.5
    level = tissue_level(sample(scan.data), sample(inside))
    is_enough = inside.sum() * scan.spacing.prod() / 1000 > FEWEST_ML
    spectra = artefacts.spectra(scan, inside) if is_enough else []
    moved = pass_motion(scan) if scan.spacing[0] > THICK_MM else None
    values = {
        "no_brain": 1 - share,
        "large_voxels": float(np.cbrt(scan.spacing.prod())),
        "stripes": 1 - float(np.exp(-abs(stripes))),
        "pass_motion": moved.distance if moved else 0.0,
        "ghosts": artefacts.ghosting(small, head, level),
        "ringing": max((artefacts.ringing(*each) for each in spectra), default=0.0),
        "banding": artefacts.banding(scan, inside) if is_enough else 0.0,
        "dark_slice": artefacts.dark_slice(scan, inside) if is_enough else 0.0,
        "noise": patch_noise_level(scan.data, inside) / level,
        "wrap_around": artefacts.wrap_around(scan, inside, level),
    }
    return Flaws(values, float(mask.sum() * scan.spacing.prod() / 1000))
