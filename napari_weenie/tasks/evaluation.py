"""A result and plain interpolation, each against the true scan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.intensity import cleaned
from napari_weenie.imaging.metrics import Comparison
from napari_weenie.imaging.registration import Motion, moved, register
from napari_weenie.imaging.resampling import resample
from napari_weenie.method.grid import natural_frame
from napari_weenie.parallel import serial_blas
from napari_weenie.progress import report, warn
from napari_weenie.volume import Volume, canonical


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
    """With `align`, the truth is first registered to the scan, as in training."""
    report("Scoring")
    with serial_blas:
        frame, scan = natural_frame(truth), cleaned(scan)
        truth = canonical(cleaned(truth), frame)
        motion = register(canonical(scan, frame), truth) if align else Motion(np.eye(4))
        if motion.distance:
            warn(f"{truth.name} lay {motion.distance:.1f} mm off, and was registered for scoring.")
            truth = moved(truth, motion.matrix)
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
