"""A slab is a random part of a head, which is scanned anew for the synthesis networks."""

import numpy as np

from napari_weenie.imaging.augmentation import random_acquisition
from napari_weenie.imaging.resampling import along_axes, blur, cubic_weights, gaussian_weights
from napari_weenie.methods.contrast.features import OFFSETS

SIDE = 96
REACH = 11  # slices on each side of the middle one, which thick slices average over


class Slab:
    """A slab has a random place, zoom and mirroring, in the plane across the axis `normal`.

    With `upright`, it is mostly mirrored from left to right alone, since the face and the skull
    base are told apart by where they lie.
    """

    def __init__(self, centre, normal, random, *, upright):
        self.normal = normal
        self.order = (normal, *(n for n in range(3) if n != normal))
        zoom = random.uniform(0.85, 1.18, 3) if random.random() < 0.5 else np.ones(3)
        self.sizes = np.rint(SIDE * zoom).astype(int)
        self.sizes[normal] = 2 * REACH + 1
        shift = random.integers(-12, 13, 3) * (np.arange(3) != normal)
        self.start = centre - self.sizes // 2 + shift
        chances = np.array([0.1, 0.5, 0.1] if upright else [0.5] * 3)[list(self.order)]
        self.flips = tuple(np.flatnonzero(random.random(3) < chances))
        self.offsets = np.array(OFFSETS)
        if random.random() < 0.06:  # the end of a slab, or a single slice
            self.offsets = self.offsets.clip(-random.integers(3), random.integers(3))
        self.zooms = [None if n == SIDE else cubic_weights(n, SIDE) for n in self.sizes]

    def block(self, data, dtype=np.float32):
        """Cut the slab's block out of a head's array, with zeros beyond the array's edges."""
        low = self.start.clip(0, np.array(data.shape) - 1)
        high = (self.start + self.sizes).clip(1, data.shape)
        block = np.zeros(self.sizes, dtype)
        block[*map(slice, low - self.start, high - self.start)] = data[*map(slice, low, high)]
        return block

    def slices(self, block, offsets, matrices=(None, None, None)):
        """Take (offsets, SIDE, SIDE) from a `block`, after these square `matrices` on its axes."""
        offsets = np.multiply(offsets, -1 if 0 in self.flips else 1)
        steps = list(self.zooms)
        for axis, matrix in enumerate(matrices):
            if matrix is not None:
                steps[axis] = matrix if steps[axis] is None else steps[axis] @ matrix
        across = matrices[self.normal]
        if across is None:
            block = block.take(REACH + offsets, self.normal)
        steps[self.normal] = None if across is None else across[REACH + offsets]
        stack = along_axes(block, steps).transpose(self.order)
        return np.flip(stack, [axis for axis in self.flips if axis]).copy()


def acquisition(slab, thick, random):
    """Draw for each axis a matrix that scans a slab with larger voxels and interpolates back."""
    sizes = np.ones(3)
    across = random.choice(3, p=[0.7, 0.15, 0.15])
    kind = random.random()
    if kind < (0.75 if thick else 0.42):
        soft = random.uniform(0.5, 1) if random.random() < 0.2 else 0  # as an atlas
        return [gaussian_weights(n, round(soft, 1)) if soft else None for n in slab.sizes], soft / 2
    kind = random.random()
    sizes[:] = 1 if kind < 0.45 else random.choice([2, random.uniform(1.2, 3)])
    sizes[across] = random.uniform(2, 6.5) if kind < 0.52 else sizes[0] if kind < 0.88 else 1
    matrices = [None] * 3
    for axis in np.flatnonzero(sizes > 1):
        length = slab.sizes[axis]
        count = round(length / sizes[axis] + random.uniform(-0.7, 0.7))
        scanned = random_acquisition(count, length, axis, random, slices=axis == across).matrix
        matrices[axis] = cubic_weights(count, length) @ scanned
    return matrices, np.delete(sizes, slab.normal).mean() * 0.4


def scanned(stack, grain, noise, random, *, flat=False):
    """Change `stack` as by another protocol and coil, and add `noise` of this `grain` in voxels.

    A `flat` scan has little contrast above white matter, as a T2 at a low field.
    """
    stack = np.maximum(stack, np.float32(1e-4))
    # Above and below white matter, contrast varies apart.
    powers = np.float32(random.lognormal(0, 0.17) * random.lognormal(0, 0.08, 2))
    if flat:
        powers[0] = random.uniform(0.38, 0.7)
    stack = np.exp(np.log(stack) * np.where(stack > 1, *powers))
    ramp = np.linspace(-1, 1, SIDE, dtype=np.float32)
    tilt = np.float32(random.normal(0, 0.025, 3))
    stack *= 1 + tilt[0] + tilt[1] * ramp + tilt[2] * ramp[:, None]
    if noise > 0.004:
        field = blur(random.standard_normal(stack.shape, np.float32), [0, grain, grain])
        stack = np.abs(stack + field * np.float32(noise / field.std()))
    return stack
