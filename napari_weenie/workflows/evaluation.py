"""A result and plain interpolation, each against the true scan."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

import numpy as np

from napari_weenie.contrasts import in_words
from napari_weenie.errors import WeenieError
from napari_weenie.imaging.axis_order import natural_axes
from napari_weenie.imaging.intensity import is_segmentation
from napari_weenie.imaging.metrics import Comparison, Score
from napari_weenie.imaging.registration import apply_transform
from napari_weenie.imaging.resampling import blur, resample
from napari_weenie.methods.advice import other_contrast
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.agreement import disagreement
from napari_weenie.preprocessing.findings import Findings, known_contrast
from napari_weenie.preprocessing.pipeline import preprocess
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import report_progress, warn
from napari_weenie.quality.lesions import (
    FADED,
    INVENTED,
    KEPT,
    LOST,
    Lesion,
    invented_spots,
    lesion_fates,
)
from napari_weenie.quality.scores import detail_share, tissue_volumes, unshaded
from napari_weenie.settings import Settings
from napari_weenie.studies.identify import examine, identified
from napari_weenie.volume import Array, Scan, Volume


@dataclass(frozen=True)
class Evaluation:
    """An evaluation lies on the grid of `truth`, whose array axes are in `axis_order`.

    `unshaded` is the score in the brain, without the true scan's shading, and `detail` the share of
    its fine detail there. `volumes` has the result's millilitres of each tissue, then the truth's.
    `lesions` is None without a mask.
    """

    truth: Volume
    axis_order: tuple[int, ...]
    result: Comparison
    interpolation: Comparison
    difference: Volume
    moved: bool
    unshaded: Score
    detail: float
    volumes: dict[str, tuple[float, float]]
    lesions: list[Lesion] | None
    invented: list[Lesion]

    def figures(self) -> dict[str, float]:
        """List all numbers of the evaluation, by the columns of a report."""
        scores = {
            "": self.result.score(),
            "interpolation_": self.interpolation.score(),
            "unshaded_": self.unshaded,
        }
        figures = {
            prefix + name: value
            for prefix, s in scores.items()
            for name, value in asdict(s).items()
        }
        figures |= {"detail": self.detail, INVENTED: len(self.invented)}
        for tissue, (made, true) in self.volumes.items():
            figures |= {f"{tissue}_ml": round(made), f"true_{tissue}_ml": round(true)}
        for fate in (KEPT, FADED, LOST) if self.lesions is not None else ():
            figures[fate] = sum(lesion.fate == fate for lesion in self.lesions or ())
        return figures


def evaluate(
    given: Scan,
    result: Volume,
    truth: Volume,
    *,
    align: bool = False,
    lesions: Volume | None = None,
) -> Evaluation:
    """Score a result.

    Args:
        given: The input, whose interpolation is scored too.
        result: What was made of it.
        truth: The true scan.
        align: First register the truth to the scan, as training does.
        lesions: A mask of the true scan's lesions, on any grid.

    Returns:
        Both comparisons, and the difference.
    """
    report_progress("Scoring")
    with serial_blas:
        axis_order = natural_axes(truth)
        findings = examine(truth)
        source = examine(given)
        scans = preprocess(Subject(source), Settings(register=align), axis_order, target=findings)
        scan = scans.sources.reference
        truth = scans.target or truth
        (motion,) = scans.motions
        _check_truth(source, findings, result, align)
        if motion.distance:
            warn(f"{truth.name} lay {motion.distance:.1f} mm off, and was registered for scoring.")
        guess = resample(result, truth.affine, truth.data.shape, outside=np.nan)
        if not (shared := np.isfinite(guess)).any():
            raise WeenieError(f"{scan.name} and {truth.name} do not overlap. Check the pair.")
        plain = resample(scan, truth.affine, truth.data.shape)
        ours = Comparison(np.nan_to_num(guess), truth.data, shared)
        difference = np.nan_to_num(guess * np.float32(ours.gain) - truth.data)
        made = np.nan_to_num(guess)
        contrast = known_contrast(identified(result)) or known_contrast(truth)
        brain = findings.anatomy(axes=axis_order).brain_mask(truth) & shared
        inner = blur(brain, 1.5 / truth.spacing) > 0.97  # The rim shows the mask, and no anatomy.
        brain, inner = (mask if mask.any() else ours.head for mask in (brain, inner))
        flat = replace(truth, data=unshaded(truth.data, made, inner))
        measured = [
            tissue_volumes(each, brain, contrast) for each in (replace(truth, data=made), flat)
        ]
        mask = (
            _on_grid(apply_transform(lesions, motion.matrix), truth) & shared if lesions else None
        )
        return Evaluation(
            truth=truth,
            axis_order=axis_order,
            result=ours,
            interpolation=Comparison(plain, truth.data, shared),
            difference=Volume(difference, truth.affine),
            moved=motion.distance > 0,
            unshaded=Comparison(made, flat.data, inner).score(),
            detail=detail_share(made, flat.data, inner),
            volumes={t: (measured[0][t], measured[1][t]) for t in measured[0] if t in measured[1]},
            lesions=None if mask is None else lesion_fates(made, truth, mask),
            invented=invented_spots(made, flat, inner, contrast),
        )


def _check_truth(source: Findings, truth: Findings, result: Volume, moved: bool) -> None:
    name = truth.scan.name
    wanted = known_contrast(identified(result))
    if wanted and (found := other_contrast(truth, {wanted})):
        warn(f"{name} is {in_words(found)}, and no {wanted}, so its scores mean little.")
    if phrase := disagreement(source, truth, moved=moved):
        warn(f"{source.scan.name} and {name} {phrase}. Check the pair.")


def _on_grid(mask: Volume, truth: Volume) -> Array:
    if mask.data.max() > 1 and not is_segmentation(mask.data):
        raise WeenieError(f"{mask.name} looks like a scan, and no mask. Give the lesions' mask.")
    inside = resample(replace(mask, data=mask.data > 0.5), truth.affine, truth.data.shape) > 0.5
    if not inside.any():
        warn(f"{mask.name} marks no lesion inside {truth.name}. Check that it is this scan's mask.")
    return np.asarray(inside)
