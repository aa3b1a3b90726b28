"""Thick slices made thin, as users meet it: with messages, and with a record of the result."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.axis_order import slices_first
from napari_weenie.imaging.brain import has_skull
from napari_weenie.imaging.intensity import real_valued, sanitize, without_fills_and_spikes
from napari_weenie.imaging.resampling import resample, resize
from napari_weenie.io.records import Record, labelled, slicing_record, with_inputs
from napari_weenie.methods.superres.repair import repair
from napari_weenie.methods.superres.resampled import SOFT, find_resampling, recover_slices
from napari_weenie.methods.superres.stacks import LEAST_FACTOR, Stack, thinner_voxel
from napari_weenie.methods.superres.through_plane import ThroughPlane
from napari_weenie.nn.pretrained import SLICE_NETWORKS, pretrained_convnet
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.denoising import pretrained_denoiser
from napari_weenie.preprocessing.faces import has_defaced_scan, without_face
from napari_weenie.preprocessing.pipeline import preprocess
from napari_weenie.preprocessing.subject import Subject, of_different_patients
from napari_weenie.progress import Monitor, preview, report_progress, silent, warn
from napari_weenie.quality.scores import anisotropy, quality, with_deviation
from napari_weenie.settings import Settings, Slicing
from napari_weenie.stages import Stage
from napari_weenie.studies.identify import subject_of
from napari_weenie.studies.kinds import STRUCTURAL
from napari_weenie.volume import (
    Array,
    Volume,
    apply_orientation,
    canonical,
    check_size,
    invert_orientation,
    millimetres,
    orientation,
    padded,
)
from napari_weenie.workflows.checking import check_inputs

USUAL_ANISOTROPY = (0.75, 1.25)
WRONG_THICKNESS = 0.5  # of the quality, where the thickness that was given leaves that range


def sharpen(
    volume: Volume,
    guides: Iterable[Volume] = (),
    *,
    thickness: float | None = None,
    voxel: float | None = None,
    noise: float | None = None,
) -> Volume:
    """Make a scan's thick slices thin. Cut again, the result gives the scan, less its flaws.

    Args:
        volume: The scan.
        guides: Other scans of the same head, in any grid or position: a sharp one of another
            contrast, or a stack of the same contrast in another plane.
        thickness: Of the slices, in mm. By default the scan's own, or else their spacing.
        voxel: Of the new slices, in mm. By default the pixels' width, but at least 1.
        noise: λ. By default it follows the noise that is measured in the scan.

    Returns:
        The scan in thin slices, with its axes, field of view and intensity units.
    """
    return sharpen_with_error(volume, guides, thickness=thickness, voxel=voxel, noise=noise)[0]


def sharpen_with_error(
    volume: Volume,
    guides: Iterable[Volume] = (),
    *,
    thickness: float | None = None,
    voxel: float | None = None,
    noise: float | None = None,
) -> tuple[Volume, Volume]:
    """Make a scan's thick slices thin, and map the expected error.

    Args:
        volume: The scan.
        guides: As for `sharpen`.
        thickness: As for `sharpen`.
        voxel: As for `sharpen`.
        noise: As for `sharpen`.

    Returns:
        What `sharpen` returns, and the root of its expected squared error, in the same units.
    """
    slicing = Slicing(thickness=thickness, voxel=voxel, noise=noise)
    subject = subject_of([volume, *([guides] if isinstance(guides, Volume) else guides)])
    return sharpen_subject(subject, slicing)


def sharpen_subject(subject: Subject, slicing: Slicing) -> tuple[Volume, Volume]:
    """Sharpen the first scan of `subject`, guided by the others, and map the expected error."""
    warnings: list[str] = []
    with Monitor(on_warning=warnings.append), serial_blas:
        image, error, found = _thin_slices(subject, slicing)
    if slicing.noise:  # Its own expected error would fall with all that it blurs away.
        with silent(), serial_blas:
            plain, _, usual = _thin_slices(subject, replace(slicing, noise=None))
        found["quality"] = with_deviation(usual["quality"], plain.data, image.data)
    if not USUAL_ANISOTROPY[0] <= found["anisotropy"] <= USUAL_ANISOTROPY[1] and slicing.thickness:
        found["quality"] = round(found["quality"] * WRONG_THICKNESS, 3)
    for message in warnings:
        warn(message)
    # A record names no file. Longer names go first, since one may hold another.
    for number, scan in sorted(enumerate(subject.volumes), key=lambda each: -len(each[1].name)):
        name = f"Guide {number}" if number else "The input"
        warnings = [message.replace(scan.name, name) for message in warnings]
    record = {
        **with_inputs(slicing_record(slicing), subject.volumes),
        **found,
        "warnings": warnings,
    }
    with silent():
        record["defaced"] = has_defaced_scan(subject.findings)
    if record["defaced"]:
        image, error = (without_face(each, subject.findings[0].brain) for each in (image, error))
    return labelled(subject.reference, image, record), labelled(
        subject.reference, error, record, error=True
    )


def _thin_slices(subject: Subject, slicing: Slicing) -> tuple[Volume, Volume, Record]:
    """Return the result, its expected error, and what its record says of the work."""
    scan = real_valued(subject.reference)
    thick = scan if thinner_voxel(scan, slicing.voxel) else _thick_slices_in(scan, slicing)
    voxel = thinner_voxel(thick, slicing.voxel) or 1.0
    axis_order = slices_first(thick)
    stack = Stack.of(
        canonical(thick, axis_order), voxel, slicing.thickness if thick is scan else None
    )
    check_size((stack.length, *stack.slices.data.shape[1:]), f"The result for {scan.name}")
    guides = [other for other in subject.findings[1:] if _is_same_patient(other.scan, scan)]
    checked = [subject.findings[0], *guides]
    report_progress(Stage.CHECKING)
    check_inputs(checked, allowed=STRUCTURAL)
    flaws = [each.flaws for each in checked]
    report_progress(Stage.PREPARING_STACK)
    repaired = repair(stack, pretrained_denoiser(), slicing.noise)
    clean, *others = preprocess(
        Subject([repaired.stack.slices, *guides]), Settings(), axis_order
    ).sources.volumes
    path = ThroughPlane(repaired.stack, others, clean)
    network = pretrained_convnet(SLICE_NETWORKS[-1])

    def as_given(data: Array) -> Volume:
        thin = apply_orientation(
            stack.on_thin_grid(data), invert_orientation(orientation(thick.affine, axis_order))
        )
        if thick is scan:
            return thin
        return replace(
            scan, data=resample(padded(thin), scan.affine, scan.data.shape).clip(data.min())
        )

    preview(lambda: as_given(path.draft(network)))
    thin, error = path(path.adapted(network))
    slices = stack.slices.data
    working = path.working.stack.slices
    error = error.clip(0)
    residual = np.linalg.norm(stack.acquisition.forward(thin) - slices) / np.linalg.norm(slices)
    head = np.zeros((len(slices), *path.working.shape[1:]), bool)
    head[path.working.box] = path.working.head
    found = {
        "slice_thickness": round(float(stack.thickness), 3),
        "guides": ["second stack" if guide.stack else "sharp scan" for guide in path.guides],
        "skull_stripped": not has_skull(working.data, path.working.head, working.spacing),
        "residual": round(float(residual), 6),
        "anisotropy": anisotropy(
            stack.on_thin_grid(thin - min(thin.min(), 0)), stack.slices.spacing[0]
        ),
        "sparsity": round(float(repaired.sparsity), 4),
        "realigned": round(repaired.moved, 2),
        "checks": [each.to_record() for each in flaws],
        "quality": quality(thin, error, resize(head, thin.shape) > 0.5, flaws),
    }
    return as_given(thin), as_given(error), found


def _thick_slices_in(scan: Volume, slicing: Slicing) -> Volume:
    """Return the stack that a `scan` with thin slices was resampled from, or else a refusal."""
    sizes = f"voxels of {millimetres(scan.spacing)}"
    if min(scan.data.shape) == 1:
        raise WeenieError(
            f"{scan.name} is a single slice ({sizes}), so there is nothing to sharpen. For larger "
            "pixels, synthesize with a model such as t2-sharpen."
        )
    if not slicing.voxel and scan.spacing.max() > LEAST_FACTOR * np.sort(scan.spacing)[:2].mean():
        raise WeenieError(
            f"{scan.name} has thin slices already ({sizes}). For thinner ones, give their "
            "thickness in mm with --voxel."
        )
    with silent():
        thickness = slicing.thickness or scan.slice_thickness
        found = find_resampling(sanitize(scan), thickness)
    is_thicker = thickness and thickness > 1.5 * scan.spacing[found.axis] and not slicing.voxel
    if thickness and is_thicker and (slicing.thickness or found.share < SOFT):
        if found.share > SOFT and not found.period:
            warn(f"{scan.name} looks about as sharp along every axis. Check its --thickness.")
        return recover_slices(without_fills_and_spikes(scan), found, thickness)
    if found.share < SOFT:
        plane = ("sagittal", "coronal", "axial")[int(orientation(scan.affine)[found.axis, 0])]
        apart = (
            f", about {found.period * scan.spacing[found.axis]:.1f} mm apart"
            if found.period
            else ""
        )
        raise WeenieError(
            f"{scan.name} has {sizes}, but looks resampled from thick {plane} slices{apart}. "
            "Give their thickness with --thickness."
        )
    raise WeenieError(
        f"{scan.name} has thin slices already ({sizes}), so there is nothing to sharpen. For "
        "larger pixels, synthesize with a model such as t2-sharpen."
    )


def _is_same_patient(other: Volume, scan: Volume) -> bool:
    if different := of_different_patients(other, scan):
        warn(f"{other.name} is left out: its patient ID is not that of {scan.name}.")
    return not different


def sharpening_note(record: Mapping[str, Any]) -> str:
    """Return what the `record` of a sharpened scan says of its soundness, in a sentence."""
    ratio = record["anisotropy"]
    low, high = USUAL_ANISOTROPY
    text = f"It has {ratio:.2f} times as much detail across its slices as within them"
    if low <= ratio <= high:
        return f"{text}, as anatomy has."
    return f"{text}, where anatomy has {low} to {high}. Check its thickness, and look for stripes."
