"""Two models are scored on visits that neither has learned from, as a user would run them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.axis_order import natural_axes, widest_axes
from napari_weenie.imaging.metrics import Comparison, Score, mean_score
from napari_weenie.imaging.registration import apply_transform
from napari_weenie.imaging.resampling import blur, resample
from napari_weenie.methods.base import Model
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.agreement import motion_between
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import silent
from napari_weenie.quality.scores import unshaded
from napari_weenie.reports.pictures import montage
from napari_weenie.reports.validation import MEAN, SCORES
from napari_weenie.settings import Tuning
from napari_weenie.volume import Volume, canonical
from napari_weenie.workflows.synthesis import synthesize_subject

FEWEST_SUBJECTS = 3
WIDEST_ERROR = 0.75  # dB: a mean with a larger standard error predicts too little


@dataclass(frozen=True)
class Trial:
    """One held-out `subject` was made from these `sources` by both models.

    The scores are in the brain, without the true scan's shading. `error_ratio` is the factor on
    the learned model's squared error map under which two thirds of its errors lie within the map.
    """

    subject: str
    sources: str
    bundled: Score
    learned: Score
    error_ratio: float
    picture: bytes


def trial(
    name: str, subject: Subject, truth: Findings, models: tuple[Model, Model], unseen: Volume | None
) -> Trial:
    """Make the `truth` from `subject` with the bundled and the learned of `models`, and score both.

    With an `unseen` mask, only that part of the brain counts.
    """
    with silent(), serial_blas:
        bundled = synthesize_subject(subject, models[0], Tuning())[0]
        learned, error = synthesize_subject(subject, models[1], Tuning(), error_map=True)
        axes = natural_axes(truth.scan)
        motion = motion_between(subject.findings[0], truth, widest_axes(subject.reference))
        true = apply_transform(canonical(truth.clean, axes), motion.matrix)
        ours, theirs, expected = (
            resample(each, true.affine, true.data.shape) for each in (learned, bundled, error)
        )
        brain = truth.anatomy(axes=axes).brain_mask(true) & (ours > 0)
        inner = blur(brain, 1.5 / true.spacing) > 0.97  # The rim shows the mask, and no anatomy.
        if unseen:
            inner &= resample(unseen, true.affine, true.data.shape) > 0.5
        if not inner.any():
            raise WeenieError(f"{name} shows too little brain to score a model on.")
        flat = unshaded(true.data, ours, inner)
        ratio = np.percentile(np.square(ours - flat)[inner] / (expected[inner] ** 2 + 1e-12), 67)
        panels = {"input": subject.reference, "bundled": bundled, "learned": learned, "true": true}
        return Trial(
            subject=name,
            sources="+".join(each.contrast for each in subject.findings),
            bundled=Comparison(theirs, unshaded(true.data, theirs, inner), inner).score(),
            learned=Comparison(ours, flat, inner).score(),
            error_ratio=float(ratio),
            picture=montage(panels, range(2), 200),
        )


def is_better(trials: Sequence[Trial]) -> bool:
    """Tell whether the learned model beats the bundled one in `trials`, on average."""
    return mean_score([each.learned - each.bundled for each in trials]).psnr > 0


def validation_rows(
    contrast: str, trials: Sequence[Trial], *, own_slices: bool
) -> list[dict[str, object]]:
    """List a row for each of `trials`, and then one with the means for each set of sources."""
    used = "learned" if is_better(trials) else "bundled"

    def row(subject: str, some: Sequence[Trial], note: str = "") -> dict[str, object]:
        bundled, learned = (
            mean_score([getattr(t, side) for t in some]) for side in ("bundled", "learned")
        )
        scores = dict(
            zip(SCORES, (bundled.psnr, bundled.ssim, learned.psnr, learned.ssim), strict=True)
        )
        told = {"contrast": contrast, "sources": some[0].sources, "subject": subject}
        return {**told, **scores, "used": used, "subjects": len(some), "note": note}

    rows = [row(each.subject, [each]) for each in trials]
    for sources in dict.fromkeys(each.sources for each in trials):
        some = [each for each in trials if each.sources == sources]
        rows.append(row(MEAN, some, _caveat([getattr(t, used).psnr for t in some], own_slices)))
    return rows


def _caveat(psnrs: Sequence[float], own_slices: bool) -> str:
    if own_slices:
        return "Too few subjects: these are other slices of the only one, so the score is too high."
    if len(psnrs) < FEWEST_SUBJECTS:
        return f"Too few subjects ({len(psnrs)} held out) to predict the others' PSNR."
    error = float(np.std(psnrs, ddof=1) / np.sqrt(len(psnrs)))
    if error > WIDEST_ERROR:
        return f"Too few subjects for their spread: the mean PSNR is uncertain by {error:.1f} dB."
    return f"The mean PSNR has a standard error of {error:.1f} dB."
