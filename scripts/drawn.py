"""The real heads that may train, in register on a 1 mm grid, and heads drawn from label maps."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import tissues
from checkpoints import FOLDER
from scipy import ndimage

from napari_weenie import load_volume
from napari_weenie.imaging.axis_order import AXIAL
from napari_weenie.imaging.bias import white_matter_field
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.imaging.masks import bounding_box
from napari_weenie.imaging.morphology import filled
from napari_weenie.imaging.registration import apply_transform, register
from napari_weenie.imaging.resampling import blur, resample, resize, resize_volume
from napari_weenie.volume import canonical, crop

# A folder, its contrasts, and whether they are registered already.
REAL = {
    **{f"ms/patient{n}": (("T1", "T2", "FLAIR"), True) for n in ("07", "19")},
    "gbm": (("T1", "T2", "FLAIR", "T1GD"), True),
    "ms_catania/patient14": (("FLAIR", "T2", "T1GD"), False),
    **{f"ms_catania/patient{n}": (("FLAIR", "T1GD"), False) for n in (18, 39)},
    **{f"ms_clinical/patient{n}": (("T1", "T2"), False) for n in ("01", "03", "12")},
    **{f"ms_clinical/patient{n}": (("T1", "FLAIR"), False) for n in (19, 20)},
    **{f"heads/{name}": (("T1",), True) for name in ("forrest", "colin27")},
}


@dataclass
class Head:
    """Arrays are (z, x, y). `sources` have their bias field divided out; `targets` only a scale."""

    sources: dict
    targets: dict
    brain: np.ndarray
    known: np.ndarray
    skull: bool


def cached(name, make):
    """Our own scratch files, which spare a restart the registration."""
    path = FOLDER / f"{name.replace('/', '-')}.pickle"
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        path.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())


def real_head(data, name):
    return cached(name, lambda: _read_head(data / name, *REAL[name]))


def _read_head(folder, contrasts, registered):
    first, *others = (
        canonical(sanitize(load_volume(folder / f"{c}.nii.gz")), AXIAL) for c in contrasts
    )
    if not registered:
        others = [apply_transform(other, register(first, other).matrix) for other in others]
    grid = resize_volume(first, np.rint(first.data.shape * first.spacing).astype(int).tolist())
    grid = crop(grid, bounding_box(blur(grid.data > 0.08 * grid.data.max(), [2] * 3) > 0.3, 8))
    scans = [grid.data, *(resample(o, grid.affine, grid.data.shape, np.nan) for o in others)]
    known = np.isfinite(scans).all(axis=0)
    if skull := (path := folder / "T1_brain.nii.gz").exists():
        brain = resample(load_volume(path), grid.affine, grid.data.shape) > 0.5
    else:
        brain = filled(grid.data > 0)
    sources = {}
    targets = {}
    for contrast, scan in zip(contrasts, np.nan_to_num(scans).clip(0), strict=True):
        field = white_matter_field(replace(grid, data=scan), brain & known)
        sources[contrast] = (scan / field).astype(np.float16)
        targets[contrast] = (scan / np.median(field[brain])).astype(np.float16)
    return Head(sources, targets, brain, known, skull)


def texture(shape, scale, random):
    """Smooth noise of about unit size, with features of `scale` voxels."""
    coarse = np.ceil(np.divide(shape, scale)).astype(int) + 1
    return resize(random.standard_normal(coarse, np.float32), shape)


def drawn_head(data, number):
    """Tissue classes (z, x, y), and the brain's mask."""
    return cached(f"drawn{number}", lambda: _draw_head(data, number))


def _draw_head(data, number):
    random = np.random.default_rng(number)
    labels = tissues.load_tissues(data / f"label_maps/subject{number:02}.nii.gz").transpose(AXIAL)
    labels = np.ascontiguousarray(labels)
    solid = (labels > 0) & (labels < tissues.FIRST_OUTSIDE) & (labels != tissues.FLUID)
    brain = ndimage.binary_fill_holes(blur(solid, [2.5] * 3) > 0.22) & (
        labels < tissues.FIRST_OUTSIDE
    )
    # The maps are of old heads with wide sulci. Younger ones have more cortex and less fluid.
    near_cortex = blur(labels == tissues.GREY, [0.9] * 3) + 0.06 * texture(labels.shape, 12, random)
    labels[(labels == tissues.FLUID) & (near_cortex > random.uniform(0.15, 0.6))] = tissues.GREY
    # One class holds all soft tissue. Fat lies under the skin and in patches; the rest is muscle.
    fat = blur(labels == tissues.SKIN, [2.5] * 3) + 0.13 * texture(labels.shape, 7, random) > 0.1
    labels[(labels == tissues.SOFT) & ~fat] = tissues.MUSCLE
    return labels, brain
