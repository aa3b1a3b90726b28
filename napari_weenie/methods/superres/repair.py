"""Repairing a stack before it is sharpened: fills, spikes, stripes, motion and noise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_weenie.imaging.acquisition import PRIOR_NOISE
from napari_weenie.imaging.intensity import display_range, sanitize, without_fills_and_spikes
from napari_weenie.imaging.interleaving import pass_motion, realigned, without_stripes
from napari_weenie.imaging.masks import core_mask, head_mask, tissue_level
from napari_weenie.imaging.noise import patch_noise_level
from napari_weenie.methods.superres.stacks import Stack
from napari_weenie.preprocessing.denoising import Denoiser, sparsity_for
from napari_weenie.progress import silent
from napari_weenie.settings import Tuning

WIENER_NOISE = 1.4  # times the excess λ: the noise that the filter assumes. Set on site18/.
OVERLAP = 1.15  # thickness over spacing, from which slices count as overlapping
ANATOMY_VARIANCE = 0.06  # along a column of the head, where tissue is 1


@dataclass(frozen=True)
class Repaired:
    """The `stack`, in the scan's own units; the λ that coded it; and how far it `moved`."""

    stack: Stack
    sparsity: float
    moved: float


def repair(stack: Stack, denoiser: Denoiser, sparsity: float | None) -> Repaired:
    """Make the slices what a still head would have given without noise, as far as that is known.

    Args:
        stack: Real-valued slices.
        denoiser: The sparse-coding prior.
        sparsity: Its λ. None follows the measured noise.

    Returns:
        The stack, to which the result is then back-projected.
    """
    slices = without_fills_and_spikes(stack.slices)
    # The air's level stays as it is, and is no signal to scale or to code.
    air = np.float32(min(display_range(slices.data)[0], 0))
    slices = without_stripes(replace(slices, data=slices.data - air))
    with silent():
        clean = sanitize(slices)
    head = head_mask(clean)
    level = np.float32(tissue_level(slices.data, core_mask(head, slices.spacing)))
    noise = patch_noise_level(slices.data, head) / float(level)
    sparsity = sparsity or sparsity_for(noise, denoiser.noise, denoiser.sparsity)
    data = slices.data
    if sparsity > denoiser.sparsity:
        data = level * denoiser.with_wiener(data / level, sparsity, Tuning.iterations, WIENER_NOISE)
    if motion := pass_motion(clean):
        data = realigned(replace(slices, data=data), motion)
    # Undoing the slices' overlap amplifies their noise, so what is mostly noise is taken out first.
    share = min(noise, 2 * denoiser.noise) ** 2 / ANATOMY_VARIANCE
    if stack.thickness > OVERLAP * slices.spacing[0] and share > PRIOR_NOISE:
        data = stack.acquisition.forward(
            replace(stack.acquisition, noise=share).inverse(data)
        ).clip(0)
    repaired = replace(stack, slices=replace(slices, data=data + air))
    return Repaired(repaired, sparsity, motion.distance if motion else 0.0)
