"""The network behind `weenie sharpen` learns what interpolation lacks across thick slices.

Blocks of sharp heads are cut into slices under random profiles, thicknesses and gaps. Most have a
guide. Training goes on from the network "slices", which stored models still use.
"""

from functools import partial

import numpy as np
import tissues
import torch
import unet
from samples import blurs
from studies import UNIT, load_studies
from torch.nn.functional import huber_loss

from napari_weenie import load_volume
from napari_weenie.imaging.acquisition import SliceGeometry, k_space_truncation
from napari_weenie.imaging.masks import bounding_box
from napari_weenie.imaging.resampling import blur, coarsen, resize
from napari_weenie.methods.superres.features import (
    DETAIL_GAIN,
    HUBER_DELTA,
    SliceFeatures,
)
from napari_weenie.nn.pretrained import pretrained_convnet
from napari_weenie.volume import canonical

BLOCK = np.array([48, 48, 14])
PLANES = [3, 5, 8, 10]
BLOCKS_PER_STEP = 5
ANY = (0, 1, 2)
IN_PLANE = (0, 1)
# A folder, its registered contrasts with the RAS axes along which each is sharp, and its weight.
HEADS = [
    *((f"ms/patient{n}", {"FLAIR": ANY, "T1": IN_PLANE, "T2": IN_PLANE}, 3) for n in ("07", "19")),
    ("ms_catania/patient14", {"FLAIR": ANY}, 0.5),
    ("ms_catania/patient14", {"T2": IN_PLANE}, 0.5),
    *((f"ms_catania/patient{n}", {"T1GD": ANY}, 0.4) for n in (14, 18, 39)),
    *((f"ms_catania/patient{n}", {"FLAIR": ANY}, 0.4) for n in (18, 39)),
    ("heads/forrest", {"T1": ANY}, 2.5),
    ("heads/colin27", {"T1": ANY}, 2),
]
DRAWN_SHARE = 0.1


def load_head(folder, contrasts):
    """The scans as channels, at about 1 mm, with tissue at 1."""
    volumes = (coarsen(canonical(load_volume(folder / f"{c}.nii.gz")), 0.95) for c in contrasts)
    scans = np.stack([volume.data.clip(0) for volume in volumes])
    tissue = scans[0] > 0.15 * np.percentile(scans[0], 99)
    scans /= np.median(scans[:, tissue], axis=1)[:, None, None, None]
    return scans[:, *bounding_box(tissue, 4)].copy()


def sharp_studies():
    """Yield the studies with sharp scans. gbm/ is left out, since it tests sharpening."""
    for study in load_studies(hospitals=("site18", "upenn")):
        if study.name != "gbm":
            # A study's axes are (z, x, y), like those of its blurs.
            sharp = {c: np.flatnonzero(sigmas < 0.4) for c, sigmas in blurs(study).items()}
            kept = [c for c in study.sources if c != "PD"]
            scans = np.stack([study.sources[c] / np.float32(1.1 * UNIT) for c in kept])
            yield scans, [sharp[c] for c in kept], 3.5 if study.hospital == "site18" else 2


def cut_block(scans, across, random):
    """A random block with some tissue, with `across` as its first axis."""
    order = [across, *random.permutation([axis for axis in range(3) if axis != across])]
    turned = scans.transpose(0, *np.add(order, 1))
    while True:
        start = random.integers(np.array(turned.shape[1:]) - BLOCK + 1)
        block = turned[:, *map(slice, start, start + BLOCK)]
        if np.mean(block[0, ::4, ::4, ::4] > 0.15) > random.uniform(0.2, 0.9):
            return np.flip(block, [axis for axis in (1, 2, 3) if random.random() < 0.5]).copy()


def texture(random, scale):
    return resize(random.standard_normal(np.ceil(BLOCK / scale).astype(int) + 1), BLOCK)


