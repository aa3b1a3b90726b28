"""Two scans are compared here: are they of one head, and the same way round?"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_weenie.imaging.axis_order import widest_axes
from napari_weenie.imaging.masks import head_mask
from napari_weenie.imaging.metrics import UNRELATED, local_correlation
from napari_weenie.imaging.registration import Motion, apply_transform, register
from napari_weenie.imaging.resampling import blur, coarsen, resample
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.volume import AxisOrder, Volume, canonical

MIRRORED = 1.25  # times the likeness: a mirror image that fits this much better is the true one
AKIN = 0.25  # Two heads in one template can come this near, by their ventricles and outline.
# Among the heads that may train, one head has at least 0.07, and two have at most 0.02.
FINE_UNRELATED = 0.037
BEYOND_DOUBT = 0.33  # No mirror image of a head that may train comes near this likeness.


def motion_between(first: Findings, other: Findings, axes: AxisOrder) -> Motion:
    """Register `other` to `first` with their axes in this order, once for all who ask."""
    fixed, moving = (canonical(each.clean, axes) for each in (first, other))
    return other.once(("motion", id(first), axes), lambda: (register(fixed, moving), first))[0]


def disagreement(first: Findings, other: Findings, *, moved: bool = True) -> str:
    """Say how `other` fails to be of the head of `first`, as a phrase about both; else ''.

    With `moved`, the head may have moved between the two scans.
    """

    def compare() -> tuple[str, Findings]:
        with serial_blas:
            return _disagreement(first, other, moved), first

    return other.once(("disagreement", id(first), moved), compare)[0]


def _disagreement(first: Findings, other: Findings, moved: bool) -> str:
    axes = widest_axes(first.scan)
    small = coarsen(canonical(first.clean, axes), 2.0)
    scan = canonical(other.clean, axes)
    motion = motion_between(first, other, axes) if moved else Motion()
    placed = apply_transform(scan, motion.matrix)
    direct = likeness(small, placed)
    if direct is None or direct > BEYOND_DOUBT:
        return ""
    mirror = coarsen(replace(scan, data=np.flip(scan.data, axes.index(0))), 2.0)
    motion = register(small, mirror) if moved else Motion()
    mirrored = likeness(small, apply_transform(mirror, motion.matrix)) or 0
    if mirrored > max(UNRELATED, MIRRORED * direct):
        return "fit each other only with left and right swapped, so one of them is mirrored"
    is_other = direct < UNRELATED or (
        direct < AKIN and _fine_likeness(small, placed) < FINE_UNRELATED
    )
    return "look like different heads, or are not aligned" if is_other else ""


def likeness(small: Volume, other: Volume) -> float | None:
    """Correlate the detail of two scans that are in register; None if they share no head."""
    seen = resample(other, small.affine, small.data.shape)
    shared = head_mask(small) & (seen > 0)
    return local_correlation(small.data, seen, shared) if shared.any() else None


def _fine_likeness(small: Volume, other: Volume) -> float:
    """Take the median squared local correlation of the finest detail, which the gyri decide."""
    seen = resample(other, small.affine, small.data.shape)
    inside = blur(head_mask(small) & (seen > 0), [2, 3, 3]) > 0.97
    ours, theirs = ((d - blur(d, [0, 0.8, 0.8])) / (d.max() + 1e-30) for d in (small.data, seen))
    both, one, two = (blur(p, [0, 3, 3])[inside] for p in (ours * theirs, ours**2, theirs**2))
    return float(np.median(both**2 / (one * two + 1e-14))) if inside.any() else 1.0
