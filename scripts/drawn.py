"""Heads are drawn from label maps, with new signals and texture at every use."""

from dataclasses import dataclass

import numpy as np
import tissues
from checkpoints import cached
from scipy import ndimage

from napari_weenie.imaging.axis_order import AXIAL
from napari_weenie.imaging.masks import bounding_box
from napari_weenie.imaging.resampling import blur, resize

# How the slow texture of a tissue shows in each contrast: more water is dark in T1, bright in T2.
TEXTURE_SIGNS = {"T1": -1, "T1GD": -1, "T2": 1.5, "FLAIR": 1, "PD": 0.7}


@dataclass
class DrawnHead:
    """A head consists of tissue `labels` and a `brain` mask, both (z, x, y) at 1 mm."""

    name: str
    labels: np.ndarray
    brain: np.ndarray


def texture(shape, scale, random):
    """Draw smooth noise of about unit size, with features of `scale` voxels."""
    coarse = np.ceil(np.divide(shape, scale)).astype(int) + 1
    return resize(random.standard_normal(coarse, np.float32), shape)


def drawn_heads(data):
    """Load a head for each label map in the folder `data`."""
    paths = [*sorted(data.glob("label_maps/*.nii.gz")), *data.glob("colin27_tissues/labels.mnc")]
    heads = []
    for seed, path in enumerate(paths, 1):
        name = f"{path.parent.name}-{path.name.split('.')[0]}"
        labels, brain = cached(name, _draw_head, path, np.random.default_rng(seed))
        heads.append(DrawnHead(name, labels, brain))
    return heads


def _draw_head(path, random):
    is_colin = path.suffix == ".mnc"
    labels = tissues.load_colin27(path) if is_colin else tissues.load_tissues(path)
    labels = np.ascontiguousarray(labels.transpose(AXIAL))
    intracranial = (labels > 0) & (labels < tissues.FIRST_OUTSIDE)
    solid = intracranial & (labels != tissues.FLUID)
    brain = ndimage.binary_fill_holes(blur(solid, [2.5] * 3) > 0.22)
    brain &= intracranial | np.isin(labels, (tissues.ARTERY, tissues.VEIN))
    if not is_colin:
        _narrow_sulci(labels, random)
        _split_soft_tissue(labels, random)
        _add_arteries(labels, brain, random)
    return labels, brain


def _narrow_sulci(labels, random):
    """Give a head more cortex and less fluid, since the maps are of old heads."""
    near_cortex = blur(labels == tissues.GREY, [0.9] * 3) + 0.06 * texture(labels.shape, 12, random)
    labels[(labels == tissues.FLUID) & (near_cortex > random.uniform(0.2, 0.6))] = tissues.GREY


def _split_soft_tissue(labels, random):
    """Keep fat under the skin, around the eyes and in patches, and make the rest muscle."""
    fat = blur(labels == tissues.SKIN, [2.5] * 3) + 0.13 * texture(labels.shape, 7, random) > 0.1
    fat |= blur(np.isin(labels, (tissues.EYE, tissues.NERVE)), [4] * 3) > 0.04
    labels[(labels == tissues.SOFT) & ~fat] = tissues.MUSCLE


def _add_arteries(labels, brain, random):
    """Wind arteries of 2 to 4 mm through the wide cisterns, which the maps leave empty."""
    box = bounding_box(brain, 8)
    inside = labels[box]
    fluid = inside == tissues.FLUID
    cisterns = fluid & (blur(fluid, [2] * 3) > 0.55)
    cisterns[len(cisterns) // 2 :] = False
    # Two smooth fields are both near zero along curves, which here run mostly upwards.
    first, second = (texture(inside.shape, (30, 14, 14), random) for _ in range(2))
    inside[cisterns & (np.hypot(first, second) < 0.17)] = tissues.ARTERY


def render(labels, brain, contrasts, random):
    """Draw a block of `labels` in each of the `contrasts`.

    Returns:
        The images by contrast, and each one's table of intensities by tissue.
    """
    shared = random.uniform(0.01, 0.035) * texture(labels.shape, random.uniform(3, 8), random)
    shared *= np.where(brain, np.float32(1), np.float32(4))
    width = random.uniform(0.5, 0.72)
    images = {}
    signals = {}
    for contrast in contrasts:
        signals[contrast] = tissues.random_signal(contrast, random)
        image = blur(signals[contrast][labels], [width] * 3)
        images[contrast] = (image * (1 + TEXTURE_SIGNS[contrast] * shared)).clip(0)
    return images, signals
