"""The real heads that train the networks are registered and normalised once.

Each becomes a folder of arrays (z, x, y) on a 1 mm grid, in checkpoints/studies/.
"""

import json
import zlib
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from checkpoints import FOLDER
from nibabel.affines import apply_affine
from scipy import ndimage

from napari_weenie import Volume, load_volume
from napari_weenie.contrasts import CONTRASTS, TARGETS
from napari_weenie.imaging.axis_order import AXIAL
from napari_weenie.imaging.bias import white_matter_field
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.imaging.masks import bounding_box, head_mask
from napari_weenie.imaging.morphology import filled
from napari_weenie.imaging.registration import apply_transform, refine, register
from napari_weenie.imaging.resampling import blur, resample, resize, resize_volume
from napari_weenie.imaging.tissues import WHITE, pure_tissues, tissue_contrast
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.anatomy import analyse_anatomy, learned_mask
from napari_weenie.volume import canonical, crop

# By hospital, the folders that may train. ms_visits/ repeats patients 01 and 12 of ms_clinical/.
TRAINING = {
    "africa": ["africa/*"],
    "site18": ["site18/*"],
    "upenn": ["upenn/*", "gbm"],
    "ljubljana": [
        *("ms/patient07", "ms/patient19", "ms_clinical/patient03", "ms_clinical/patient19"),
        *("ms_clinical/patient20", "ms_visits/patient01*", "ms_visits/patient03*"),
        "ms_visits/patient12*",
    ],
    "catania": ["ms_catania/*"],
    "healthy": ["heads/forrest", "heads/colin27"],
}
STUDIES = FOLDER / "studies"
UNIT = 4096  # arrays are stored as integers, with white matter at this
LESION = 4  # among the labels of `pure_tissues`


@dataclass
class Study:
    """A study has `sources` that are normalised as in use, and `targets` without shading."""

    name: str
    hospital: str
    skull: bool
    labelled: bool  # whether its lesions are known
    contrast: dict  # by target: grey matter and fluid, over white matter
    sharpness: dict  # by scan and axis: see `sharpness`
    sources: dict
    targets: dict
    labels: np.ndarray
    brain: np.ndarray
    known: np.ndarray  # where all its scans cover the head


def load_studies(*, whole_heads=False, hospitals=tuple(TRAINING)):
    """Yield the prepared studies of these `hospitals`, or only those with a skull."""
    for path in sorted(STUDIES.glob("*/facts.json")):
        facts = json.loads(path.read_text())
        if facts["hospital"] not in hospitals or (whole_heads and not facts["skull"]):
            continue
        arrays = {file.stem: np.load(file, mmap_mode="r") for file in path.parent.glob("*.npy")}
        sources = {c: arrays.pop(f"source-{c}") for c in CONTRASTS if f"source-{c}" in arrays}
        targets = {c: arrays.pop(f"target-{c}") for c in TARGETS if f"target-{c}" in arrays}
        yield Study(**facts, sources=sources, targets=targets, **arrays)


def sharpness(scan, region):
    """Measure the mean step between neighbours along each axis, over that after a blur."""
    pairs = (
        (np.gradient(data, axis=axis)[region] for data in (scan, blur(scan, 2 * np.eye(3)[axis])))
        for axis in range(3)
    )
    return [float(np.abs(fine).mean() / np.abs(soft).mean()) for fine, soft in pairs]


