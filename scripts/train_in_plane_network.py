"""Train the network of the *-sharpen models: python scripts/train_in_plane_network.py DATA [STEPS]

It learns what cubic interpolation lacks, under random in-plane acquisitions. It takes about
8 minutes on one core. The glioblastoma is left out, since it tests sharpening.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from checkpoints import train
from heads import REAL, drawn_head, real_head
from train_synthesis_networks import SLAB, cutter, drawn_slab

from napari_weenie.imaging.acquisition import SliceGeometry
from napari_weenie.imaging.augmentation import Gamma, Noise, random_acquisition
from napari_weenie.imaging.resampling import along_axes, resize
from napari_weenie.method.conv_features import DETAIL_GAIN, OFFSETS, loss_gradient, slice_inputs
from napari_weenie.nn.convolution import ConvNet

SIDE = 60
WEIGHTS = {"ms": 3, "ms_catania": 0.5, "ms_clinical": 1, "heads": 3}


def sharp_slab(real, drawn, random):
    if random.random() < 0.15:
        contrast = random.choice(["T1", "T2", "FLAIR"])
        head = drawn[random.integers(len(drawn))]
        sources, _, brain, *_ = drawn_slab(head, head[1], [contrast], random)
        return Noise()(sources[contrast], random) * (brain > 0.5 if random.random() < 0.5 else 1)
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
    smooth, middle = resize(coarse, truth.shape), len(truth) // 2
    inputs = slice_inputs([smooth], np.ones(truth.shape, bool), [middle])[0]
    inputs[..., 0] = np.log2(factor)  # in place of the mask
    return inputs, DETAIL_GAIN * (truth - smooth)[middle, ..., None]


def batch(real, drawn, random):
    inputs, targets = map(
        np.array, zip(*(sample(real, drawn, random) for _ in range(4)), strict=True)
    )
    weights = np.pad(np.ones((SIDE - 6, SIDE - 6, 1), np.float32), ((3, 3), (3, 3), (0, 0)))
    return inputs, loss_gradient(targets, weights)


def main(data, steps=5000):
    heads = [(real_head(data, name), WEIGHTS[name.split("/")[0]]) for name in REAL if name != "gbm"]
    real = [(scan, scan > 0.3, weight) for head, weight in heads for scan in head.targets.values()]
    drawn = [drawn_head(data, number) for number in range(1, 21, 2)]
    network = ConvNet.untrained((1 + len(OFFSETS), 48, 2), (1, 1, 1, 1, 1))
    train("in-plane", network, partial(batch, real, drawn), steps, 2e-3)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
