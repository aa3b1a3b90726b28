"""The benchmark cases, built from a data folder laid out as docs/benchmarks.md describes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_weenie import Model, Settings, Volume, load_volume, synthesize, train
from napari_weenie.imaging.metrics import Score, mean_score
from napari_weenie.imaging.morphology import filled
from napari_weenie.imaging.resampling import downsample_bicubic
from napari_weenie.preprocessing.subject import as_tuple
from napari_weenie.progress import silent
from napari_weenie.volume import canonical, crop, rescale_affine, whole
from napari_weenie.workflows.evaluation import evaluate

IN_PLANE = (2, 2, 1)
ISOTROPIC = (2, 2, 2)
THICK = (1, 1, 4)
Factors = tuple[int, int, int]


@dataclass
class Case:
    pairs: list[tuple[Volume, Volume]]
    tests: list[tuple[Volume, Volume]]
    sources: list[Volume] = field(default_factory=list)
    targets: list[Volume] = field(default_factory=list)
    lesions: np.ndarray | None = None

    def train(self, start_from: Model | None = None, **settings) -> Model:
        scans = self.pairs, self.sources, self.targets
        return train(*scans, Settings(**settings), start_from=start_from)

    def scores(self, model: Model, **tuning) -> tuple[Score, Score, float | None]:
        """The model's, plain interpolation's, and the share of the lesions' contrast kept."""
        ours = []
        plain = []
        kept = None
        for scan, truth in self.tests:
            with silent():
                result = synthesize(scan, model, **tuning)
            found = evaluate(as_tuple(scan)[0], result, truth)
            ours.append(found.result.score())
            plain.append(found.interpolation.score())
            if self.lesions is not None:
                kept = self.lesion_contrast(result.data) / self.lesion_contrast(truth.data)
        return mean_score(ours), mean_score(plain), kept

    def lesion_contrast(self, data: np.ndarray) -> float:
        near, far = (ndimage.binary_dilation(self.lesions, iterations=n) for n in (1, 4))
        return float(np.median(data[self.lesions]) / np.median(data[far & ~near]) - 1)


def sharp(path: Path) -> Volume:
    """Load a scan in RAS order, trimmed to multiples of 4 so that coarse grids nest in it."""
    scan = canonical(load_volume(path))
    scan = crop(scan, tuple(slice(0, n // 4 * 4) for n in scan.data.shape))
    return replace(scan, data=scan.data.clip(0))


def slab(path, first, last):
    scan = sharp(path)
    return crop(scan, (*whole(scan.data.shape)[:2], slice(first, last)))


def inner_brain(truth):
    """Mask a stripped scan without its rim, which shows the mask's edge and no anatomy."""
    return ndimage.binary_erosion(filled(truth.data > 0), iterations=3, border_value=1)


def coarse(scan: Volume, factors: Factors) -> Volume:
    """Bicubic as in the paper, but a thick slice is the mean of the thin ones in it."""
    if factors != THICK:
        return downsample_bicubic(scan, factors)
    data = scan.data.reshape(*scan.data.shape[:2], -1, 4).mean(axis=3)
    return replace(scan, data=data, affine=rescale_affine(scan.affine, scan.data.shape, data.shape))


def ms(source: str, target: str, factors: Factors, data: Path) -> Case:
    """Build a case of the MS patients, whose `source` is a contrast or several joined by +."""
    folders = [data / "ms" / f"patient{number}" for number in ("07", "19", "26")]
    pairs = [
        (
            tuple(coarse(sharp(home / f"{name}.nii.gz"), factors) for name in source.split("+")),
            sharp(home / f"{target}.nii.gz"),
        )
        for home in folders
    ]
    pairs = [(scans if "+" in source else scans[0], truth) for scans, truth in pairs]
    lesions = None if target == "T1" else sharp(folders[2] / "lesions.nii.gz").data > 0.5
    return Case(pairs[:2], pairs[2:], lesions=lesions)


def clinical(source: str, target: str, factors: Factors, data: Path) -> Case:
    folders = [data / "ms_clinical" / f"patient{number}" for number in ("01", "03", "12", "04")]
    pairs = [
        (
            coarse(load_volume(home / f"{source}.nii.gz"), factors),
            load_volume(home / f"{target}.nii.gz"),
        )
        for home in folders
    ]
    return Case(pairs[:3], pairs[3:])


def atlas(source: str, target: str, data: Path) -> Case:
    """There is one head, so its back trains and its front tests."""
    scans = [sharp(data / "sri24" / f"{contrast}.nii.gz") for contrast in (source, target)]
    everything = slice(0, None)
    middle = scans[0].data.shape[1] // 8 * 4
    halves = []
    for part in (slice(0, middle), slice(middle, None)):
        first, second = (crop(scan, (everything, part, everything)) for scan in scans)
        halves.append([(coarse(first, IN_PLANE), second)])
    return Case(*halves)


def ixi(source: str, target: str, pairs: int, data: Path, unpaired: bool = False) -> Case:
    stacks = [sharp(data / "ixi" / f"{contrast}.nii.gz") for contrast in (source, target)]
    slices = [[replace(s, data=s.data[:, :, n : n + 1]) for n in range(400)] for s in stacks]
    subjects = [(coarse(first, IN_PLANE), second) for first, second in zip(*slices, strict=True)]
    case = Case(subjects[:pairs], subjects[300:])
    if unpaired:
        case.sources = [first for first, _ in subjects[30:165]]
        case.targets = [second for _, second in subjects[165:300]]
    return case


CASES: dict[str, Callable[[Path], Case]] = {
    "T1 to T2": partial(ms, "T1", "T2", IN_PLANE),
    "T2 to T1": partial(ms, "T2", "T1", IN_PLANE),
    "T2 to FLAIR, from 2 mm": partial(ms, "T2", "FLAIR", ISOTROPIC),
    "T2 and T1 to FLAIR, from 2 mm": partial(ms, "T2+T1", "FLAIR", ISOTROPIC),
    "T2, sharpened in-plane": partial(ms, "T2", "T2", IN_PLANE),
    "FLAIR, from 4 mm slices": partial(ms, "FLAIR", "FLAIR", THICK),
    "T1 to T2, clinical": partial(clinical, "T1", "T2", (1, 1, 1)),
    "PD to T2, atlas": partial(atlas, "PD", "T2"),
    "T2 to PD, atlas": partial(atlas, "T2", "PD"),
    "T1 to T2, 3 slices": partial(ixi, "T1", "T2", 3),
    "T1 to T2, 3 slices + unpaired": partial(ixi, "T1", "T2", 3, unpaired=True),
    "T2 to T1, 30 slices": partial(ixi, "T2", "T1", 30),
    "T2 to T1, 30 slices + unpaired": partial(ixi, "T2", "T1", 30, unpaired=True),
}
