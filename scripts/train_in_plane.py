"""Train the network of the *-sharpen models: python scripts/train_in_plane.py DATA [STEPS]

It learns what cubic interpolation lacks, under random in-plane acquisitions. It takes about
8 minutes on one core. The glioblastoma is left out, since it tests sharpening.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import tissues
from checkpoints import train
from heads import REAL, drawn_head, real_head, texture

from napari_weenie.imaging.acquisition import SliceGeometry
from napari_weenie.imaging.augmentation import Gamma, Noise, random_acquisition
from napari_weenie.imaging.resampling import along_axes, blur, resize
from napari_weenie.methods.superres.in_plane import DETAIL_GAIN, OFFSETS, slice_inputs, slice_loss
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.nn.inferer import neighbours

SIDE = 60
WEIGHTS = {"ms": 3, "ms_catania": 0.5, "ms_clinical": 1, "heads": 3}


SLAB = np.array([13, 88, 88])


def cutter(region, random):
    """A function that cuts one random slab, around a voxel of `region`, out of any array."""
    while not region[*(centre := random.integers(region.shape))]:
        pass
    order = (0, 1, 2) if random.random() < 0.88 else random.choice([(1, 0, 2), (2, 0, 1)])
    order = list(order)
    zoom = random.uniform(0.88, 1.14, 3)
    size = np.rint(SLAB * zoom ** [0, 1, 1]).astype(int)
    # Off centre, so that the rim is not always in the middle.
    start = centre[order] - size // 2 + random.integers(-10, 11, 3) * [0, 1, 1]
    sides = [
        np.arange(a, a + n).clip(0, region.shape[axis] - 1)
        for a, n, axis in zip(start, size, order, strict=True)
    ]
    across = order.index(1)
    sides[across] = sides[across][:: random.choice([1, -1])]
    return lambda data: data.transpose(order)[np.ix_(*sides)]


def drawn_slab(head, random):
    cut = cutter(head[1], random)
    contrast = random.choice(["T1", "T2", "FLAIR"])
    signal = tissues.random_signal(contrast, random)[cut(head[0])]
    image = blur(resize(signal, SLAB), [random.uniform(0.55, 0.85)] * 3)
    for strength, scale in ((0.04, random.uniform(3, 9)), (0.03, 2.5)):
        image *= 1 + random.uniform(0, strength) * texture(SLAB, scale, random)
    brain = resize(cut(head[1]), SLAB) > 0.5
    return Noise()(image, random) * (brain if random.random() < 0.5 else 1)


def sharp_slab(real, drawn, random):
    if random.random() < 0.15:
        return drawn_slab(drawn[random.integers(len(drawn))], random)
    weights = np.array([weight for *_, weight in real])
    scan, region, _ = real[random.choice(len(real), p=weights / weights.sum())]
    return cutter(region, random)(scan).astype(np.float32)


def sample(real, drawn, random):
    slab = sharp_slab(real, drawn, random)
    x, y = (random.integers(n - SIDE) for n in slab.shape[1:])
    truth = slab[:, x : x + SIDE, y : y + SIDE].transpose(0, *random.permutation([1, 2]))
    truth = Gamma()(truth, random) * np.float32(random.lognormal(0, 0.15))
    if random.random() < 0.3:  # thick slices, whose neighbours tell less
        thickness = random.uniform(2, 4)
        slices = SliceGeometry(int(SLAB[0] / thickness), thickness, thickness, thickness / 2)
        truth = slices.acquisition(SLAB[0]).forward(truth)
    factor = 2 if random.random() < 0.5 else random.uniform(1.3, 3.5)
    counts = [round(SIDE / factor), SIDE if random.random() < 0.06 else round(SIDE / factor)]
    seed = random.integers(2**32)  # one kind of acquisition along both axes
    matrices = [
        random_acquisition(n, SIDE, 0, np.random.default_rng(seed), slices=False).matrix
        for n in counts
    ]
    coarse = np.maximum(along_axes(truth, [None, *matrices]), 0)
    smooth = resize(coarse, truth.shape)
    middle = len(truth) // 2
    stack = neighbours(smooth, np.s_[middle : middle + 1, :, :], OFFSETS)
    inputs = slice_inputs([stack], np.ones(stack.shape, bool))[0]
    inputs[..., 0] = np.log2(factor)  # in place of the mask
    return inputs, DETAIL_GAIN * (truth - smooth)[middle]


def batch(real, drawn, random):
    inputs, targets = map(
        np.array, zip(*(sample(real, drawn, random) for _ in range(4)), strict=True)
    )
    weights = np.pad(np.ones((SIDE - 6, SIDE - 6), np.float32), 3)
    return inputs, slice_loss(targets, weights)


def main(data, steps=5000):
    heads = [(real_head(data, name), WEIGHTS[name.split("/")[0]]) for name in REAL if name != "gbm"]
    real = [(scan, scan > 0.3, weight) for head, weight in heads for scan in head.targets.values()]
    drawn = [drawn_head(data, number) for number in range(1, 21, 2)]
    network = ConvNet.untrained((1 + len(OFFSETS), 48, 2), (1, 1, 1, 1, 1))
    train("in-plane", network, partial(batch, real, drawn), steps, 2e-3)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