def shading(scan, white):
    """Fit a quadratic to the log of `scan` in its `white` matter, and return the field."""
    places = np.argwhere(white & (scan > 0))[::11]
    centre = places.mean(axis=0)
    shape = -(-np.array(scan.shape) // 4)

    def terms(points):
        ramps = [np.ones(len(points)), *((points - centre) / 70).clip(-1.2, 1.2).T]
        return np.stack([a * b for a, b in combinations_with_replacement(ramps, 2)], axis=1)

    design = terms(places)
    penalty = np.diag([0, *[0.002] * 9]) * len(places)
    fit = np.linalg.solve(design.T @ design + penalty, design.T @ np.log(scan[tuple(places.T)]))
    grid = (np.indices(shape).reshape(3, -1).T + 0.5) * scan.shape / shape - 0.5
    return resize(np.exp(terms(grid) @ fit).reshape(shape), scan.shape)


def simulated_pd(t2, flair, random):
    """Mix a T2 and a FLAIR into about the contrast of a PD, since no real PD may train."""
    share = random.uniform(0.22, 0.5)
    mixed = blur(share * t2 + (1 - share) * flair, [0.4] * 3).clip(0)
    # The compression stands for the short echo, which leaves bone and air dark all the same.
    return np.where(mixed < 0.7, mixed / 0.7, 1) * np.maximum(mixed, 0.7) ** random.uniform(
        0.4, 0.8
    )


def save(name, hospital, scans, brain, known, lesions, skull):
    """Normalise the `scans` of one study, measure them and write them."""
    random = np.random.default_rng(zlib.crc32(name.encode()))
    inside = brain & known

    def normalised(scan):
        return scan / white_matter_field(Volume(scan, np.eye(4)), inside)

    sources = {c: normalised(scan) for c, scan in scans.items()}
    if "PD" not in scans and {"T2", "FLAIR"} <= set(scans):
        sources["PD"] = normalised(simulated_pd(sources["T2"], sources["FLAIR"], random))
    abnormal = np.zeros_like(brain) if lesions is None else lesions
    deep = blur(inside, [2] * 3) > 0.95
    healthy = deep & (blur(abnormal, [2] * 3) < 0.05)
    t1 = blur(sources.get("T1", sources.get("T1GD")), [0.7] * 3)[healthy]
    labels = np.zeros(brain.shape, np.uint8)
    t2 = blur(sources["T2"], [0.7] * 3)[healthy] if "T2" in sources else 1
    labels[healthy] = pure_tissues(t1, t2)
    labels[abnormal & brain] = LESION
    targets = {c: s / shading(s, labels == WHITE) for c, s in sources.items() if c in TARGETS}
    folder = STUDIES / name.replace("/", "-")
    folder.mkdir(parents=True, exist_ok=True)
    for kind, images in {"source": sources, "target": targets}.items():
        for contrast, image in images.items():
            stored = (image * UNIT).clip(0, 65535).astype(np.uint16)
            np.save(folder / f"{kind}-{contrast}", np.ascontiguousarray(stored))
    for kind, mask in {"labels": labels, "brain": brain, "known": known}.items():
        np.save(folder / kind, np.ascontiguousarray(mask))
    facts = {"name": name, "hospital": hospital, "skull": skull, "labelled": lesions is not None}
    facts["contrast"] = {c: tissue_contrast(t, labels).tolist() for c, t in targets.items()}
    facts["sharpness"] = {c: sharpness(scan, healthy) for c, scan in sources.items()}
    (folder / "facts.json").write_text(json.dumps(facts))


def on_grid(scan, grid):
    """Resample `scan` by splines, which blur little. It is NaN where it does not reach."""
    matrix = np.linalg.solve(scan.affine, grid.affine)
    plain = resample(scan, grid.affine, grid.data.shape, np.nan)
    if scan.spacing.min() < 0.85:
        return plain
    splined = ndimage.affine_transform(scan.data, matrix, output_shape=plain.shape, mode="nearest")
    return np.where(plain > 0, splined, plain)


def prepare_real(name, hospital, folder):
    def read(kind):
        return canonical(load_volume(folder / f"{kind}.nii.gz"), AXIAL)

    scans = {c: read(c) for c in CONTRASTS if (folder / f"{c}.nii.gz").exists()}
    skull = name.split("/")[0] in ("ms_clinical", "ms_visits", "heads")
    scans = {c: sanitize(replace(s, data=s.data.clip(0))) for c, s in scans.items()}
    # The sharpest scan lends its grid, so that it is not resampled.
    lead = "T1" if skull or hospital == "upenn" else "T2" if hospital == "site18" else "FLAIR"
    first = scans[lead]
    grid = resize_volume(first, np.rint(first.data.shape * first.spacing).astype(int).tolist())
    grid = crop(grid, bounding_box(head_mask(grid), 6))
    if (folder / "T1_brain.nii.gz").exists():
        brain = resample(read("T1_brain"), grid.affine, grid.data.shape) > 0.5
    else:
        brain = learned_mask(grid, analyse_anatomy(grid)) if skull else filled(grid.data > 0)
    images = {lead: grid.data}
    for contrast in [c for c in scans if c != lead]:
        scan = scans[contrast]
        if skull or hospital == "catania":
            scan = apply_transform(scan, register(first, scan).matrix)
        matrix = refine(*_cut_to(grid, brain, scan))
        box = np.argwhere(brain)[::999]
        points = apply_affine(grid.affine, box)
        moved = np.linalg.norm(apply_affine(matrix, points) - points, axis=1).mean()
        print(f"{name} {contrast}: moved by {moved:.2f} mm", flush=True)
        images[contrast] = on_grid(apply_transform(scan, matrix) if moved > 0.2 else scan, grid)
    known = np.isfinite(list(images.values())).all(axis=0)
    images = {c: np.nan_to_num(image).clip(0) for c, image in images.items()}
    masks = [kind for kind in ("seg", "tumour", "lesions") if (folder / f"{kind}.nii.gz").exists()]
    lesions = np.zeros_like(brain) if hospital == "healthy" else None
    for mask in map(read, masks):
        lesions = resample(replace(mask, data=mask.data > 0.5), grid.affine, brain.shape) > 0.5
    save(name, hospital, images, brain, known, lesions, skull)


def _cut_to(grid, brain, scan):
    box = bounding_box(brain, 2)
    return crop(grid, box), scan, brain[box]


def prepare_studies(data):
    """Prepare each head of the folder `data` that may train, unless an earlier run has."""
    for hospital, patterns in TRAINING.items():
        for folder in sorted(found for pattern in patterns for found in data.glob(pattern)):
            name = folder.relative_to(data).as_posix()
            if not (STUDIES / name.replace("/", "-") / "facts.json").exists():
                with serial_blas:
                    prepare_real(name, hospital, folder)
