"""Eq. 6 compares two sets of codes by their maximum mean discrepancy, under a Gaussian kernel.

Random Fourier features (Rahimi and Recht, 2007) stand in for the kernel, so the cost is linear in
the voxels. Codes are laid out as in `csc.kernels`, and each tile is compared on its own.
"""

from __future__ import annotations

import numpy as np

from napari_weenie.volume import Array

FEATURES = 96


class GaussianMmd:
    """This measures σ² MMD² times a tile's voxels, which for a wide kernel is the linear term.

    Attributes:
        curvature: Lies above the second derivative of that measure near its minimum.
    """

    def __init__(self, filters: int, width: float, seed: int, features: int = FEATURES) -> None:
        directions = np.random.default_rng(seed).standard_normal((features, filters))
        self._frequencies = (directions / width).astype(np.float32)
        self._scale = np.float32(width**2 / features)
        self.curvature = float(2 * np.linalg.norm(directions, 2) ** 2 / features)

    def _waves(self, codes: Array) -> Array:
        phases = self._frequencies @ codes
        return np.stack([np.cos(phases), np.sin(phases)])

    def __call__(self, ours: Array, theirs: Array) -> tuple[Array, Array]:
        """Return the measure for each tile, and its gradient with respect to `ours`."""
        values = np.empty(len(ours))
        gradient = np.empty_like(ours)
        for tile, (own, other) in enumerate(zip(ours, theirs, strict=True)):
            cosines, sines = waves = self._waves(own)
            gap = np.mean(waves - self._waves(other), axis=(1, 2, 4), keepdims=True)
            values[tile] = self._scale * own[..., 0, :].size * np.sum(gap**2)
            gradient[tile] = (
                2 * self._scale * self._frequencies.T @ (gap[1] * cosines - gap[0] * sines)
            )
        return values, gradient
