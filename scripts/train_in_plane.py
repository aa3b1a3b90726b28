"""The network of the *-sharpen models learns what cubic interpolation lacks in-plane.

The glioblastoma of gbm/ is left out, since it tests sharpening.
"""

from functools import partial

import numpy as np
import tissues
from checkpoints import train
from drawn import drawn_heads, texture
from studies import UNIT, load_studies

from napari_weenie.imaging.acquisition import SliceGeometry
from napari_weenie.imaging.augmentation import Gamma, Noise, random_acquisition
from napari_weenie.imaging.resampling import along_axes, blur, resize
from napari_weenie.methods.superres.in_plane import DETAIL_GAIN, OFFSETS, slice_inputs, slice_loss
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.nn.inferer import neighbours

SIDE = 60
WEIGHTS = {"ms": 3, "ms_catania": 0.5, "ms_clinical": 1, "ms_visits": 0.3, "heads": 3}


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
    cut = cutter(head.brain, random)
    contrast = random.choice(["T1", "T2", "FLAIR"])
    signal = tissues.random_signal(contrast, random)[cut(head.labels)]
    image = blur(resize(signal, SLAB), [random.uniform(0.55, 0.85)] * 3)
    for strength, scale in ((0.04, random.uniform(3, 9)), (0.03, 2.5)):
        image *= 1 + random.uniform(0, strength) * texture(SLAB, scale, random)
    brain = resize(cut(head.brain), SLAB) > 0.5
    return Noise()(image, random) * (brain if random.random() < 0.5 else 1)


def sharp_slab(real, drawn, random):
    if random.random() < 0.15:
        return drawn_slab(drawn[random.integers(len(drawn))], random)
    weights = np.array([weight for *_, weight in real])
    scan, region, _ = real[random.choice(len(real), p=weights / weights.sum())]
    return cutter(region, random)(scan) / np.float32(UNIT)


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


def train_in_plane(data, steps, seed):
    """Train the network from scratch, and return it."""
    real = [
        (scan, scan > 0.3 * UNIT, WEIGHTS[study.name.split("/")[0]])
        for study in load_studies(hospitals=("ljubljana", "catania", "healthy"))
        for contrast, scan in study.targets.items()
        if contrast != "PD"
    ]
    network = ConvNet.untrained((1 + len(OFFSETS), 48, 2), (1, 1, 1, 1, 1), seed)
    train("in-plane", network, partial(batch, real, drawn_heads(data)[::2]), steps, 2e-3)
    return network
