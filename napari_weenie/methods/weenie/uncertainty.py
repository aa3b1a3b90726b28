"""The map of expected error.

A small network learns from the regressor's own residuals how large the error is wherever source and
result look a certain way. What looks like nothing in training is a guess, and is marked as one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_weenie.imaging.resampling import blur
from napari_weenie.methods.weenie.coding import voxels_in
from napari_weenie.methods.weenie.grid import Grid
from napari_weenie.methods.weenie.source import Source
from napari_weenie.nn.fit import Batch, learn
from napari_weenie.nn.losses import gaussian_likelihood
from napari_weenie.nn.mlp import MLP
from napari_weenie.nn.patches import Window, gather, square
from napari_weenie.parallel import in_threads
from napari_weenie.progress import checkpoint, track
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, whole

PATCH = 25  # the first columns: the source's 5 × 5
SPILL = 0.5  # in voxels: an edge that is misplaced makes its neighbours wrong too


def _stencil(grid: Grid, stride: int = 1) -> tuple[Array, Window]:
    beside, margin = ([], (0, 1, 1)) if grid.single_slice else ([-stride, stride], (1, 1, 1))
    taps = [square(0, [0], 2), square(0, beside, 1), square(1, [0], 1), square(2, [0], 1, 4)]
    taps += [square(channel, [0], 0) for channel in (3, 4, 5)]
    far = [] if grid.single_slice else [-4 * stride, 4 * stride]
    taps += [square(4, [0], 1, 4), square(4, far, 0), square(2, far, 0), square(1, far, 0)]
    taps += [square(5, [0], 1, 8)[1::2], square(5, [3 * n for n in far], 0)]
    return np.concatenate(taps), Window(grid.factors, margin, margin)


def feature_count(grid: Grid) -> int:
    """Return the number of `UncertaintyFeatures` on this `grid`."""
    taps, window = _stencil(grid)
    return len(taps) + len(window.taps)


class UncertaintyFeatures:
    """What the error network reads: source, result and the head's outline."""

    def __init__(self, source: Source, result: Array, grid: Grid) -> None:
        self.own = Window(grid.factors, (0, 0, 0), (0, 0, 0))
        self._result = result
        self._taps, self._around = _stencil(grid, source.stride)
        unit = np.mean(source.spacing[1:]) / source.spacing * [not grid.single_slice, 1, 1]
        # Unlike the median, this is much the same tissue in every head, whatever its ventricles.
        shades = source.data / np.percentile(source.data[source.head], 96)
        smooth = [blur(shades, 2 * unit), *(blur(source.head, s * unit) for s in (1, 3, 8))]
        self._channels = np.stack([shades, np.tanh(source.data / np.float32(0.04)), *smooth])

    def at(self, voxels: Array) -> Array:
        """Return one row of features for each of `voxels`."""
        parts = gather(self._channels, voxels, self._taps), self._around.read(self._result, voxels)
        return np.concatenate(parts, axis=1)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """This holds the `network` that gives the log of the squared error.

    A patch is unfamiliar if its `whitening` has a norm over 1, or its centre is over `brightest`.
    There the squared error rises to that of a blind `guess`.
    """

    network: MLP
    whitening: Array
    brightest: float
    guess: float

    def expected_error(self, source: Source, result: Array, grid: Grid) -> Array:
        """Return the root of the expected squared error, on the source's fine grid."""
        features = UncertaintyFeatures(source, result, grid)
        variance = np.zeros(result.shape, np.float32)
        novelty = np.zeros(source.data.shape, np.float32)

        def fill(index: int) -> None:  # Windows do not overlap, so threads write apart.
            voxels = voxels_in(
                source.region, (slice(index, index + 1), *whole(source.data.shape)[1:])
            )
            for some in np.split(voxels, range(2048, len(voxels), 2048)):
                checkpoint()
                inputs = features.at(some)
                squared = np.exp(np.minimum(self.network(inputs), 2))
                features.own.add(variance, np.zeros(3, int), some, squared)
                novelty[tuple(some.T)] = self._novelty(inputs[:, :PATCH])

        slices = len(source.data)
        list(track(in_threads(fill, range(slices)), Stage.MAPPING_ERROR, slices))
        novelty = ndimage.grey_closing(novelty, (1, 3, 3)) * np.float32(self.guess)
        by_voxel = variance.reshape(np.ravel([source.data.shape, grid.factors], order="F"))
        by_voxel += novelty[:, None, :, None, :, None]
        variance = blur(variance, [(SPILL if not grid.single_slice else 0), SPILL, SPILL])
        return np.asarray(np.sqrt(variance, out=variance))

    def _novelty(self, patches: Array) -> Array:
        texture = np.linalg.norm(patches @ self.whitening, axis=1) - 1
        brightness = 10 * (patches[:, PATCH // 2] / self.brightest - 1)
        return np.asarray(np.clip(np.maximum(2 * texture, brightness), 0, 1))


def fit_uncertainty(
    residuals: Sequence[tuple[Array, Array]], *, guess: float, effort: float, seed: int
) -> Uncertainty:
    """Learn the error from `UncertaintyFeatures` and the squared errors of their sub-voxels, scan
    by scan.
    """
    inputs, squared = (np.concatenate(parts) for parts in zip(*residuals, strict=True))
    random = np.random.default_rng(seed)
    squared = squared + np.float32(1e-5)
    scale = 1 / (inputs.std(axis=0) + np.float32(0.05))
    start = np.log(squared.mean(axis=0))
    network = MLP.untrained(inputs.mean(axis=0), scale, (96, 64), start, seed)

    def batch() -> Batch:
        rows = random.integers(len(inputs), size=512)
        return inputs[rows], gaussian_likelihood(squared[rows])

    steps = max(60, int(min(3000 * min(1, 2.5 * effort), 15 * len(inputs) / 512)))
    list(track(learn(network, batch, steps, 0.3), Stage.LEARNING_ERROR, steps))

    patches = inputs[:, :PATCH].astype(float)
    sizes, directions = np.linalg.eigh(patches.T @ patches / len(patches))
    whitening = directions / np.sqrt(sizes.clip(0) + 1e-4)
    whitening /= np.percentile(np.linalg.norm(patches @ whitening, axis=1), 98.5)
    brightest = float(np.percentile(patches[:, PATCH // 2], 99.9))
    return Uncertainty(network, np.ascontiguousarray(whitening, np.float32), brightest, guess)
