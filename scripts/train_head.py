"""Two networks are trained here on heads at 2.5 mm, in any pose.

One finds the brain. The other starts from it, and names the contrast or says "none of these".
"""

import numpy as np
import other_kinds
import tissues
import torch
import unet
from drawn import drawn_heads, texture
from scipy import ndimage
from scipy.spatial.transform import Rotation
from studies import UNIT, load_studies
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from napari_weenie.contrasts import CONTRASTS, OTHER
from napari_weenie.imaging.augmentation import Gamma, Noise, random_acquisition
from napari_weenie.imaging.axis_order import AXIAL
from napari_weenie.imaging.phantom import TISSUES, phantom
from napari_weenie.imaging.resampling import along_axes, blur, cubic_weights, resize
from napari_weenie.nn.pretrained import pretrained_unet
from napari_weenie.nn.unet import UNet
from napari_weenie.preprocessing.anatomy import OFFSETS, VOXEL_MM, normalise

KINDS = (*CONTRASTS, OTHER)
OTHER_SHARE = 0.25
PLANE = 72
PLANES_PER_STEP = 12
POOL = 64  # heads at hand; one is replaced at most steps
NECK = 22  # voxels that are added below a head


def coarse(data):
    return resize(data, np.rint(np.divide(data.shape, VOXEL_MM)).astype(int))


def real_scans(whole_heads):
    for study in load_studies(whole_heads=whole_heads):
        if study.skull == whole_heads:
            brain = coarse(study.brain)
            for contrast, scan in study.sources.items():
                yield np.pad(coarse(scan) / UNIT, 3), np.pad(brain, 3), contrast, study.skull


def drawn_scan(drawn, random, other_share):
    shares, brain = drawn[random.integers(len(drawn))]
    contrast = random.choice(CONTRASTS, p=[0.28, 0.13, 0.24, 0.22, 0.13])
    signal = tissues.random_signal(contrast, random)
    if other_share and contrast in ("T1", "T2") and random.random() < 0.3:
        signal = tissues.newborn_signal(signal, contrast, random)
        shape = np.rint(np.multiply(brain.shape, random.uniform(0.6, 0.85))).astype(int)
        image = resize(shares @ signal, shape)
        brain = resize(brain, shape).clip(0, 1)
        return (
            (image, brain, contrast, True)
            if random.random() < 0.4
            else (image * brain, brain, contrast, False)
        )
    if random.random() < other_share:
        return other_kinds.drawn(shares, brain, random), brain, OTHER, True
    image = shares @ signal
    grain = np.where(brain > 0.5, 0.03, random.uniform(0.05, 0.3)) * texture(image.shape, 2, random)
    return image * (1 + grain), brain, contrast, True