def another_contrast(image, random):
    """A random curve of the intensities: inverted as T2 is to T1, or rising. Air stays dark."""
    knots = np.array([0, 0.1, 0.35, 0.7, 1.0, 1.3, 2.0, 9]) * random.uniform(0.85, 1.2)
    if random.random() < 0.6:
        fluid = random.uniform(1.6, 3)
        white = random.uniform(0.6, 0.9)
        values = [0, 0.5 * fluid, fluid, random.uniform(1.1, 1.5), white + 0.1, white, 0.9, 1.2]
    else:
        values = knots ** random.uniform(0.6, 1.6) * random.uniform(0.85, 1.15, len(knots))
    return np.interp(image, knots, np.minimum(values, 4)).astype(np.float32)


def real_pair(heads, random):
    weights = np.array([weight for *_, weight in heads])
    scans, sharp_along, _ = heads[random.choice(len(heads), p=weights / weights.sum())]
    # A scan that is sharp along every axis is likeliest, both as the truth and as its guide.
    shares = np.array([len(axes) ** 3 + 1e-6 for axes in sharp_along])
    chosen = random.choice(len(scans), min(2, len(scans)), replace=False, p=shares / shares.sum())
    if len(scans) > 2 and random.random() < 0.4:
        chosen[1] = random.choice([n for n in range(len(scans)) if n != chosen[0]])
    block = cut_block(scans, random.choice(sharp_along[chosen[0]]), random)[chosen]
    if len(block) > 1:
        return block[0], block[1]
    # Both sides lose the grain that they would share, and get their own later.
    pair = [block[0], another_contrast(blur(block[0], [0.45] * 3), random)]
    if random.random() < 0.5:
        pair.reverse()
    return pair[0], pair[1] * (1 + random.uniform(0.01, 0.05) * texture(random, 2))


def drawn_pair(label_maps, random):
    labels = np.zeros(1)
    head = label_maps[random.integers(len(label_maps))]
    while np.mean((labels > tissues.AIR) & (labels < tissues.FIRST_OUTSIDE)) < 0.5:
        labels = cut_block(head[None], random.integers(3), random)
    relaxation = np.array(list(tissues.RELAXATION.values()))
    relaxation = relaxation * np.exp(random.normal(0, 0.05, relaxation.shape))
    shared = texture(random, random.uniform(1.5, 4))
    skull = random.random() < 0.4
    images = []
    for contrast in random.choice(["T2", "T1", "FLAIR", "PD"], 2, False, [0.42, 0.36, 0.17, 0.05]):
        brain = tissues.signal(contrast, relaxation, random)
        outside = skull * random.uniform(0, 1.3, len(tissues.OUTSIDE)) ** 2
        means = np.array(
            [0, *np.minimum(brain / brain[:2].mean(), random.uniform(2, 3.5)), *outside]
        )
        grain = random.normal(0, 0.05, tissues.COUNT)[labels[0]] * shared
        image = means[labels[0]] * (1 + grain + random.uniform(0, 0.03) * texture(random, 3))
        images.append(blur(image, [random.uniform(0.5, 0.85)] * 3))
    return images


def with_lesion(image, random):
    """A ball in one scan alone: it must neither fade nor cross over."""
    centre = random.uniform([6, 6, 3], BLOCK - [6, 6, 3])
    offsets = (np.moveaxis(np.indices(BLOCK), 0, -1) - centre) / random.uniform(0.8, 1.25, 3)
    edge = (random.uniform(2, 7) - np.linalg.norm(offsets, axis=-1)) / random.uniform(0.7, 2.5)
    return image * (1 + random.uniform(-0.6, 1.1) * np.clip(edge + 0.5, 0, 1))


def as_scanned(image, random):
    if random.random() < 0.25:
        image = with_lesion(image, random)
    image = image * np.exp(random.normal(0, 0.2) + 0.06 * texture(random, 40))
    noise = blur(random.standard_normal(BLOCK), [random.uniform(0.2, 0.6)] * 3)
    noise *= 0.04 * random.random() ** 2 / noise.std() * (image > 0.02)
    return np.abs(image + noise).astype(np.float32)


