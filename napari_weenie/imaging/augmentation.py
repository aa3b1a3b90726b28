"""Random changes to training data, which carry a model to another scanner."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from napari_weenie.imaging.acquisition import Acquisition, SliceGeometry, k_space_truncation
from napari_weenie.imaging.resampling import blur, cubic_weights
from napari_weenie.volume import Array


@dataclass(frozen=True)
class AugmentationConfig:
    """The standard deviation of each effect, where tissue is 1. All were tuned on the benchmarks.

    Attributes:
        gain: The log of a factor on one sample: a bias field, as a single patch sees it.
        curve: A bend of one sample's intensity curve.
        patch_noise: Noise on the voxels of its patch.
        context_noise: Noise on its blurred surroundings.
        depth_noise: Noise on its depth in the head.
        bias: Each coefficient of a whole scan's bias field.
        scalp: The log of a factor on the scalp, whose fat varies far more than brain does.
        noise: The most that is added to a whole scan.
        gamma: The log of the exponent of a whole scan's intensities.
    """

    gain: float = 0
    curve: float = 0
    patch_noise: float = 0
    context_noise: float = 0
    depth_noise: float = 0
    bias: float = 0.15
    scalp: float = 0.3
    noise: float = 0.07
    gamma: float = 0.2


@dataclass(frozen=True)
class BiasField:
    """The exponential of a random quadratic, and a random gain on the scalp."""

    config: AugmentationConfig = AugmentationConfig()

    def __call__(
        self, data: Array, head: Array, spacing: Array, random: np.random.Generator
    ) -> Array:
        """Shade a scan.

        Args:
            data: The scan, slices first.
            head: Its mask.
            spacing: Its voxel size in mm.
            random: The source of the field.

        Returns:
            The shaded scan, whose deep tissue has the median that it had.
        """
        axes = (np.linspace(-1, 1, n) * (n > 1) for n in data.shape)
        ramps = np.meshgrid(*axes, indexing="ij", sparse=True)
        terms = list(combinations_with_replacement([np.ones(1), *ramps], 2))[1:]
        field = sum(random.normal(0, self.config.bias) * first * second for first, second in terms)
        scalp = np.clip(2 - 2 * blur(head, [0, *(18 / spacing[1:])]), 0, 1)
        shaded = data * np.exp(field + random.normal(0, self.config.scalp) * scalp)
        deep = head & (scalp <= np.percentile(scalp[head], 40))
        shaded *= np.median(data[deep]) / (np.median(shaded[deep]) + 1e-12)
        return np.asarray(shaded, np.float32)


@dataclass(frozen=True)
class Gamma:
    """A random power of the intensities, which changes the contrast and leaves 0 and 1 alone."""

    config: AugmentationConfig = AugmentationConfig()

    def __call__(self, data: Array, random: np.random.Generator) -> Array:
        """Return `data` under an exponent that is drawn from `random`."""
        return np.asarray(np.maximum(data, 0) ** np.float32(random.lognormal(0, self.config.gamma)))


@dataclass(frozen=True)
class Noise:
    """Magnitude noise, mostly faint."""

    config: AugmentationConfig = AugmentationConfig()

    def __call__(self, data: Array, random: np.random.Generator) -> Array:
        """Return `data` with noise that is drawn from `random`."""
        deviation = np.float32(self.config.noise * random.random() ** 2)
        return np.asarray(np.abs(data + deviation * random.standard_normal(data.shape, np.float32)))


def random_acquisition(
    count: int, length: int, axis: int, random: np.random.Generator, *, slices: bool
) -> Acquisition:
    """Draw one way to measure fewer samples along an axis.

    Args:
        count: The number of samples.
        length: The number of fine voxels.
        axis: The axis.
        random: The source of the choice.
        slices: Across slices, the profile and the gap are random. In-plane, k-space is truncated
            with or without a taper, or the image is resized, as software does afterwards.

    Returns:
        The acquisition.
    """
    if slices:
        geometry = SliceGeometry.covering(count, length, min(1, random.uniform(0.7, 1.3)))
        return geometry.acquisition(length, axis, random.uniform(2, 6))
    if random.random() < 0.3:
        return Acquisition(cubic_weights(length, count), axis)
    return k_space_truncation(count, length, axis, max(0, random.uniform(-0.4, 0.5)))
