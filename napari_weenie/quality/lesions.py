"""What became of each lesion in a result, and which bright spots it invented."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from napari_weenie.imaging.resampling import blur
from napari_weenie.volume import Array, Box, Volume

KEPT = "kept"
FADED = "faded"
LOST = "lost"
INVENTED = "invented"
# Of its true contrast, the shares that a lesion must have to count as kept, and as faded.
KEPT_SHARE = 0.5
FADED_SHARE = 0.2
SMALLEST_MM3 = 10  # A smaller spot is within the noise of a mask.
RING_MM = 4
BRIGHT = 1.25  # times the brain's median: a lesion, and no lesion
NORMAL = 1.15
BRIGHT_IN_T2 = (1.6, 1.2)  # where grey matter itself is brighter


@dataclass(frozen=True)
class Lesion:
    """A lesion has a `fate`, a `centre` in RAS+ mm, and a `share` of its contrast in the result."""

    fate: str
    centre: tuple[float, ...]
    millilitres: float
    share: float


def _spots(mask: Array, grid: Volume) -> Iterator[tuple[Box, Array, tuple[float, ...], float]]:
    """Return each connected part of `mask`: a box around it, its mask there, its centre and its
    volume.
    """
    labels, _ = ndimage.label(mask)
    margins = np.ceil((RING_MM + 1) / grid.spacing).astype(int)
    voxel = float(grid.spacing.prod())
    for number, tight in enumerate(ndimage.find_objects(labels), 1):
        box = tuple(
            slice(max(s.start - m, 0), s.stop + m) for s, m in zip(tight, margins, strict=True)
        )
        places = np.argwhere(own := labels[box] == number)
        if len(places) * voxel >= SMALLEST_MM3:
            nearest = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]
            centre = apply_affine(grid.affine, nearest + [side.start for side in box])
            yield box, own, tuple(centre.tolist()), len(places) * voxel / 1000


def lesion_fates(made: Array, truth: Volume, mask: Array) -> list[Lesion]:
    """Judge each lesion of `mask` in `made`, by its contrast with the ring around it in the
    `truth`.
    """
    lesions = []
    for box, own, centre, millilitres in _spots(mask, truth):
        distance = ndimage.distance_transform_edt(~own, truth.spacing)
        reach = max(RING_MM, 2.1 * truth.spacing.min())
        ring = (
            (distance > 1.01 * truth.spacing.min())
            & (distance <= reach)
            & ~mask[box]
            & (truth.data[box] > 0)
        )
        if ring.any():
            ours, theirs = (
                np.median(d[box][own]) / (np.median(d[box][ring]) + 1e-30) - 1
                for d in (made, truth.data)
            )
            # A lesion that the true scan hardly shows has nothing to lose.
            share = float(ours / theirs) if abs(theirs) > 0.02 else 1.0
            fate = KEPT if share >= KEPT_SHARE else FADED if share >= FADED_SHARE else LOST
            lesions.append(Lesion(fate, centre, millilitres, share))
    return sorted(lesions, key=lambda lesion: lesion.share)


def _relative(data: Array, grid: Volume, brain: Array) -> Array:
    return np.asarray(blur(data, 1 / grid.spacing) / (np.median(data[brain]) + 1e-30))


def invented_spots(made: Array, truth: Volume, brain: Array, contrast: str | None) -> list[Lesion]:
    """Find where `made` is as bright as a lesion, and the `truth` is much darker all around."""
    ours, theirs = (_relative(data, truth, brain) for data in (made, truth.data))
    nearby = ndimage.maximum_filter(theirs, 2 * np.rint(2 / truth.spacing).astype(int) + 1)
    bright, normal = BRIGHT_IN_T2 if contrast == "T2" else (BRIGHT, NORMAL)
    spots = _spots(brain & (ours > bright) & (nearby < normal), truth)
    found = (Lesion(INVENTED, centre, millilitres, 0.0) for *_, centre, millilitres in spots)
    return sorted(found, key=lambda lesion: -lesion.millilitres)


def bright_spots(truth: Volume, brain: Array) -> Array:
    """Find the small spots deep in the `brain` that outshine all around them."""
    image = _relative(truth.data, truth, brain)
    background = ndimage.grey_opening(image, 2 * np.rint(5 / truth.spacing).astype(int) + 1)
    deep = blur(brain, 6 / truth.spacing) > 0.98
    return np.asarray(deep & (image > BRIGHT) & (image > background + 0.3) & (background > 0.8))
