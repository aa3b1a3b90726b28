"""The one check of every input. Its limits were set on the heads that may train."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_weenie.imaging.axis_order import natural_axes, slices_first
from napari_weenie.imaging.intensity import sample, sanitize
from napari_weenie.imaging.interleaving import (
    VISIBLE_MOTION,
    VISIBLE_STRIPES,
    pass_motion,
    stripes,
    without_stripes,
)
from napari_weenie.imaging.masks import head_mask, tissue_level
from napari_weenie.imaging.noise import patch_noise_level
from napari_weenie.imaging.resampling import coarsen, resize
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.anatomy import LEAST_SHARE, analyse_anatomy
from napari_weenie.progress import silent
from napari_weenie.quality import artefacts
from napari_weenie.volume import Volume, canonical

THICK_MM = 1.8  # Thinner slices are seldom taken in two passes.


@dataclass(frozen=True)
class Check:
    """A value over `limit` is a flaw, which `sentence` tells. It takes `harm` off the quality."""

    limit: float
    harm: float
    sentence: str


CHECKS = {
    "no_brain": Check(
        1 - LEAST_SHARE,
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
class Findings:
    """The `values` of CHECKS in one scan, and the millilitres of brain that it covers."""

    values: dict[str, float]
    brain_ml: float

    @property
    def flaws(self) -> list[str]:
        """The names of the checks that it fails. Without a brain, the others mean nothing."""
        failed = [name for name, value in self.values.items() if value > CHECKS[name].limit]
        return ["no_brain"] if "no_brain" in failed else failed

    @property
    def warnings(self) -> list[str]:
        """A sentence for each flaw. It lacks its subject, the scan's name."""
        return [CHECKS[name].sentence.format(self.values[name]) for name in self.flaws]

    @property
    def notes(self) -> list[str]:
        """As `warnings`, for what is no flaw: a slab may be all that was wanted."""
        is_part = self.brain_ml < WHOLE_BRAIN_ML and "no_brain" not in self.flaws
        return [f"covers only part of the brain ({self.brain_ml:.0f} ml)."] * is_part

    @property
    def soundness(self) -> float:
        """1 without a flaw, and less for each."""
        return float(np.prod([1 - CHECKS[name].harm for name in self.flaws]))

    def to_record(self) -> dict[str, Any]:
        """Plain values, for a result's record."""
        values = {name: round(value, 3) for name, value in self.values.items()}
        return {
            **values,
            "brain_ml": round(self.brain_ml),
            "flaws": self.flaws,
            "notes": self.notes,
        }


def check_scan(scan: Volume) -> Findings:
    """Measure the flaws of `scan`, which is as it came."""
    with silent(), serial_blas:  # Whoever uses the scan will warn of its values.
        scan = sanitize(scan)
        scan = canonical(
            scan, slices_first(scan) if scan.spacing.max() > THICK_MM else natural_axes(scan)
        )
        excess = abs(stripes(scan.data)[1])
        scan = without_stripes(scan)
        small = coarsen(scan, 2.5)
        analysis = analyse_anatomy(small, quick=True)
        head = head_mask(small)
        brain = resize(analysis.brain, scan.data.shape) > 0.5
        values = {"no_brain": 1 - analysis.share, "stripes": 1 - float(np.exp(-excess))}
        inside = (
            brain
            if values["no_brain"] <= CHECKS["no_brain"].limit and brain.any()
            else resize(head, brain.shape) > 0.5
        )
        level = tissue_level(sample(scan.data), sample(inside))
        is_enough = inside.sum() * scan.spacing.prod() / 1000 > FEWEST_ML
        spectra = artefacts.spectra(scan, inside) if is_enough else []
        moved = pass_motion(scan) if scan.spacing[0] > THICK_MM else None
        values |= {
            "pass_motion": moved.distance if moved else 0.0,
            "ghosts": artefacts.ghosting(small, head, level),
            "ringing": max((artefacts.ringing(*each) for each in spectra), default=0.0),
            "banding": artefacts.banding(scan, inside) if is_enough else 0.0,
            "dark_slice": artefacts.dark_slice(scan, inside) if is_enough else 0.0,
            "noise": patch_noise_level(scan.data, inside) / level,
            "wrap_around": artefacts.wrap_around(scan, inside, level),
        }
    return Findings(values, float(brain.sum() * scan.spacing.prod() / 1000))
