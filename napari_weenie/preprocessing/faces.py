"""A face that one scan of a head lacks is kept out of all that is made of the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from napari_weenie.imaging.axis_order import widest_axes
from napari_weenie.imaging.registration import apply_transform
from napari_weenie.imaging.resampling import coarsen, resample
from napari_weenie.preprocessing.agreement import motion_between
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.volume import Array, Volume

MARGIN_MM = 8  # between the brain and the plane behind which nothing is removed
LEAST_ML = 6  # of face that one scan shows and the other lacks
LEAST_SHARE = 0.06  # of the face that both cover


def face_mask(brain: Volume, grid: Volume) -> Array:
    """Mask on `grid` all that lies below and before the `brain`, as Quickshear does.

    The plane touches the brain from below and in front, at 45° (Schimke and Hale, 2011).
    """
    inside = apply_affine(brain.affine, np.argwhere(brain.data > 0.5))
    if not len(inside):
        return np.zeros(grid.data.shape, bool)
    towards_face = np.array([0, 1, -1]) / np.sqrt(2)
    limit = (inside @ towards_face).max() + MARGIN_MM
    *steps, start = towards_face @ grid.affine[:3]
    ramps = np.ix_(
        *(
            np.arange(n, dtype=np.float32) * step
            for n, step in zip(grid.data.shape, steps, strict=True)
        )
    )
    return np.asarray(ramps[0] + ramps[1] + ramps[2] + start > limit)


def is_defaced(scan: Findings, other: Findings, lead: Findings) -> bool:
    """Tell whether `scan` is blank where `other` shows a face. Both are registered to `lead`."""
    if not other.anatomy().has_skull:
        return False
    if not scan.anatomy().has_skull:
        return True
    ours, theirs = (_small(each, lead) for each in (scan, other))
    brain = apply_transform(other.brain, _matrix(other, lead))
    seen = resample(ours, theirs.affine, theirs.data.shape, np.nan)
    face = face_mask(brain, theirs) & (theirs.data > 0.25) & np.isfinite(seen)
    # The erosion forgives a rim that is out of register.
    blank = ndimage.binary_erosion(face & (np.nan_to_num(seen) < 0.02))
    millilitres = blank.sum() * theirs.spacing.prod() / 1000
    return bool(millilitres > LEAST_ML and blank.sum() > LEAST_SHARE * face.sum())


def _matrix(scan: Findings, lead: Findings) -> Array:
    return np.eye(4) if scan is lead else motion_between(lead, scan, widest_axes(lead.scan)).matrix


def _small(scan: Findings, lead: Findings) -> Volume:
    """Return `scan` at 3 mm, in the place of `lead`, with its brain at about 1."""

    def make() -> Volume:
        small = coarsen(scan.clean, 3.0)
        inside = resample(scan.brain, small.affine, small.data.shape) > 0.5
        level = np.median(small.data[inside]) if inside.any() else small.data.max()
        return replace(small, data=small.data / np.float32(level or 1))

    return apply_transform(scan.once("at 3 mm", make), _matrix(scan, lead))


def has_defaced_scan(scans: Sequence[Findings]) -> bool:
    """Tell whether one of the `scans` of a head lacks a face that another shows."""
    return any(is_defaced(one, other, scans[0]) for one, other in permutations(scans, 2))


def without_face(volume: Volume, brain: Volume) -> Volume:
    """Return `volume`, which shows this `brain`, with its face set to 0."""
    return replace(volume, data=np.where(face_mask(brain, volume), np.float32(0), volume.data))