def phantom_scan(random):
    """The sample phantoms are inputs too."""
    contrast = random.choice(list(TISSUES))
    skull = random.random() < 0.6
    shape = np.rint(random.uniform(0.35, 1) * np.array([76, 88, random.uniform(30, 70)]))
    seed = random.integers(100, 999)
    shape = tuple(shape.astype(int).tolist())
    image, density = (
        phantom(seed, c, shape, skull=skull).data.transpose(AXIAL) for c in (contrast, "PD")
    )
    parts, _ = ndimage.label(density > 65)
    brain = blur(parts == parts[*np.array(parts.shape) // 2], [0.5] * 3)
    return image / 100, brain, contrast, skull


def body_part(random):
    """A limb or a neck: long bundles of muscle and bone, with fat between and around them."""
    shape = random.integers(45, 80, 3)
    stretch = random.uniform(1, 5) ** (np.arange(3) == 0)
    size = random.uniform(5, 14) * stretch
    fields = np.stack([texture(shape, size, random) for _ in range(6)])
    image = random.choice([0.1, 0.6, 0.7, 0.8, 0.9, 1, 1.8], 6)[fields.argmax(axis=0)]
    second, best = np.sort(fields, axis=0)[-2:]
    z, x, y = np.ix_(*(np.linspace(-1, 1, n) for n in shape))
    radius = np.sqrt(x**2 + y**2 + 0.1 * z**2) + 0.06 * texture(shape, 25, random)
    fat = (best - second < random.uniform(0.03, 0.25)) | (radius > random.uniform(0.7, 0.88))
    image = np.where(fat, random.uniform(0.3, 2.5), image) * (radius < 0.9)
    image = blur(image * (1 + 0.1 * texture(shape, 2 * stretch, random)), [0.5] * 3)
    return image, np.zeros(shape, np.float32), "T1", True


def with_neck(image, brain, random):
    """Few of our heads reach the jaw, so what lies below the brain is mirrored downwards."""
    lowest = np.flatnonzero((image > 0.3).mean(axis=(1, 2)) > 0.1)[0] + 1
    below = np.flatnonzero((brain > 0.3).any(axis=(1, 2)))[0] - lowest
    if below < 3:
        return image, brain
    neck = np.pad(image[lowest : lowest + below], ((NECK, 0), (0, 0), (0, 0)), "reflect")[:NECK]
    neck = neck * (1 + 0.15 * texture(neck.shape, 6, random))
    return np.vstack([neck, image[lowest:]]), np.vstack([0 * neck, brain[lowest:]])


def evened_out(image, random):
    """Even the image out as a scanner's own correction does, which brightens the neck."""
    tissue = (image > 0.1) * np.float32(1)
    local = blur(image * tissue, [8] * 3) / (blur(tissue, [8] * 3) + 1e-3)
    return image / np.maximum(local, 0.15) ** random.uniform(0.5, 1)


def without_brain(image, brain, random):
    """The face and the neck alone, under any contrast."""
    below = max(np.flatnonzero((brain > 0.3).any(axis=(1, 2)))[0], 2) + random.integers(4)
    image = image[:below]
    brain = brain[:below]
    if image.max() < 0.3:
        return body_part(random)[:2]
    image = normalise(evened_out(image, random)) ** 2
    knots = [0, 0.1, 0.4, 0.7, 1, 1.5, 4]
    values = np.array(knots) ** random.uniform(0.3, 1.2) * random.lognormal(0, 0.2, len(knots))
    return np.interp(image, knots, values), brain


def random_head(kinds, drawn, random, other_share):
    """Draw a head. This share of them is of another kind than any of CONTRASTS."""
    chances = [0.17, 0.4, 0.37, 0.06, 0] if other_share else [0.35, 0.19, 0.33, 0.07, 0.06]
    kind = random.choice(5, p=chances)
    if kind < 2:
        image, brain, contrast, skull = kinds[kind][random.integers(len(kinds[kind]))]
        if contrast in other_kinds.FROM_REAL and random.random() < other_share:
            image = other_kinds.from_real(image, brain, contrast, random)
            contrast = OTHER
    elif kind == 2:
        image, brain, contrast, skull = drawn_scan(drawn, random, other_share)
    else:
        image, brain, contrast, skull = (phantom_scan, body_part)[kind - 3](random)
    if kind in (0, 2) and skull and random.random() < 0.6:
        image, brain = with_neck(image, brain, random)
    if kind in (0, 2) and random.random() < 0.3:
        image = evened_out(image, random)
    if kind in (0, 2) and not other_share and random.random() < 0.22:
        image, brain = without_brain(image, brain, random)
        kind = 4
    shape = image.shape
    if kind in (0, 2) and random.random() < 0.4:  # a tumour or a cavity
        centre = random.choice(np.argwhere(brain > 0.9))
        distance = np.sqrt(
            sum((n - c) ** 2 for n, c in zip(np.indices(shape, sparse=True), centre, strict=True))
        )
        edge = random.uniform(4, 16) + 2 * texture(shape, 6, random) - distance
        value = random.uniform(0.15, 0.9) if "T1" in contrast else random.uniform(1.2, 3)
        value = random.uniform(0.1, 2) if contrast == "FLAIR" else value
        value = value * (1 + 0.15 * texture(shape, 3, random))
        image = image + edge.clip(0, 1) * brain * (value - image)
    image = Gamma()(image, random) * np.exp(random.uniform(0, 0.2) * texture(shape, 50, random))
    scalp = random.uniform(0.06, 0.4) if random.random() < 0.2 else random.uniform(0.6, 1.4)
    outside = np.clip(1.5 - 3 * blur(brain, [0.8] * 3), 0, 1) if kind != 4 and skull else 0
    image = Noise()(image, random) if skull else image
    image *= 1 + outside * (scalp - 1)
    if skull and kind != 4 and random.random() < 0.12:  # stripped by another program
        brain = np.clip(4 * (blur(brain, [1] * 3) - random.uniform(0.15, 0.55)) + 0.5, 0, 1)
        image = image * brain
        skull = False
    if random.random() < 0.2:
        image = Noise()(image + random.uniform(0, 0.15) * (image < 0.05), random)
    if random.random() < 0.4:
        axis = random.choice(3, p=[0.6, 0.2, 0.2])
        count = max(1, int(shape[axis] / random.uniform(1.2, 3)))
        matrix = random_acquisition(count, shape[axis], axis, random, slices=True).matrix
        matrix = cubic_weights(count, shape[axis]) @ matrix
        image = along_axes(image, [matrix if n == axis else None for n in range(3)])
    image = normalise(image.astype(np.float32))
    brain = brain.astype(np.float32)
    return (
        image,
        brain,
        np.argwhere(image[::3, ::3, ::3] >= min(0.5, image[::3, ::3, ::3].max())) * 3,
        contrast,
        skull,
    )


def random_plane(head, random):
    image, brain, places, contrast, skull = head
    order = [(0, 1, 2), (1, 0, 2), (2, 0, 1)][random.choice(3, p=[0.44, 0.28, 0.28])]
    angles = random.normal(0, 0.12, 3) + random.uniform(-0.85, 0.85, 3) * (random.random(3) < 0.3)
    turn = Rotation.from_rotvec(angles).as_matrix() * random.lognormal(0, 0.08, 3)
    turn[:, 1] *= random.choice([1, -1])
    axes = turn[:, order]
    middle = places.mean(axis=0)
    along = (places[random.integers(len(places))] - middle) @ axes[:, 0]
    centre = middle + along * axes[:, 0] + axes[:, 1:] @ random.normal(0, 7, 2)
    offsets = np.array(OFFSETS)
    if random.random() < 0.15:  # the end of a slab, or a single slice
        offsets = offsets.clip(-random.integers(3), random.integers(3))
    side = np.arange(PLANE) - PLANE / 2
    points = np.tensordot(axes, np.meshgrid(offsets, side, side, indexing="ij"), 1)
    points += centre[:, None, None, None]
    inputs = ndimage.map_coordinates(image, points, order=1) * random.lognormal(0, 0.1)
    mask = ndimage.map_coordinates(brain, points[:, 0], order=1)
    seen = np.ones((PLANE, PLANE))
    if random.random() < 0.3:  # cropped to the brain's box, or a slab
        for axis in (0, 1):
            used = np.flatnonzero((mask > 0.5).any(axis=1 - axis))
            tight = len(used) and random.random() < 0.7
            low, high = used[[0, -1]] if tight else (random.integers(34), random.integers(44, 90))
            np.moveaxis(seen, axis, 0)[: max(low - random.integers(3), 0)] = 0
            np.moveaxis(seen, axis, 0)[high + random.integers(1, 4) :] = 0
    return (
        np.moveaxis(inputs * seen, 0, -1),
        mask.clip(0, 1),
        seen,
        KINDS.index(contrast),
        skull,
    )


def loss(outputs, brains, seen, contrasts, skulls, naming):
    """Add the losses of the mask; inside it, of the contrast; and at its rim, of whether there is a
    skull.
    """
    outputs = outputs.float()
    everywhere = torch.ones_like(brains)
    mask = binary_cross_entropy_with_logits(outputs[:, 0], brains, reduction="none")
    named = cross_entropy(outputs[:, 1:-1], (contrasts * everywhere).long(), reduction="none")
    skull = binary_cross_entropy_with_logits(outputs[:, -1], skulls * everywhere, reduction="none")
    rim = 4 * brains * (1 - brains)
    return (seen * (mask + naming * brains * named + 0.3 * rim * skull)).mean()


def _batches(data, other_share):
    kinds = [list(real_scans(whole)) for whole in (True, False)]
    pool = []
    drawn = []
    for head in drawn_heads(data):
        shares = np.stack([coarse(head.labels == n) for n in range(tissues.COUNT)], -1)
        drawn.append((shares, coarse(head.brain)))

    def batch(random):
        while len(pool) < POOL:
            pool.append(random_head(kinds, drawn, random, other_share))
        chosen = random.integers(POOL, size=PLANES_PER_STEP)
        planes = [random_plane(pool[n], random) for n in chosen]
        if other_share or random.random() < 0.6:
            del pool[0]
        inputs, *answers = (np.array(part, np.float32) for part in zip(*planes, strict=True))
        brains, seen, contrasts, skulls = map(torch.from_numpy, answers)
        labels = contrasts[:, None, None], skulls[:, None, None]
        naming = 1 if other_share else 0.1
        return inputs, lambda outputs: loss(outputs, brains, seen, *labels, naming)

    return batch


def train_brain_finder(data, steps, seed):
    """Train the network that finds the brain, from scratch, and return its layers."""
    torch.manual_seed(seed)
    network = unet.UNet(len(OFFSETS), (32, 64, 96), 2 + len(CONTRASTS))
    return unet.train("head", network, _batches(data, 0), steps, 1e-2, seed)


def train_kind_namer(data, steps, seed):
    """Train the network that names a scan's kind, and return its layers for those logits alone."""
    # The new output starts as a copy of the one before it.
    outputs = [*range(1 + len(CONTRASTS)), len(CONTRASTS), 1 + len(CONTRASTS)]
    start = pretrained_unet("head-2").with_outputs(outputs)
    network = unet.UNet(len(OFFSETS), (32, 64, 96), len(outputs))
    unet.start_from(network, start)
    layers = unet.train("kinds", network, _batches(data, OTHER_SHARE), steps, 3e-3, seed)
    return UNet(tuple(layers), start.depth).with_outputs(range(1, 1 + len(KINDS))).layers
