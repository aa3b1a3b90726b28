"""Random samples for the synthesis networks: a few slices of one study, as if scanned anew."""

import numpy as np
import pathology
from studies import LESION, UNIT

from napari_weenie.imaging.augmentation import random_acquisition
from napari_weenie.imaging.resampling import along_axes, blur, cubic_weights, gaussian_weights
from napari_weenie.methods.contrast.features import OFFSETS, PEAK, TARGETS, network_inputs
from napari_weenie.preprocessing.denoising import coding_residual

SIDE = 96
REACH = 11  # slices on each side of the middle one, which thick slices average over
SOURCE_SHARES = {"T1": 0.33, "T2": 0.3, "FLAIR": 0.2, "T1GD": 0.1, "PD": 0.07}
# `studies.sharpness` less 1: of a sharp scan, and the share of it that each blur σ, in mm, leaves.
SHARP = {"T1": 0.75, "T1GD": 0.75, "T2": 0.95, "FLAIR": 0.95, "PD": 0.85}
SHARPNESS_LEFT = (0.15, 0.22, 0.35, 0.5, 0.65, 0.85, 1)
BLURS = (2.4, 2, 1.5, 1.1, 0.75, 0.35, 0)


def blurs(study):
    """By contrast, the σ along each axis by which a study's scan is softer than a sharp one."""
    found = {}
    for contrast, steps in study.sharpness.items():
        own = np.subtract(steps, 1)
        sharp = SHARP[contrast]
        left = own / np.sqrt(sharp * max(sharp, own.max()))  # Noise passes for sharpness.
        found[contrast] = np.interp(left, SHARPNESS_LEFT, BLURS) * (study.hospital != "drawn")
    return found


class Slab:
    """A random place, plane, zoom and mirroring in a study."""

    def __init__(self, shape, centre, normal, random):
        self.normal = normal
        self.order = (normal, *(n for n in range(3) if n != normal))
        zoom = random.uniform(0.85, 1.18, 3) if random.random() < 0.5 else np.ones(3)
        self.sizes = np.rint(SIDE * zoom).astype(int)
        self.sizes[normal] = 2 * REACH + 1
        shift = random.integers(-12, 13, 3) * (np.arange(3) != normal)
        self.start = centre - self.sizes // 2 + shift
        self.shape = np.array(shape)
        self.flips = tuple(np.flatnonzero(random.random(3) < 0.5))
        self.offsets = np.array(OFFSETS)
        if random.random() < 0.06:  # the end of a slab, or a single slice
            self.offsets = self.offsets.clip(-random.integers(3), random.integers(3))
        self.zooms = [None if n == SIDE else cubic_weights(n, SIDE) for n in self.sizes]

    def cut(self, data, offsets, matrices=(None, None, None)):
        """(offsets, SIDE, SIDE), after these square `matrices` along the study's axes."""
        offsets = np.multiply(offsets, -1 if 0 in self.flips else 1)
        reach = REACH if matrices[self.normal] is not None else np.abs(offsets).max()
        start = self.start.copy()
        sizes = self.sizes.copy()
        start[self.normal] = start[self.normal] + REACH - reach
        sizes[self.normal] = 2 * reach + 1
        low = start.clip(0, self.shape - 1)
        high = (start + sizes).clip(1, self.shape)
        block = np.zeros(sizes, np.float32)
        block[tuple(map(slice, low - start, high - start))] = data[tuple(map(slice, low, high))]
        steps = [
            zoom if matrix is None else matrix if zoom is None else zoom @ matrix
            for zoom, matrix in zip(self.zooms, matrices, strict=True)
        ]
        across = matrices[self.normal]
        across = np.eye(2 * reach + 1, dtype=np.float32) if across is None else across
        steps[self.normal] = across[reach + offsets]
        stack = along_axes(block, steps).transpose(self.order)
        return np.flip(stack, [axis for axis in self.flips if axis]).copy()


def acquisition(slab, thick, random):
    """For each axis, the matrix that scans a slab with larger voxels and interpolates it back."""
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


def scanned(stack, grain, noise, random):
    """Under another protocol and coil, and with `noise` whose grain is this many voxels."""
    stack = np.maximum(stack / np.float32(UNIT), 1e-4)
    # Above and below white matter, contrast varies apart.
    powers = np.float32(random.lognormal(0, 0.17) * random.lognormal(0, 0.08, 2))
    stack = np.exp(np.log(stack) * np.where(stack > 1, *powers))
    ramp = np.linspace(-1, 1, SIDE, dtype=np.float32)
    tilt = np.float32(random.normal(0, 0.025, 3))
    stack *= 1 + tilt[0] + tilt[1] * ramp + tilt[2] * ramp[:, None]
    if noise > 0.004:
        field = blur(random.standard_normal(stack.shape, np.float32), [0, grain, grain])
        stack = np.abs(stack + field * np.float32(noise / field.std()))
    return stack


