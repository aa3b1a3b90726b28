"""A visit's acquired scans are put on the grid of its results: registered, and sharpened if
thick.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from napari_weenie.imaging.axis_order import widest_axes
from napari_weenie.imaging.intensity import real_valued
from napari_weenie.imaging.masks import bounding_box
from napari_weenie.imaging.registration import apply_transform, refine
from napari_weenie.imaging.resampling import coarsen, resample
from napari_weenie.io.records import Record, labelled, mark, slicing_record, with_inputs
from napari_weenie.methods.superres.stacks import thinner_voxel
from napari_weenie.names import stem
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.agreement import motion_between
from napari_weenie.preprocessing.faces import has_defaced_scan, without_face
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.preprocessing.normalisation import shape_at_1_mm
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Slicing, Tuning
from napari_weenie.studies.pairing import choose_guides
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.version import __version__
from napari_weenie.volume import Array, Volume, canonical, crop, rescale_affine
from napari_weenie.workflows.checking import check_inputs
from napari_weenie.workflows.sharpening import sharpen_subject


@dataclass(frozen=True)
class AcquiredJob:
    """This job puts the scan `number` of a subject on the grid that its first scan gives results.

    Attributes:
        number: Of the scan, among the subject's.
        contrast: That of the scan.
        is_thick: Whether its slices are sharpened first.
        grid: As `Tuning.grid`.
        deface: As `Tuning.deface`.
    """

    number: int
    contrast: str
    is_thick: bool
    grid: str = Tuning.grid
    deface: bool = False
    model: ClassVar[None] = None

    @classmethod
    def of(
        cls, grids: Sequence[Volume | None], number: int, contrast: str, tuning: Tuning
    ) -> AcquiredJob:
        """Make the job for the scan `number` of a subject whose scans have these `grids`."""
        own = grids[number]
        # On its own grid, the first scan is as it came.
        is_kept = number == 0 and tuning.grid == "input"
        is_thick = own is not None and not is_kept and bool(thinner_voxel(own))
        return cls(number, contrast, is_thick, tuning.grid, tuning.deface)

    @property
    def word(self) -> str:
        """This word ends the names of its results."""
        return "sharp" if self.is_thick else "preproc"

    @cached_property
    def record(self) -> Record:
        """The record of each of its results holds this, whatever the scans."""
        own = {"model": "register", "model_hash": "", "version": __version__, "sharpened": True}
        if self.is_thick:
            own = {k: v for k, v in slicing_record(Slicing()).items() if k != "thickness"}
        told = {"contrast": self.contrast, "aligned": self.number, "registered": not self.is_thick}
        return {**own, **told, "grid": self.grid, "deface": self.deface}

    def prepare(self, subject: Subject) -> None:
        """Do nothing: this job shares no more than the findings in `subject`."""

    def run(self, subject: Subject, *, error_map: bool) -> tuple[Volume, Volume | None]:
        """Put the scan on the grid, with its `error_map` if asked and if it was sharpened."""
        lead = subject.findings[0]
        own = subject.findings[self.number]
        record = with_inputs(self.record, subject.volumes)
        if self.is_thick:
            volumes = sharpen_subject(Subject([own, *_guides(own, subject)]), Slicing())
            record = {**volumes[0].metadata["synthesis"], **record}
        else:
            volumes = (real_valued(own.scan),) * 2
            record["warnings"] = check_inputs([own])
            record["quality"] = round(own.flaws.soundness, 3)
            record["skull_stripped"] = not own.anatomy().has_skull
        record["defaced"] = self.deface or has_defaced_scan(subject.findings)
        matrix = _laid_on(lead, own, volumes[0])
        scan = lead.scan
        shape = scan.data.shape if self.grid == "input" else shape_at_1_mm(scan)
        affine = rescale_affine(scan.affine, scan.data.shape, shape)

        def placed(volume: Volume, *, error: bool) -> Volume:
            data = resample(apply_transform(volume, matrix), affine, shape)
            moved = Volume(data.clip(min(volume.data.min(), 0)), affine)
            moved = without_face(moved, lead.brain) if record["defaced"] else moved
            return replace(
                labelled(scan, moved, record, error=error),
                name=f"{mark(record)} {stem(own.scan.name)}",
            )

        result = placed(volumes[0], error=False)
        return result, placed(volumes[1], error=True) if error_map and self.is_thick else None


def _guides(stack: Findings, subject: Subject) -> list[Findings]:
    """Choose the sharpest scan of `subject` that is finer across the slices of `stack`."""
    infos = {ScanInfo(s.scan.name, s.contrast, "", grid=s.scan): s for s in subject.findings}
    own = next(info for info, scan in infos.items() if scan is stack)
    return [infos[info] for info in choose_guides(own, list(infos))[:1]]


def _laid_on(lead: Findings, own: Findings, image: Volume) -> Array:
    """Find the matrix that lays `image`, which is in the place of `own`, finely on `lead`."""
    if own is lead:
        return np.eye(4)
    axes = widest_axes(lead.scan)
    with serial_blas:
        rough = motion_between(lead, own, axes).matrix
        fixed = coarsen(canonical(lead.clean, axes), 1.0)
        brain = resample(lead.brain, fixed.affine, fixed.data.shape) > 0.5
        if not brain.any():
            return rough
        box = bounding_box(brain)
        return np.asarray(
            refine(crop(fixed, box), apply_transform(image, rough), brain[box]) @ rough
        )
