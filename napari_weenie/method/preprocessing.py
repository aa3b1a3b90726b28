"""The only way from a `Subject` to channels. Training, inference, preview and evaluation share it.

`preprocess` does what needs no model, and `as_source` puts the outcome on a model's grid.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.bias import bias_field
from napari_weenie.imaging.brain import brain_mask
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.imaging.masks import bounding_box, core_mask, head_mask, tissue_level
from napari_weenie.imaging.morphology import filled
from napari_weenie.imaging.registration import Motion, apply_transform, register
from napari_weenie.imaging.resampling import blur, downsample_bicubic, resample, resize_volume
from napari_weenie.imaging.resolution import hides_thick_slices
from napari_weenie.method.grid import Grid, natural_frame
from napari_weenie.method.head_network import learned_mask
from napari_weenie.progress import warn
from napari_weenie.settings import Settings
from napari_weenie.subject import Subject, of_different_patients
from napari_weenie.volume import (
    Array,
    Box,
    Frame,
    Volume,
    canonical,
    check_size,
    crop,
    rescale_affine,
)


@dataclass(frozen=True, eq=False)
class Preprocessed:
    """One head's scans: slices first, in register, and each still on its own grid.

    `motions` moved the further sources and then the target. `bias` was divided out of the first
    source, and `brain` is a mask on its grid; each is None if its step was off.
    """

    sources: Subject
    target: Volume | None = None
    motions: tuple[Motion, ...] = ()
    bias: Array | None = None
    brain: Array | None = None

    def stripped(self, volume: Volume) -> Volume:
        """One of these scans, without what lies outside `brain`."""
        return _masked(volume, self.sources.reference, self.brain)


def _masked(volume: Volume, grid: Volume, mask: Array | None) -> Volume:
    if mask is None:
        return volume
    inside = resample(replace(grid, data=mask), volume.affine, volume.data.shape) > 0.5
    return replace(volume, data=volume.data * inside)


def preprocess(
    subject: Subject,
    settings: Settings,
    frame: Frame | Callable[[Volume], Frame] = natural_frame,
    *,
    target: Volume | None = None,
    downsample: Sequence[int] = (1, 1, 1),
    motions: Sequence[Motion] | None = None,
    morphological: bool = False,
) -> Preprocessed:
    """Sanitize, downsample, reorient, register, find the brain and correct the bias field.

    Args:
        subject: The sources.
        settings: Its `register`, `correct_bias` and `strip_skull` switch those steps on.
        frame: The order of the axes, or a function that chooses it for the sanitized first source.
        target: A true scan of the same head, in training and evaluation.
        downsample: Factors that make the sources coarser, in training.
        motions: Those of an earlier call, to spare the registration.
        morphological: As format 1 did, correct the whole head, then find the brain by morphology.

    Returns:
        The scans, and what each step found.
    """
    given = [*subject.volumes, *filter(None, [target])]
    for other in given[1:]:
        if of_different_patients(given[0], other):
            warn(f"{given[0].name} and {other.name} have different patient IDs. Check the pair.")
    for volume in filter(hides_thick_slices, given):
        warn(
            f"{volume.name} has a header that claims voxels of 1 mm, but its slices look thicker. "
            "To use its true voxel size, add that to its name, as in scan.nii::0.9x0.9x3 "
            "(in napari, press Geometry; in Slicer, set Voxel size)."
        )
    scans = [sanitize(volume) for volume in subject.volumes]
    axes = frame(scans[0]) if callable(frame) else frame
    scans = [downsample_bicubic(scan, downsample) for scan in scans]
    scans += [sanitize(target)] if target else []
    first, *others = (canonical(scan, axes) for scan in scans)
    if motions is None:
        motions = [register(first, other) if settings.register else Motion() for other in others]
    others = [apply_transform(o, motion.matrix) for o, motion in zip(others, motions, strict=True)]
    brain = learned_mask(first) if settings.strip_skull and not morphological else None
    bias = None
    if settings.correct_bias:  # Inside the brain, if there is a mask, so that the skull has no say.
        bias, *fields = (bias_field(_masked(scan, first, brain)) for scan in (first, *others))
        first = replace(first, data=first.data / bias)
        others = [replace(o, data=o.data / field) for o, field in zip(others, fields, strict=True)]
    if settings.strip_skull and morphological:
        brain = brain_mask(first)
    target = others.pop() if target else None
    return Preprocessed(subject.with_volumes([first, *others]), target, (*motions,), bias, brain)


@dataclass(frozen=True, eq=False)
class Source:
    """One channel for each source, on a model's coarse grid, with tissue at 1.

    They are cut to the `box` around the head. Voxels in `region`, a little more than the head, are
    synthesized. `level` was the first source's tissue intensity, and `peak` is its brightest tissue
    now. `stride` slices make one of the model's.
    """

    channels: Array
    head: Array
    region: Array
    affine: Array
    spacing: Array
    box: Box
    level: float
    peak: float
    stride: int

    @property
    def data(self) -> Array:
        """The first channel."""
        return np.asarray(self.channels[0])

    def mirrored(self, axes: tuple[int, ...]) -> Source:
        """A copy that is flipped along the spatial `axes`."""
        ends = tuple(axis - 3 for axis in axes)
        channels, head, region = (
            np.flip(data, ends).copy() for data in (self.channels, self.head, self.region)
        )
        return replace(self, channels=channels, head=head, region=region)

    def fine_grid(self, factors: Sequence[int]) -> tuple[Array, tuple[int, ...]]:
        """The affine and shape of the grid that is finer by `factors`."""
        shape = tuple(np.multiply(self.data.shape, factors).tolist())
        return rescale_affine(self.affine, self.data.shape, shape), shape


def as_source(scans: Preprocessed, grid: Grid) -> Source:
    """Resample, crop and normalise the sources.

    Args:
        scans: From `preprocess`.
        grid: The model's.

    Returns:
        What the model reads.
    """
    first, *others = map(scans.stripped, scans.sources.volumes)
    shape = grid.coarse_shape(first)
    check_size(np.multiply(shape, grid.factors).tolist(), f"The result for {first.name}")
    coarse = resize_volume(first, shape)
    head, spacing = head_mask(coarse), coarse.spacing
    box = bounding_box(head, 3 + np.ceil(3 / spacing).astype(int))
    coarse, head = crop(coarse, box), head[box].copy()
    core = core_mask(head, spacing)
    channels = np.stack([coarse.data, *(on_grid(other, coarse, core) for other in others)])
    levels = [tissue_level(channel, core) for channel in channels]
    channels /= np.array(levels, np.float32).reshape(-1, 1, 1, 1)
    # Fluid around a skull-stripped T1 is nearly black, yet bright in T2.
    faint = (blur(channels[0] > 0.02, [0, 0.7, 0.7]) > 0.4) & (blur(head, 3 / spacing) > 0.02)
    region = ndimage.maximum_filter(filled(head | faint), 3)
    peak = max(float(np.percentile(channels[0][head], 99.5)), 1.0)
    stride = 1 if grid.single_slice else max(1, round(grid.source_spacing[0] / spacing[0]))
    return Source(channels, head, region, coarse.affine, spacing, box, levels[0], peak, stride)


def on_grid(other: Volume, first: Volume, core: Array) -> Array:
    """The source `other` on the grid of `first`, or a refusal if it misses most of its `core`."""
    data = resample(other, first.affine, first.data.shape)
    if np.mean(data[core] > 0) < 0.5:
        raise WeenieError(
            f"{other.name} covers too little of {first.name}. Give scans of the same whole head."
        )
    return data