def random_slices(length, random):
    spacing = random.uniform(3, 6.5) if random.random() < 0.7 else random.uniform(1.5, 8)
    fill = random.choice([1, random.uniform(0.65, 1), random.uniform(1, 1.6)], p=[0.4, 0.55, 0.05])
    first = random.uniform(0, spacing - 0.5)
    return SliceGeometry(int((length - 1 - first) / spacing) + 1, spacing, fill * spacing, first)


def acquired(image, slices, axis, random):
    """U s, where the true profile is not quite the one that U assumes."""
    true = SliceGeometry(**{**vars(slices), "thickness": slices.thickness * random.normal(1, 0.04)})
    order = np.exp(random.uniform(np.log(2), np.log(7)))
    length = image.shape[axis]
    coarse = true.acquisition(length, axis, order).forward(image)
    return slices.acquisition(length, axis).inverse(coarse)


def random_guide(truth, other, random):
    kind = random.random()
    if kind < 0.3:
        return None
    if kind < 0.4:  # a second stack of the same contrast
        axis = int(random.integers(1, 3))
        guide = acquired(truth, random_slices(BLOCK[axis], random), axis, random)
        guide += 0.015 * random.random() * texture(random, 1.5)
    else:
        guide = as_scanned(other, random)
        if random.random() < 0.25:  # coarser along some axis, as most real guides are
            axis = int(random.integers(3))
            count = int(BLOCK[axis] / random.uniform(1.2, 3))
            guide = k_space_truncation(count, BLOCK[axis], axis, 0.5).retained(guide)
    if random.random() < 0.08:  # it covers part of the head
        np.moveaxis(guide, random.integers(2), 0)[: random.integers(8, 40)] = np.nan
    return guide


def batch(heads, label_maps, random):
    inputs = []
    details = []
    for _ in range(BLOCKS_PER_STEP):
        drawn = random.random() < DRAWN_SHARE
        image, other = drawn_pair(label_maps, random) if drawn else real_pair(heads, random)
        truth = as_scanned(image, random)
        if random.random() < 0.12:  # as in adaptation, where the planes are thick slices
            truth, other = (blur(each, [0, 0, 1.8]) for each in (truth, other))
        slices = random_slices(BLOCK[0], random)
        smooth = acquired(truth, slices, 0, random)
        features = SliceFeatures(smooth, slices, random_guide(truth, other, random))
        inputs.append(features.planes(2, PLANES))
        details.append(np.moveaxis(truth - smooth, 2, 0)[PLANES])
    detail = np.concatenate(details)
    weights = np.full(detail.shape, 0.1, np.float32)  # at a block's edge, context is missing
    weights[:, 3:-3, 2:-2] = 1
    targets = torch.from_numpy(DETAIL_GAIN * detail.astype(np.float32))
    weights = torch.from_numpy(weights)

    def loss(outputs):
        guess = outputs[:, 0].float()
        log_variance = outputs[:, 1].float() - 2
        spread = log_variance + ((guess - targets).detach() ** 2 + 1e-4) / (
            log_variance.exp() + 1e-5
        )
        errors = huber_loss(guess, targets, reduction="none", delta=HUBER_DELTA)
        return (weights * (errors + 0.003 * spread)).mean()

    return np.concatenate(inputs), loss


def train_slices(data, steps, seed):
    """Train the network, and return its layers."""
    heads = [
        (load_head(data / folder, c), list(c.values()), weight)
        for folder, c, weight in HEADS
        if (data / folder).exists()
    ]
    heads += sharp_studies()
    label_maps = [tissues.load_tissues(path) for path in sorted(data.glob("label_maps/*.nii.gz"))]
    network = unet.ConvNet(pretrained_convnet("slices"))
    return unet.train("slices", network, partial(batch, heads, label_maps), steps, 2e-3, seed)
