"""Train the networks of the contrast models: python scripts/train_synthesis_networks.py DATA STAGE

One network learns all the contrasts together, and bundle_models.py cuts each model's out of it.
The stages take about 50, 10, 30 and 3 minutes on one core:

    without-gbm   the brain, with the glioblastoma's hospital left out
    brain         goes on from that, on all heads
    healthy       goes on from that, with healthy deep grey matter, which passes for oedema on T1
    scalp         the rest of the head
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pathology
import tissues
from checkpoints import load, train
from heads import REAL, drawn_head, real_head, texture
from scipy import ndimage

from napari_weenie.imaging.augmentation import Anisotropy, Gamma, Noise
from napari_weenie.imaging.resampling import blur, resize
from napari_weenie.method.conv_features import OFFSETS, loss_gradient, slice_inputs
from napari_weenie.nn.convolution import ConvNet

CONTRASTS = ("T1", "T2", "FLAIR")
SOURCES = {("T1",): 0.4, ("T2",): 0.3, ("FLAIR",): 0.15, ("T2", "T1"): 0.15}
SLAB = np.array([13, 88, 88])
SLABS_PER_STEP = 3
WEIGHTS = {"ms": 3, "gbm": 6, "ms_catania": 0.9, "ms_clinical": 1}
# Steps, the stage to go on from, and the learning rate.
STAGES = {
    "without-gbm": (11_000, None, 1.5e-3),
    "brain": (2200, "without-gbm", 6e-4),
    "healthy": (6000, "brain", 6e-4),
    "scalp": (1200, None, 1.5e-3),
}
PITCHES = (-22, -11, 0, 11, 22)  # degrees: how differently heads lie, which two heads cannot show
CHANNELS = 1 + len(CONTRASTS) * len(OFFSETS)


def untrained(stage):
    if stage == "scalp":
        return ConvNet.untrained((CHANNELS, 32, 2 * len(CONTRASTS)), (1, 2, 4))
    return ConvNet.untrained((CHANNELS, 64, 2 * len(CONTRASTS)), (1, 2, 4, 8, 2, 1, 1))


def cutter(region, random):
    """A function that cuts one random slab, around a voxel of `region`, out of any array."""
    while not region[*(centre := random.integers(region.shape))]:
        pass
    order = (0, 1, 2) if random.random() < 0.88 else random.choice([(1, 0, 2), (2, 0, 1)])
    order, zoom = list(order), random.uniform(0.88, 1.14, 3)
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


def real_slab(head, region, wanted, random):
    cut = cutter(region, random)
    # An enhanced T1 stands in as a source, but is no T1 to learn to make.
    sources = {c: resize(cut(head.sources.get(c, head.sources.get("T1GD"))), SLAB) for c in wanted}
    targets = {c: resize(cut(head.targets[c]), SLAB) for c in CONTRASTS if c in head.targets}
    brain, known = resize(cut(head.brain), SLAB), resize(cut(head.known), SLAB) > 0.99
    name = next(name for name in ("T1", "T1GD") if name in head.sources)
    t1 = blur(resize(cut(head.sources[name]), SLAB), [1, 1, 1])
    white, tissue = (
        np.clip((t1 - 0.78) / 0.14, 0, 1) * brain,
        np.clip((t1 - 0.3) / 0.2, 0, 1) * brain,
    )
    if "T1GD" in head.sources and "T1" not in head.sources and "T1" in wanted:
        sources["T1"] = np.minimum(sources["T1"], 1.3)
    return sources, targets, brain, known, white, tissue


def drawn_slab(head, region, wanted, random):
    cut = cutter(region, random)
    labels, width = cut(head[0]), random.uniform(0.55, 0.85)
    shared = texture(SLAB, random.uniform(3, 9), random)

    def image(signal, grain):
        return blur(resize(signal[labels], SLAB), [width] * 3) * (1 + grain * shared)

    grain = random.uniform(0, 0.04) * np.array([-1, 1.5, 1])
    sources = {
        c: image(tissues.random_signal(c, random), grain[CONTRASTS.index(c)]) for c in wanted
    }
    for c, source in sources.items():
        source *= 1 + random.uniform(0, 0.03) * texture(SLAB, 2.5, random)
        source /= random.uniform(1, 1.1) if c != "T1" else random.uniform(0.95, 1)  # as if fitted
    unit = {"T1": 0.97, "T2": 1.06, "FLAIR": 1.06}
    targets = {
        c: image(tissues.typical_signal(c) / unit[c], g)
        for c, g in zip(CONTRASTS, grain, strict=True)
        if c not in wanted
    }
    brain = resize(cut(head[1]), SLAB)
    white = blur(resize(labels == tissues.WHITE, SLAB), [0.8] * 3).clip(0, 1)
    solid = np.isin(labels, (tissues.WHITE, tissues.GREY, tissues.DEEP, tissues.PALLIDUM))
    tissue = np.clip(1.6 * blur(resize(solid, SLAB), [1.2] * 3), 0, 1)
    return sources, targets, brain, np.ones(SLAB, bool), white, tissue


def scanned(image, random):
    image = Gamma()(image, random) * np.exp(
        random.normal(0, 0.04) + 0.04 * texture(SLAB, 70, random)
    )
    if random.random() < 0.3:  # as an atlas, or a scan that was resampled twice
        image = blur(image, [random.uniform(0.4, 1)] * 3)
    return Anisotropy()(Noise()(image, random), random)


def deep_grey(grey):
    """Where grey matter is thick, as in the amygdala and under the insula."""
    share = blur(grey, [3] * 3)
    return share > np.percentile(share[grey], 93)


def pitched(data, degrees, order=0):
    turned = ndimage.rotate(data.astype(np.float32), degrees, (0, 2), reshape=False, order=order)
    return turned.clip(0).astype(data.dtype)


def healthy_head(head, pitch):
    """A healthy T1 has no partner, so its FLAIR is drawn: each tissue at its typical intensity."""
    sources = {"T1": pitched(head.sources["T1"], pitch, 3)}
    head = replace(head, sources=sources, brain=pitched(head.brain, pitch))
    t1 = blur(head.sources["T1"], [0.6] * 3)
    grey = np.percentile(t1[head.brain], 35)
    flair = np.interp(t1, [0.45 * grey, 0.75 * grey, grey, 1], [0.3, 0.9, 1.2, 0.95])
    region = deep_grey(head.brain & (np.abs(t1 - grey) < 0.12))
    return replace(head, targets={"FLAIR": flair.astype(np.float16)}), region, 1


def sample(real, drawn, random, scalp, *, healthy=False):
    wanted = list(SOURCES)[random.choice(len(SOURCES), p=list(SOURCES.values()))]
    wanted = ("T1",) if healthy else wanted
    fitting = [
        each
        for each in real
        if all(c in each[0].sources or (c == "T1" and "T1GD" in each[0].sources) for c in wanted)
        and set(each[0].targets) & set(CONTRASTS) - set(wanted)
    ]
    if fitting and random.random() < 0.55:
        weights = np.array([weight for *_, weight in fitting])
        head, region, _ = fitting[random.choice(len(fitting), p=weights / weights.sum())]
        sources, targets, brain, known, white, tissue = real_slab(head, region, wanted, random)
    else:
        slab = drawn_slab(*drawn[random.integers(len(drawn))], wanted, random)
        sources, targets, brain, known, white, tissue = slab
    targets = {c: target for c, target in targets.items() if c not in wanted}
    images, kind = [*sources.items(), *targets.items()], random.random() + (scalp or healthy)
    if kind < 0.3:
        pathology.draw_tumour(images, white, tissue, random)
    elif kind < 0.42:
        pathology.draw_lesions(images, white, random)
    elif kind < 0.45:
        pathology.draw_unknown(images, white, random)
    mask = brain > 0.5
    if random.random() < 0.5:  # No two programs cut the brain out alike.
        mask = blur(brain, [2] * 3) + 0.08 * texture(SLAB, 25, random) * (
            blur(brain, [2] * 3) > 0.05
        ) > random.uniform(0.25, 0.75)
    mask = ~mask if scalp else mask
    channels = [scanned(sources[c], random) if c in wanted else np.zeros(SLAB) for c in CONTRASTS]
    middle = SLAB[0] // 2
    if random.random() < 0.05:  # a single slice
        channels, mask = [c[[middle] * SLAB[0]] for c in channels], mask[[middle] * SLAB[0]]
    weight = (mask & known)[middle] * np.pad(np.ones(SLAB[1:] - 8), 4, constant_values=0.2)
    if not scalp:  # At the rim, the scans' masks differ more than their anatomy.
        weight = weight * np.where(ndimage.minimum_filter(brain[middle] > 0.5, 5), 1, 0.35)
    answers = [targets[c][middle] if c in targets else 0 * weight for c in CONTRASTS]
    # T2 spans twice the range of the others, and would take over the loss.
    weights = [weight * (c in targets) * (0.7 if c == "T2" else 1.3) for c in CONTRASTS]
    return slice_inputs(channels, mask, [middle])[0], np.stack(answers, -1), np.stack(weights, -1)


def batch(real, drawn, scalp, healthy, random):
    healthy = healthy if random.random() < 0.6 else None
    samples = [sample(real, drawn, random, scalp) for _ in range(SLABS_PER_STEP - bool(healthy))]
    samples += [sample(*healthy, random, scalp, healthy=True)] if healthy else []
    inputs, targets, weights = (np.array(part, np.float32) for part in zip(*samples, strict=True))
    return inputs, loss_gradient(targets, weights)


def main(data, stage, steps):
    scalp = stage == "scalp"
    names = [n for n in REAL if n.split("/")[0] in WEIGHTS and (n, stage) != ("gbm", "without-gbm")]
    heads = [(real_head(data, name), WEIGHTS[name.split("/")[0]]) for name in names]
    real = [
        (
            head,
            (head.sources["T1"] > 0.3) & ~head.brain if scalp else head.brain & head.known,
            weight,
        )
        for head, weight in heads
        if head.skull or not scalp
    ]
    drawn = [drawn_head(data, number) for number in range(1, 21)]
    drawn = [(head, (head[0] > 0) & ~head[1] if scalp else head[1]) for head in drawn]
    network, healthy, (before, rate) = untrained(stage), None, STAGES[stage][1:]
    if stage == "healthy":
        scanned_heads = [real_head(data, name) for name in REAL if name.startswith("heads/")]
        maps = [
            [pitched(part, PITCHES[n % len(PITCHES)]) for part in head]
            for n, (head, _) in enumerate(drawn)
        ]
        healthy = (
            [healthy_head(head, pitch) for head in scanned_heads for pitch in PITCHES],
            [(head, deep_grey(head[0] == tissues.GREY)) for head in maps],
        )
    if before:
        network = load(before)
    train(stage, network, partial(batch, real, drawn, scalp, healthy), steps, rate)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], STAGES[sys.argv[2]][0])