def sample(study, centres, sigmas, filters, random, *, strip):
    """The network's input, and what its loss needs."""
    present = list(study.sources)
    shares = np.array([SOURCE_SHARES[contrast] for contrast in present])
    count = min(random.choice([1, 2, 3], p=[0.54, 0.37, 0.09]), max(len(present) - 1, 1))
    chosen = random.choice(present, count, replace=False, p=shares / shares.sum())
    # In a plane across a target's thick slices, their blur can be applied exactly.
    planes = np.exp(-0.45 * np.mean([sigmas[c] for c in study.targets], axis=0))
    if not strip:  # The scalp is made in axial slices; the other planes serve drafts alone.
        planes = np.array([4, 1, 1])
    normal = random.choice(3, p=planes / planes.sum())
    slab = Slab(study.brain.shape, centres[random.integers(len(centres))], normal, random)
    share = slab.cut(study.brain, slab.offsets)
    brain = share > 0.5
    if random.random() < 0.4:  # No two programs cut the brain out alike.
        brain = blur(share, [0, 2, 2]) > random.uniform(0.25 if study.skull else 0.5, 0.8)
    noisy = random.random() < 0.1
    sources = {}
    noises = {}
    for contrast in chosen:
        matrices, grain = acquisition(slab, sigmas[contrast].max() > 1.3, random)
        stack = slab.cut(study.sources[contrast], slab.offsets, matrices)
        noises[contrast] = random.uniform(0.04, 0.24) if noisy else 0.04 * random.random() ** 2
        if not strip and contrast == "T1" and random.random() < 0.4:
            # The real pairs are spin echoes. In an MPRAGE, muscle is darker and the eyes are black.
            stack = stack * (stack / UNIT).clip(0, 1) ** random.uniform(0.2, 1.1)
        sources[contrast] = scanned(stack, round(grain, 1), noises[contrast], random)
    targets = {c: slab.cut(data, [0]) / UNIT for c, data in study.targets.items()}
    lesion = slab.cut(_Equal(study.labels, LESION), [0])[0].clip(0, 1)
    weight = (slab.cut(study.known, [0])[0] > 0.99) * np.float32(1)
    if strip and not noisy and random.random() < 0.12:
        pathology.draw_unfamiliar(sources, targets, brain, random)
    for number, (contrast, stack) in enumerate(sources.items()):
        for plane, inside in zip(stack, brain, strict=True) if noisy and strip else ():
            sparsity = noises[contrast] * random.uniform(0.6, 1.1)
            plane -= coding_residual(plane * inside, filters, sparsity, 5) * inside
        if number and random.random() < 0.08:  # It covers part of the head.
            np.moveaxis(stack, random.integers(1, 3), 0)[: random.integers(20, 76)] = np.nan
    if strip:  # At the rim, the scans' masks differ more than their anatomy.
        inside = brain[0] & (share[0] > 0.5)
        for contrast in {"T1", "T2"} & set(targets):
            inside &= targets[contrast][0] > 0.02
        weight *= inside * np.where(blur(inside[None], [0, 1.5, 1.5])[0] > 0.95, 1, 0.3)
    else:
        weight *= np.where(blur(share[:1], [0, 3, 3])[0] > 0.98, 0.1, 1)
    weight *= np.pad(np.ones((SIDE - 8,) * 2, np.float32), 4, constant_values=0.2)
    # A source's own contrast is still a target, at a low weight: it teaches sharpness.
    weights = [(c in targets) * (0.15 if c in chosen else 0.3 if c == "PD" else 1) for c in TARGETS]
    if "PD" in chosen and count > 1 and study.hospital != "drawn":  # PD was made from these two.
        weights = np.multiply(weights, [1, 0.2, 0.2, 1])
    return {
        "inputs": network_inputs(sources, brain, strip=strip),
        "targets": [targets[c][0] / PEAK[c] if c in targets else 0 * weight for c in TARGETS],
        "weight": weight,
        "weights": weights,
        "near": np.ones_like(weight) if strip else (8 * blur(share[:1], [0, 3, 3])[0]).clip(0, 1),
        "contrast": [study.contrast.get(c, (0, 0)) for c in TARGETS],
        "sigmas": [sigmas.get(c, np.zeros(3))[list(slab.order)] for c in TARGETS],
        "lesion": lesion,
        "labelled": study.labelled,
    }


class _Equal:
    """`labels == label`, computed only where it is read."""

    def __init__(self, labels, label):
        self._labels = labels
        self._label = label

    def __getitem__(self, box):
        return self._labels[box] == self._label
