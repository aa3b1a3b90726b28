"""A result and plain interpolation, each against the true scan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.frames import natural_frame
from napari_weenie.imaging.metrics import Comparison
from napari_weenie.imaging.resampling import resample
from napari_weenie.methods.preprocessing import preprocess
from napari_weenie.parallel import serial_blas
from napari_weenie.progress import report, warn
from napari_weenie.settings import Settings
from napari_weenie.subject import Subject
from napari_weenie.volume import Volume


@dataclass(frozen=True)
class Evaluation:
    """On the grid of `truth`, whose array axes run along the patient's axes in `frame`."""

    truth: Volume
    frame: tuple[int, ...]
    result: Comparison
    interpolation: Comparison
    difference: Volume
    moved: bool


def evaluate(scan: Volume, result: Volume, truth: Volume, *, align: bool = False) -> Evaluation:
    """Score a result.

    Args:
        scan: The input, whose interpolation is scored too.
        result: What was made of it.
        truth: The true scan.
        align: First register the truth to the scan, as training does.

    Returns:
        Both comparisons, and the difference.
    """
    report("Scoring")
    with serial_blas:
        frame = natural_frame(truth)
        scans = preprocess(Subject.of(scan), Settings(register=align), frame, target=truth)
        scan, truth, (motion,) = scans.sources.reference, scans.target or truth, scans.motions
        if motion.distance:
            warn(f"{truth.name} lay {motion.distance:.1f} mm off, and was registered for scoring.")
        guess = resample(result, truth.affine, truth.data.shape, outside=np.nan)
        if not (shared := np.isfinite(guess)).any():
            raise WeenieError(f"{scan.name} and {truth.name} do not overlap. Check the pair.")
        plain = resample(scan, truth.affine, truth.data.shape)
        ours = Comparison(np.nan_to_num(guess), truth.data, shared)
        difference = np.nan_to_num(guess * np.float32(ours.gain) - truth.data)
        return Evaluation(
            truth=truth,
            frame=frame,
            result=ours,
            interpolation=Comparison(plain, truth.data, shared),
            difference=Volume(difference, truth.affine),
            moved=motion.distance > 0,
        )
