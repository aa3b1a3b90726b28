"""What a synthesis network reads of a head: about 1 mm voxels, with white matter at 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_weenie.imaging.bias import white_matter_field
from napari_weenie.imaging.masks import bounding_box, core_mask, head_mask
from napari_weenie.imaging.morphology import filled
from napari_weenie.imaging.registration import apply_transform, refine
from napari_weenie.imaging.resampling import blur, resample, resize, resize_volume
from napari_weenie.preprocessing.anatomy import Anatomy, analyse_anatomy
from napari_weenie.preprocessing.denoising import Denoiser
from napari_weenie.preprocessing.pipeline import Preprocessed, on_grid
from napari_weenie.volume import Array, Box, Volume, check_size, crop

# The networks learned on voxels of these sizes, in mm. Others are resampled to 1 mm.
FINEST = 0.85
COARSEST = 1.1


@dataclass(frozen=True, eq=False)
class NormalisedHead:
    """This holds one channel for each source, cut to the `box` around the head in a grid of
    `shape`.

    Attributes:
        channels: The sources, each divided by its `white_matter_field`; NaN where unknown.
        voxels: For each source, how many of these voxels one of its own fills, at least 1.
        brain: Its mask.
        scalp: The mask of the rest of the head.
        affine: Of the box.
        box: See above.
        shape: See above.
        field: The first source's field, at a quarter of the resolution.
        sparsity: The λ that suits the first source's noise, as scanned.
        anatomy: What the anatomy network found in the first source.
    """

    channels: Array
    voxels: Array
    brain: Array
    scalp: Array
    affine: Array
    box: Box
    shape: tuple[int, ...]
    field: Array
    sparsity: float
    anatomy: Anatomy


def shape_at_1_mm(volume: Volume, finest: float = 0) -> tuple[int, ...]:
    """Return the shape of `volume` with voxels of 1 mm, or its own where those are finer.

    Args:
        volume: The scan. A single slice stays one.
        finest: Voxels under this many mm become 1 mm too.

    Returns:
        The shape.
    """
    own = np.array(volume.data.shape)
    spacing = volume.spacing
    kept = (own == 1) | ((spacing >= finest) & (spacing <= COARSEST))
    return tuple(np.where(kept, own, np.maximum(np.rint(own * spacing), 1)).astype(int).tolist())


def normalise_head(
    scans: Preprocessed,
    denoiser: Denoiser,
    place: Callable[[Volume, Volume, Array], Array] | None = None,
) -> NormalisedHead:
    """Find the brain, and normalise and correct the bias within it.

    Args:
        scans: From `preprocess`.
        denoiser: Measures the noise.
        place: Puts a further source on a grid that has this brain. By default, it must cover it.

    Returns:
        What the networks read.
    """
    first, *others = scans.sources.volumes
    shape = shape_at_1_mm(first, FINEST)
    anatomy = scans.anatomy() if scans.anatomy else analyse_anatomy(first)
    check_size(shape, f"The result for {first.name}")
    own = resize_volume(first, np.minimum(shape, first.data.shape).tolist())
    own_brain = anatomy.brain_mask(own)
    # A scan without skull has an exact edge, on its own grid. Otherwise the network's is finer.
    brain = resize(anatomy.brain if anatomy.has_skull else own_brain, shape) > 0.5
    outline = resize(head_mask(own), shape) > 0.2 if anatomy.has_skull else brain
    box = bounding_box(outline | brain, 4)
    grid = crop(resize_volume(own, shape), box)
    brain = brain[box].copy()
    inside = brain if brain.any() else outline[box]
    channels = np.stack([grid.data, *((place or _covering)(o, grid, inside) for o in others)])
    fields = []
    for channel in channels:
        field = white_matter_field(replace(grid, data=np.nan_to_num(channel)), inside)
        channel /= field
        fields.append(resize(field, -(-np.array(field.shape) // 4)))
    sparsity = denoiser.sparsity_for(own.data, own_brain, float(np.median(fields[0])))
    scalp = ndimage.maximum_filter(outline[box], 3 if anatomy.has_skull else 1) & ~brain
    voxels = np.array([np.maximum(scan.spacing, 1).prod() for scan in (first, *others)])
    return NormalisedHead(
        channels, voxels, brain, scalp, grid.affine, box, shape, fields[0], sparsity, anatomy
    )


def _covering(other: Volume, grid: Volume, brain: Array) -> Array:
    return on_grid(other, grid, core_mask(brain, grid.spacing))


def place_finely(other: Volume, grid: Volume, brain: Array) -> Array:
    """Return the source `other` on `grid`, registered within its `brain`; NaN where it
    shows nothing.
    """
    box = bounding_box(brain)
    other = apply_transform(other, refine(crop(grid, box), other, brain[box], steps=3))
    data = resample(other, grid.affine, grid.data.shape, np.nan)
    return np.where(filled(np.nan_to_num(data) > 0), data, np.nan)


def with_closed_outline(source: NormalisedHead, radius: float) -> NormalisedHead:
    """Add to the scalp of `source` the dark bays of each slice, up to about this `radius` in mm."""
    if not (radius and source.anatomy.has_skull):
        return source
    head = source.brain | source.scalp
    # A Gaussian falls to a fortieth at twice its σ, so this grows the head and shrinks it again.
    widths = [0, radius / 2, radius / 2]
    margin = math.ceil(2 * radius)  # or the head would stick to the edges of its box
    padded = np.pad(head, ((0, 0), (margin, margin), (margin, margin)))
    grown = filled(blur(padded, widths) > 0.025)
    closed = blur(grown, widths)[:, margin:-margin, margin:-margin] > 0.975
    return replace(source, scalp=(head | closed) & ~source.brain)
