"""What is done to scans before any method reads them, in training and in synthesis alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.axis_order import natural_axes
from napari_weenie.imaging.bias import bias_field
from napari_weenie.imaging.brain import brain_mask
from napari_weenie.imaging.registration import Motion, apply_transform, register
from napari_weenie.imaging.resampling import downsample_bicubic, resample
from napari_weenie.imaging.resolution import hides_thick_slices
from napari_weenie.preprocessing.agreement import motion_between
from napari_weenie.preprocessing.anatomy import Anatomy, Masking, learned_mask
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.preprocessing.subject import Subject, of_different_patients
from napari_weenie.progress import warn
from napari_weenie.settings import Settings
from napari_weenie.volume import (
    Array,
    AxisOrder,
    Scan,
    Volume,
    canonical,
)


@dataclass(frozen=True, eq=False)
class Preprocessed:
    """These are one head's scans: slices first, in register, and each still on its own grid.

    `motions` moved the further sources and then the target. `bias` was divided out of the first
    source, and `brain` is a mask on its grid; each is None if its step was off. `anatomy` finds the
    brain in the first source, on its grid.
    """

    sources: Subject
    target: Volume | None = None
    motions: tuple[Motion, ...] = ()
    bias: Array | None = None
    brain: Array | None = None
    anatomy: Callable[[], Anatomy] | None = None

    def stripped(self, volume: Volume) -> Volume:
        """Return one of these scans, without what lies outside `brain`."""
        return _masked(volume, self.sources.reference, self.brain)


def _masked(volume: Volume, grid: Volume, mask: Array | None) -> Volume:
    if mask is None:
        return volume
    inside = resample(replace(grid, data=mask), volume.affine, volume.data.shape) > 0.5
    return replace(volume, data=volume.data * inside)


def preprocess(
    subject: Subject,
    settings: Settings,
    axis_order: AxisOrder | Callable[[Volume], AxisOrder] = natural_axes,
    *,
    target: Scan | None = None,
    downsample: Sequence[int] = (1, 1, 1),
    motions: Sequence[Motion] | None = None,
    masking: Masking = Masking(),  # noqa: B008  It is frozen.
) -> Preprocessed:
    """Sanitize, even out stripes, downsample, reorient, register, find the brain, correct the bias.

    Args:
        subject: The sources.
        settings: Its `register`, `correct_bias` and `strip_skull` switch those steps on.
        axis_order: The order of the axes, or a function that chooses it for the first source.
        target: A true scan of the same head, in training and evaluation.
        downsample: Factors that make the sources coarser, in training.
        motions: Those of an earlier call, to spare the registration.
        masking: How the brain is found.

    Returns:
        The scans, and what each step found.
    """
    findings = [*subject.findings, *([Findings.of(target)] if target else [])]
    given = [each.scan for each in findings]
    for other in given[1:]:
        if of_different_patients(given[0], other):
            warn(f"{given[0].name} and {other.name} have different patient IDs. Check the pair.")
    for volume in filter(hides_thick_slices, given):
        warn(
            f"{volume.name} has a header that claims voxels of 1 mm, but its slices look thicker. "
            "To use its true voxel size, add that to its name, as in scan.nii::0.9x0.9x3 "
            "(in napari, press Geometry; in Slicer, set Voxel size)."
        )
    for message in (message for each in findings for message in each.repairs):
        warn(message)
    scans = [each.clean for each in subject.findings]
    axes = axis_order(scans[0]) if callable(axis_order) else axis_order
    scans = [downsample_bicubic(scan, downsample) for scan in scans]
    scans += [findings[-1].clean] if target else []
    first, *others = (canonical(scan, axes) for scan in scans)
    if motions is None:
        motions = [Motion()] * len(others)
        if settings.register and max(downsample) > 1:
            motions = [register(first, other) for other in others]
        elif settings.register:
            motions = [motion_between(findings[0], other, axes) for other in findings[1:]]
    others = [apply_transform(o, motion.matrix) for o, motion in zip(others, motions, strict=True)]
    coarse = Findings(first) if max(downsample) > 1 else findings[0]
    anatomy = partial(coarse.anatomy, masking.network, axes)
    brain = None
    if settings.strip_skull and not masking.morphological:
        brain = learned_mask(first, anatomy())
    bias = None
    if settings.correct_bias:  # Inside the brain, if there is a mask, so that the skull has no say.
        bias, *fields = (bias_field(_masked(scan, first, brain)) for scan in (first, *others))
        first = replace(first, data=first.data / bias)
        others = [replace(o, data=o.data / field) for o, field in zip(others, fields, strict=True)]
    if settings.strip_skull and masking.morphological:
        brain = brain_mask(first)
    truth = others.pop() if target else None
    return Preprocessed(Subject([first, *others]), truth, (*motions,), bias, brain, anatomy)


def on_grid(other: Volume, first: Volume, core: Array) -> Array:
    """Return the source `other` on the grid of `first`, or a refusal if it misses most of
    its `core`.
    """
    data = resample(other, first.affine, first.data.shape)
    if np.mean(data[core] > 0) < 0.5:
        raise WeenieError(
            f"{other.name} covers too little of {first.name}. Give scans of the same whole head."
        )
    return data
