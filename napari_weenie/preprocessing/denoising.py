"""The ADMM core as a denoiser: what a slice's sparse codes leave unexplained is noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_weenie import json_values as read
from napari_weenie.csc.admm import choose_penalty
from napari_weenie.csc.encoding import decompose
from napari_weenie.csc.fourier import fast_length
from napari_weenie.imaging.noise import noise_level, patch_noise_level, wiener_filtered
from napari_weenie.imaging.resampling import blur
from napari_weenie.json_values import Document, require
from napari_weenie.nn.patches import cut
from napari_weenie.nn.pretrained import pretrained_filters
from napari_weenie.parallel import in_threads
from napari_weenie.progress import track
from napari_weenie.stages import Stage
from napari_weenie.volume import Array

HIGH_PASS_SIGMA = 2.0  # voxels: what is wider than this does not fit in a filter of 5
# The usual size of a scan's detail, where tissue is 1. Fixed, so that all blocks share one ρ.
DETAIL_RMS = 0.1
SPARSITY_PER_NOISE = 1.0  # λ rises by the noise's standard deviation; tuned on added noise

# By stored name. Formats 1 and 2 use the first, which takes some anatomy for noise.
NOISE_ESTIMATORS = {"second_difference": noise_level, "patch_pca": patch_noise_level}


def detail(data: Array, support: tuple[int, ...]) -> Array:
    """Return what the filters describe: the image less its blur, along the axes that they span."""
    return np.asarray(data - blur(data, [(HIGH_PASS_SIGMA if n > 1 else 0) for n in support]))


def coding_residual(plane: Array, filters: Array, sparsity: float, iterations: int) -> Array:
    """Return what the sparse codes leave unexplained of one slice.

    Args:
        plane: The slice, with tissue at 1.
        filters: Slice-wise ones.
        sparsity: λ.
        iterations: Steps of ADMM.

    Returns:
        The slice less its reconstruction: mostly noise.
    """
    shape = (1, fast_length(plane.shape[0], 2), fast_length(plane.shape[1], 16))
    signal = cut(detail(plane[None], filters.shape[2:]), (0, 0, 0), shape)
    noise = decompose(signal, filters, sparsity, choose_penalty(sparsity, DETAIL_RMS), iterations)[
        1
    ]
    return noise[0, : plane.shape[0], : plane.shape[1]]


def sparsity_for(noise: float, trained_noise: float, trained_sparsity: float) -> float:
    """λ: `trained_sparsity`, raised by what a scan's `noise` exceeds the `trained_noise` by."""
    excess = float(np.sqrt(max(noise**2 - trained_noise**2, 0)))
    return trained_sparsity + SPARSITY_PER_NOISE * excess


@dataclass(frozen=True, eq=False)
class Denoiser:
    """Slice-wise `filters`, and λ: `sparsity` for a scan that has no more than this `noise`."""

    filters: Array
    sparsity: float
    noise: float
    estimator: str = "patch_pca"

    def sparsity_for(self, data: Array, mask: Array, level: float = 1) -> float:
        """λ for the noise inside `mask` of `data`, whose tissue has the intensity `level`."""
        measured = NOISE_ESTIMATORS[self.estimator](data, mask) / level
        return sparsity_for(measured, self.noise, self.sparsity)

    def __call__(self, slices: Array, sparsity: float, iterations: int) -> Array:
        """Return `slices` less what their codes leave out, as far as λ exceeds that for a clean
        scan.
        """
        if (share := np.float32(1 - self.sparsity / sparsity)) <= 0:
            return slices
        noise = in_threads(lambda s: coding_residual(s, self.filters, sparsity, iterations), slices)
        coded = track(noise, Stage.DENOISING, len(slices))
        return np.asarray(np.maximum(slices - share * np.array(list(coded)), 0))

    def with_wiener(
        self, slices: Array, sparsity: float, iterations: int, strength: float
    ) -> Array:
        """Denoise `slices` by a Wiener filter that the codes guide, since shrunken codes fade
        edges.

        The filter takes the noise to be `strength` times what λ exceeds that for a clean scan by.
        """
        if sparsity <= self.sparsity:
            return slices
        pilot = self(slices, sparsity, iterations)
        return wiener_filtered(slices, pilot, strength * (sparsity - self.sparsity)).clip(0)

    def to_document(self) -> Document:
        """List the denoiser's keys in a variant's document."""
        keys = {"filters": self.filters, "sparsity": self.sparsity, "noise": self.noise}
        return {**keys, "noise_estimator": self.estimator}

    @classmethod
    def from_document(cls, stored: Document) -> Denoiser:
        """Read a denoiser from a variant's document."""
        filters = read.array(stored["filters"])
        estimator = read.text(stored["noise_estimator"])
        sparsity = read.number(stored["sparsity"])
        noise = read.number(stored["noise"])
        require(filters.ndim == 5 and filters.shape[1:3] == (1, 1) and filters.size > 0, "filters")
        require(0 < sparsity <= 1 and estimator in NOISE_ESTIMATORS, "settings")
        return cls(filters, sparsity, noise, estimator)


def pretrained_denoiser() -> Denoiser:
    """Return the filters that all bundled models code with, and the λ that costs a clean
    scan nothing.
    """
    return Denoiser(pretrained_filters(), sparsity=0.001, noise=0.04)
