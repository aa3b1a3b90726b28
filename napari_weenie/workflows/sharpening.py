"""Thick slices made thin, as users meet it: with messages, and with a record of the result."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.brain import has_skull
from napari_weenie.imaging.frames import slices_first
from napari_weenie.imaging.intensity import real_valued
from napari_weenie.io.provenance import Record, labelled, sharpening_record
from napari_weenie.methods.preprocessing import preprocess
from napari_weenie.methods.pretrained import SLICE_NETWORKS, pretrained_convnet
from napari_weenie.methods.superres.stacks import Stack, thinner_voxel
from napari_weenie.methods.superres.through_plane import ThroughPlane
from napari_weenie.parallel import serial_blas
from napari_weenie.progress import Monitor, report, warn
from napari_weenie.settings import Settings, Slicing
from napari_weenie.subject import Subject, of_different_patients
from napari_weenie.volume import (
    Volume,
    apply_orientation,
    canonical,
    check_size,
    invert_orientation,
    millimetres,
    orientation,
)


def sharpen(
    volume: Volume,
    guides: Iterable[Volume] = (),
    *,
    thickness: float | None = None,
    voxel: float | None = None,
) -> Volume:
    """Make a scan's thick slices thin. Cut into thick slices again, the result gives the scan.

    Args:
        volume: The scan.
        guides: Other scans of the same head, in any grid or position: a sharp one of another
            contrast, or a stack of the same contrast in another plane.
        thickness: Of the slices, in mm. By default the scan's own, or else their spacing.
        voxel: Of the new slices, in mm. By default the pixels' width, but at least 1.

    Returns:
        The scan in thin slices, with its axes, field of view and intensity units.
    """
    return sharpen_with_error(volume, guides, thickness=thickness, voxel=voxel)[0]


def sharpen_with_error(
    volume: Volume,
    guides: Iterable[Volume] = (),
    *,
    thickness: float | None = None,
    voxel: float | None = None,
) -> tuple[Volume, Volume]:
    """Make a scan's thick slices thin, and map the expected error.

    Args:
        volume: The scan.
        guides: As for `sharpen`.
        thickness: As for `sharpen`.
        voxel: As for `sharpen`.

    Returns:
        What `sharpen` returns, and the root of its expected squared error, in the same units.
    """
    slicing = Slicing(thickness=thickness, voxel=voxel)
    subject = Subject.of([volume, *([guides] if isinstance(guides, Volume) else guides)])
    warnings: list[str] = []
    with Monitor(on_warning=warnings.append):
        image, error, found = _thin_slices(subject, slicing)
    for message in warnings:
        warn(message)
    for number, scan in enumerate(subject.volumes):  # a record names no file
        name = f"Guide {number}" if number else "The input"
        warnings = [message.replace(scan.name, name) for message in warnings]
    record = {**sharpening_record(subject.volumes, slicing), **found, "warnings": warnings}
    return labelled(subject.reference, image, record), labelled(
        subject.reference, error, record, error=True
    )


def _thin_slices(subject: Subject, slicing: Slicing) -> tuple[Volume, Volume, Record]:
    """The result, its expected error, and what its record says of the work."""
    scan = real_valued(subject.reference)
    if not (voxel := thinner_voxel(scan, slicing.voxel)):
        problem = "is a single slice" if min(scan.data.shape) == 1 else "has thin slices already"
        raise WeenieError(
            f"{scan.name} {problem} (voxels of {millimetres(scan.spacing)}), so there is nothing "
            "to sharpen. For larger pixels, synthesize with a model such as t2-sharpen."
        )
    frame = slices_first(scan)
    stack = Stack.of(canonical(scan, frame), voxel, slicing.thickness)
    check_size((stack.length, *stack.slices.data.shape[1:]), f"The result for {scan.name}")
    report("Preparing the scans")
    with serial_blas:
        same_patient = [scan, *(v for v in subject.volumes[1:] if _is_same_patient(v, scan))]
        clean, *others = preprocess(Subject.of(same_patient), Settings(), frame).sources.volumes
        path = ThroughPlane(stack, others, clean)
        thin, error = path(path.adapted(pretrained_convnet(SLICE_NETWORKS[-1])))
        working, guides, error = path.working, path.guides, error.clip(0)
        residual = np.linalg.norm(stack.acquisition.forward(thin) - stack.slices.data)
    found = {
        "slice_thickness": round(float(stack.thickness), 3),
        "guides": ["second stack" if guide.stack else "sharp scan" for guide in guides],
        "skull_stripped": not has_skull(
            working.stack.slices.data, working.head, working.stack.slices.spacing
        ),
        "residual": round(float(residual / np.linalg.norm(stack.slices.data)), 6),
    }
    back = invert_orientation(orientation(scan.affine, frame))
    image, expected = (apply_orientation(stack.on_thin_grid(data), back) for data in (thin, error))
    return image, expected, found


def _is_same_patient(other: Volume, scan: Volume) -> bool:
    if different := of_different_patients(other, scan):
        warn(f"{other.name} is left out: its patient ID is not that of {scan.name}.")
    return not different
