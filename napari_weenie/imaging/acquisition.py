"""How a scanner makes coarse samples of a fine image, along one axis: s = A x.

Positions and lengths are in fine voxels, and both grids share one field of view.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from napari_weenie.imaging.resampling import along_axes
from napari_weenie.volume import Array

# Real slice profiles lie between a Gaussian (2) and a box (∞), and no header says where.
PROFILE_ORDER = 3.0
# Anatomy's power falls about as 1/f², as with an exponential covariance. Its length matters little.
PRIOR_LENGTH = 8.0
# The share of noise that the inverse expects. It keeps overlapping slices from amplifying it.
PRIOR_NOISE = 1e-3


@dataclass(frozen=True, eq=False)
class Acquisition:
    """The (coarse, fine) `matrix` A, which acts along `axis` of a 3D array.

    `noise` is ε: the noise's variance over the image's.
    """

    matrix: Array
    axis: int = 0
    noise: float = PRIOR_NOISE

    def forward(self, fine: Array) -> Array:
        """Compute A x: the samples that a scanner would measure of `fine`."""
        return self._along(fine, self.matrix)

    def adjoint(self, coarse: Array) -> Array:
        """Aᵀ s: each of the `coarse` samples, spread over the fine voxels that it came from."""
        return self._along(coarse, self.matrix.T)

    @cached_property
    def inverse_matrix(self) -> Array:
        """U = K Aᵀ (A K Aᵀ + εI)⁻¹, for the covariance K of a smooth image of unknown mean."""
        places = np.arange(self.matrix.shape[1])
        prior = 100 + np.exp(-np.abs(places - places[:, None]) / PRIOR_LENGTH)
        spread = prior @ self.matrix.T
        system = self.matrix @ spread + self.noise * np.eye(len(self.matrix))
        inverse = np.linalg.solve(system, spread.T).T
        return np.asarray(np.where(np.abs(inverse) < 1e-7, 0, inverse), np.float32)

    def inverse(self, coarse: Array) -> Array:
        """U s: the smoothest fine image that gives the `coarse` samples."""
        return self._along(coarse, self.inverse_matrix)

    def retained(self, fine: Array) -> Array:
        """U A x: what is left of `fine` after acquiring it."""
        return self.inverse(self.forward(fine))

    def back_project(self, fine: Array, coarse: Array) -> Array:
        """x + U (s − A x): `fine`, changed as little as it takes to give the `coarse` samples."""
        return np.asarray(fine + self.inverse(coarse - self.forward(fine)))

    def _along(self, data: Array, matrix: Array) -> Array:
        return along_axes(data, [matrix if axis == self.axis else None for axis in range(3)])


@dataclass(frozen=True)
class SliceGeometry:
    """This describes slices of a `thickness`, `spacing` apart, the `first` centred at this fine
    index.

    A thickness below the spacing leaves gaps, and one above it overlaps. `offsets` move each slice.
    """

    count: int
    spacing: float
    thickness: float
    first: float
    offsets: tuple[float, ...] = (0,)

    @classmethod
    def covering(cls, count: int, length: int, fill: float) -> SliceGeometry:
        """Lay `count` slices over `length` fine voxels, each as thick as `fill` times their
        spacing.
        """
        spacing = length / count
        return cls(count, spacing, fill * spacing, (spacing - 1) / 2)

    def acquisition(self, length: int, axis: int = 0, order: float = PROFILE_ORDER) -> Acquisition:
        """Return the slices as weighted means of fine voxels.

        Args:
            length: The number of fine voxels along the slice axis.
            axis: The slice axis.
            order: Of the super-Gaussian profile, whose full width at half height is `thickness`.

        Returns:
            The acquisition.
        """
        centres = self.first + self.spacing * np.arange(self.count) + self.offsets
        offsets = 2 * (np.arange(length) - centres[:, None]) / max(self.thickness, 1)
        weights = np.exp2(-(np.minimum(np.abs(offsets), 3) ** order))
        weights[(weights < 1e-4) | (np.abs(offsets) >= 3)] = 0
        return Acquisition((weights / weights.sum(axis=1, keepdims=True)).astype(np.float32), axis)


def k_space_truncation(count: int, length: int, axis: int = 0, taper: float = 0) -> Acquisition:
    """Model the in-plane resolution, where only the lowest spatial frequencies are measured.

    The image is mirrored at its ends, so that a cropped head does not wrap around.

    Args:
        count: The number of coarse samples, and of frequencies kept.
        length: The number of fine voxels.
        axis: The axis to act along.
        taper: The share of the band that a Tukey window fades out, as scanners do against ringing.

    Returns:
        The acquisition.
    """
    fading = np.clip((np.arange(count) / count - 1 + taper) / max(taper, 1e-9), 0, 1)
    spectrum = fft.dct(np.eye(length), axis=0, norm="forward")[:count]
    spectrum *= np.cos(fading * np.pi / 2)[:, None] ** 2
    return Acquisition(fft.idct(spectrum, axis=0, norm="forward").astype(np.float32), axis)
