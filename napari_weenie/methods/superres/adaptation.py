"""Adapting the slice network to one patient.

Thick slices are sharp in-plane. Cut along an in-plane axis as the scanner cut along the slice axis,
they are training pairs in this scan's own contrast, with this guide.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_weenie.methods.superres.features import SliceFeatures, detail_loss
from napari_weenie.methods.superres.stacks import Stack
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.nn.fit import Batch, fine_tune
from napari_weenie.nn.patches import cut
from napari_weenie.progress import track
from napari_weenie.stages import Stage
from napari_weenie.volume import Array

BLOCK = np.array([48, 48, 7])  # along the axis that is cut, the other in-plane one, and across
BLOCKS_PER_BATCH = 3
STEPS = 60  # more of either gained nothing
LEARNING_RATE = 1.5e-4


def adapt(network: ConvNet, stack: Stack, smooth: Array, guides: Sequence[Array | None]) -> ConvNet:
    """Train a copy of the network on the patient's own slices.

    Args:
        network: The pretrained slice network.
        stack: A working stack.
        smooth: Its U s.
        guides: Each on the grid of `smooth`, and NaN where unknown. None stands for no guide.

    Returns:
        The adapted network.
    """
    geometry = stack.geometry
    acquisition = stack.acquisition

    def as_sliced(guide: Array) -> Array:
        unknown = acquisition.retained(np.isnan(guide)) > 0.05
        return np.where(unknown, np.float32(np.nan), acquisition.retained(np.nan_to_num(guide)))

    sliced = [None if guide is None else as_sliced(guide) for guide in guides]
    centres = np.argwhere(stack.slices.data > 0.3)
    centres[:, 0] = np.rint(geometry.first + geometry.spacing * centres[:, 0])

    def example(random: np.random.Generator) -> tuple[Array, Array]:
        order = [*random.permutation([1, 2]), 0]
        start = centres[random.integers(len(centres))][order] - BLOCK // 2
        flips = tuple(axis for axis in range(3) if random.random() < 0.5)

        def block(data: Array) -> Array:
            return np.flip(cut(data.transpose(order), start, BLOCK), flips)

        truth = block(smooth)
        whole = sliced[random.integers(len(sliced))]
        guide = None if whole is None else block(whole)
        first = random.uniform(0, geometry.spacing - 0.5)
        count = int((BLOCK[0] - 1 - first) / geometry.spacing) + 1
        slices = replace(geometry, count=count, first=first)
        blurred = slices.acquisition(BLOCK[0]).retained(truth)
        middle = BLOCK[2] // 2
        return SliceFeatures(blurred, slices, guide).planes(2, [middle])[0], (truth - blurred)[
            ..., middle
        ]

    def batch(random: np.random.Generator) -> Batch:
        examples = [example(random) for _ in range(BLOCKS_PER_BATCH)]
        inputs, detail = map(np.array, zip(*examples, strict=True))
        return inputs, detail_loss(detail, np.pad(np.ones(BLOCK[:2] - 6, np.float32), 3))

    adapted = copy.deepcopy(network)
    steps = fine_tune(adapted, batch, STEPS, LEARNING_RATE)
    list(track(steps, Stage.ADAPTING_TO_SLICES, STEPS))
    return adapted
