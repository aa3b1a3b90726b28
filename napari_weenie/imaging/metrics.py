"""PSNR and SSIM against a true scan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from skimage.metrics import structural_similarity

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.masks import bounding_box
from napari_weenie.imaging.morphology import filled
from napari_weenie.imaging.resampling import blur
from napari_weenie.parallel import in_threads
from napari_weenie.volume import Array

# True pairs have a `local_correlation` of 0.24 or more, and mixed-up ones 0.09 or less.
UNRELATED = 0.15


@dataclass(frozen=True)
class Score:
    """PSNR in dB, and SSIM."""

    psnr: float
    ssim: float

    def __str__(self) -> str:
        return f"{self.psnr:.2f} dB, SSIM {self.ssim:.3f}"

    def __sub__(self, other: Score) -> Score:
        return Score(self.psnr - other.psnr, self.ssim - other.ssim)


def mean_score(scores: Sequence[Score]) -> Score:
    """Return the mean of `scores`."""
    return Score(*np.mean([(score.psnr, score.ssim) for score in scores], axis=0).tolist())


class Comparison:
    """A guess against the truth, both (slices, rows, columns) on one grid.

    Only the head counts, since background is free marks. The peak is the truth's 99.5th
    percentile there. MR intensity has no unit, so one `gain` is fitted first. SSIM is slice-wise.
    """

    def __init__(self, guess: Array, truth: Array, within: Array | None = None) -> None:
        positive = truth[truth > 0]
        self.head = filled(truth > 0.05 * (np.percentile(positive, 99.5) if positive.size else 1))
        if within is not None:
            self.head &= within
        if not self.head.any():
            raise WeenieError("The true scan shows no head where the result lies. Check the pair.")
        peak = np.float32(np.percentile(truth[self.head], 99.5))
        ours = guess[self.head].astype(float)
        self.gain = float(ours @ truth[self.head] / max(ours @ ours, 1e-300))
        guess = guess * np.float32(self.gain / peak)
        truth = truth / peak
        self.squared_error = np.square(guess - truth)
        self.similarity: Array = np.ones(truth.shape, np.float32)
        slices, rows, columns = bounding_box(self.head, np.array([0, 6, 6]))

        def compare(index: int) -> None:
            box = (index, rows, columns)
            self.similarity[box] = _similarity(guess[box], truth[box])

        list(in_threads(compare, range(slices.start, slices.stop)))

    def score(self, region: Array | None = None) -> Score:
        """Over the head, or over its part inside `region`; NaN where there is none."""
        mask = self.head if region is None else self.head & region
        if not mask.any():
            return Score(np.nan, np.nan)
        error = self.squared_error[mask].mean(dtype=float)
        return Score(float(_decibels(error)), float(self.similarity[mask].mean(dtype=float)))

    def per_slice(self, axis: int) -> tuple[Array, Array]:
        """PSNR and SSIM of each slice across `axis`; NaN where it misses the head."""
        others = tuple({0, 1, 2} - {axis})
        count = self.head.sum(axis=others)
        count = np.where(count > 0, count, np.nan)
        error = self.squared_error.sum(axis=others, where=self.head, dtype=float) / count
        similarity = self.similarity.sum(axis=others, where=self.head, dtype=float) / count
        return _decibels(error), similarity


def _decibels(error: Array) -> Array:
    return np.asarray(-10 * np.log10(np.maximum(error, 1e-12)))


def _similarity(guess: Array, truth: Array) -> Array:
    margins = [(0, max(11 - n, 0)) for n in truth.shape]  # the window is 11 wide
    _, similarity = structural_similarity(
        np.pad(truth, margins, "symmetric"), np.pad(guess, margins, "symmetric"),
        data_range=1, full=True, gaussian_weights=True, sigma=1.5, use_sample_covariance=False,
    )  # fmt: skip
    return np.asarray(similarity[: truth.shape[0], : truth.shape[1]])


def local_correlation(first: Array, second: Array, shared: Array) -> float:
    """Return the squared local correlation of the detail of two scans, well inside their
    `shared` mask.
    """
    first, second = ((d - blur(d, [0, 1.5, 1.5])) / (d.max() + 1e-30) for d in (first, second))
    both, one, other = (blur(p, [0, 3, 3]) for p in (first * second, first**2, second**2))
    inside = blur(shared, [0, 4, 4]) > 0.97
    inside = inside if inside.any() else shared
    return float(np.sum((both**2 / (one + 1e-12))[inside]) / (np.sum(other[inside]) + 1e-12))


def correlation(first: Array, second: Array) -> float:
    """Pearson's correlation of `first` and `second`; 0 if either is empty or constant."""
    varied = first.size > 1 and np.ptp(first) > 0 and np.ptp(second) > 0
    return float(np.corrcoef(first, second)[0, 1]) if varied else 0.0
