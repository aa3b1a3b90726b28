"""Train the network that finds the brain and names the contrast:

python scripts/train_head_network.py DATA [STEPS]. It takes about 12 minutes on one core.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import tissues
from checkpoints import bundle, train
from heads import REAL, cached, drawn_head, real_head, texture
from scipy import ndimage, special
from scipy.spatial.transform import Rotation

from napari_weenie.imaging.augmentation import Gamma, Noise, random_acquisition
from napari_weenie.imaging.phantom import TISSUES, phantom
from napari_weenie.imaging.resampling import along_axes, blur, cubic_weights, resize
from napari_weenie.method.grid import AXIAL
from napari_weenie.method.head_network import CONTRASTS, OFFSETS, VOXEL_MM, normalise
from napari_weenie.nn.convolution import ConvNet

PLANE = 72
PLANES_PER_STEP = 5
POOL = 48  # heads at hand; one is replaced every few steps


def coarse(data):
    return resize(data, np.rint(np.divide(data.shape, VOXEL_MM)).astype(int))


def real_scans(data):
    for name in REAL:
        head = real_head(data, name)
        for contrast, scan in head.targets.items():
            yield coarse(scan), coarse(head.brain), contrast, head.skull


def class_shares(data, number):
    labels, brain = drawn_head(data, number)
    return np.stack([coarse(labels == n) for n in range(tissues.COUNT)], -1), coarse(brain)


def drawn_scan(drawn, random):
    shares, brain = drawn[random.integers(len(drawn))]
    contrast = random.choice(CONTRASTS, p=[0.28, 0.13, 0.24, 0.22, 0.13])
    image = shares @ tissues.random_signal(contrast, random)
    grain = np.where(brain > 0.5, 0.03, random.uniform(0.05, 0.3)) * texture(image.shape, 2, random)
    return image * (1 + grain), brain, contrast, True


def phantom_scan(random):
    """The sample phantoms are inputs too."""
    contrast, skull, seed = (
        random.choice(list(TISSUES)),
        random.random() < 0.6,
        random.integers(100, 999),
    )
    shape = tuple(
        np.rint(random.uniform(0.5, 1) * np.array([76, 88, random.uniform(30, 70)]))
        .astype(int)
        .tolist()
    )
    image, density = (
        phantom(seed, c, shape, skull=skull).data.transpose(AXIAL) for c in (contrast, "PD")
    )
    parts, _ = ndimage.label(density > 65)
    brain = blur(parts == parts[*np.array(parts.shape) // 2], [0.5] * 3)
    return image / 100, brain, contrast, skull


def random_head(real, drawn, random):
    kind = random.random()
    if kind < 0.44:
        weights = np.array(
            [(3 if skull else 1) * (2 if c == "T1GD" else 1) for *_, c, skull in real]
        )
        image, brain, contrast, skull = real[random.choice(len(real), p=weights / weights.sum())]
    else:
        image, brain, contrast, skull = (
            drawn_scan(drawn, random) if kind < 0.94 else phantom_scan(random)
        )
    shape = image.shape
    if random.random() < 0.4:  # a tumour
        inside = np.argwhere(brain > 0.9)
        offsets = np.moveaxis(np.indices(shape), 0, -1) - inside[random.integers(len(inside))]
        edge = (
            random.uniform(4, 14) + 2 * texture(shape, 6, random) - np.linalg.norm(offsets, axis=-1)
        )
        value = random.uniform(0.4, 0.9) if "T1" in contrast else random.uniform(1.2, 2.4)
        image = image + edge.clip(0, 1) * brain * (
            value * (1 + 0.15 * texture(shape, 3, random)) - image
        )
    image = Gamma()(image, random) * np.exp(random.uniform(0, 0.2) * texture(shape, 50, random))
    image *= 1 + (1 - brain) * random.uniform(-0.4, 0.4)
    image = Noise()(image, random) if skull else image
    if skull and random.random() < 0.22:  # stripped by another program
        brain = np.clip(4 * (blur(brain, [1] * 3) - random.uniform(0.15, 0.55)) + 0.5, 0, 1)
        image *= brain
    if random.random() < 0.45:
        axis = random.choice(3, p=[0.6, 0.2, 0.2])
        count = int(shape[axis] / random.uniform(1.2, 3))
        matrix = random_acquisition(count, shape[axis], axis, random, slices=True).matrix
        matrix = cubic_weights(count, shape[axis]) @ matrix
        image = along_axes(image, [matrix if n == axis else None for n in range(3)])
    image = normalise(image.astype(np.float32)) * random.uniform(0.88, 1.12)
    return image, brain.astype(np.float32), CONTRASTS.index(contrast)


def random_plane(head, random):
    image, brain, contrast = head
    order = [(0, 1, 2), (1, 0, 2), (2, 0, 1)][random.choice(3, p=[0.44, 0.28, 0.28])]
    turn = Rotation.from_rotvec(random.normal(0, 0.15, 3)).as_matrix() * random.lognormal(
        0, 0.08, 3
    )
    turn[:, 1] *= random.choice([1, -1])
    centre = np.array(ndimage.center_of_mass(brain[::3, ::3, ::3])) * 3 + random.normal(0, 7, 3)
    centre[order[0]] += random.uniform(-1, 1) * 0.3 * min(image.shape[order[0]] * 1.4, 100)
    offsets = np.array(OFFSETS)
    if random.random() < 0.15:  # the end of a slab, or a single slice
        offsets = offsets.clip(-random.integers(3), random.integers(3))
    side = np.arange(PLANE) - PLANE / 2
    points = np.stack(np.meshgrid(offsets, side, side, indexing="ij"))
    points = np.tensordot(turn[:, order], points, 1) + centre[:, None, None, None]
    inputs = ndimage.map_coordinates(image, points, order=1)
    return (
        np.moveaxis(inputs, 0, -1),
        ndimage.map_coordinates(brain, points[:, 0], order=1),
        contrast,
    )


def batch(real, drawn, pool, random):
    while len(pool) < POOL:
        pool.append(random_head(real, drawn, random))
    planes = [random_plane(pool[n], random) for n in random.integers(POOL, size=PLANES_PER_STEP)]
    if random.random() < 0.25:
        del pool[0]
    inputs, brains, contrasts = map(np.array, zip(*planes, strict=True))
    brains, truth = brains.clip(0, 1), np.eye(len(CONTRASTS))[contrasts][:, None, None]

    def gradient(outputs):
        """Of the cross-entropy of the mask and, inside the brain, of the contrast."""
        named = 0.15 * brains[..., None] * (special.softmax(outputs[..., 1:], axis=-1) - truth)
        return np.concatenate([special.expit(outputs[..., :1]) - brains[..., None], named], axis=-1)

    return inputs, gradient


def main(data, steps=6000):
    drawn = [cached(f"shares{n}", partial(class_shares, data, n)) for n in range(1, 21)]
    network = ConvNet.untrained((len(OFFSETS), 48, 1 + len(CONTRASTS)), (1, 2, 4, 8, 2, 1))
    train("head", network, partial(batch, list(real_scans(data)), drawn, []), steps, 2e-3)
    bundle("head")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
