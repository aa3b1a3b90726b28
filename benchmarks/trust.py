"""The bundled models on scans that did not train them: python benchmarks/trust.py DATA"""

from dataclasses import replace
from itertools import product

import numpy as np
from ablation import noisy
from cases import CASES, IN_PLANE, coarse, inner_brain, slab
from nibabel.affines import apply_affine
from page import cell, main
from sharpening import sliced

from napari_weenie import load_model, load_volume, sharpen, synthesize, synthesize_with_error, train
from napari_weenie.contrasts import CONTRASTS
from napari_weenie.imaging.axis_order import AXIAL
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.imaging.metrics import Comparison
from napari_weenie.imaging.resampling import resample
from napari_weenie.preprocessing.anatomy import analyse_anatomy
from napari_weenie.progress import silent
from napari_weenie.volume import canonical

SPHERES_MM = ((-26, -12, 32), (24, -40, 30), (22, 30, 12))  # in white matter, in MNI space


def applied(model, scans, truth):
    """The comparison inside the brain, the expected error in its units, and the result."""
    result, error = synthesize_with_error(scans, model)
    brain = inner_brain(truth).T
    made, expected = (resample(each, truth.affine, truth.data.shape).T for each in (result, error))
    found = Comparison(made, truth.data.T, brain)
    return found, expected * found.gain / np.percentile(truth.data.T[found.head], 99.5), result


def worst_tenth(expected, found):
    return (expected >= np.percentile(expected[found.head], 90)) & found.head


def _spheres(volume):
    world = apply_affine(volume.affine, np.moveaxis(np.indices(volume.data.shape), 0, -1))
    return np.any([np.linalg.norm(world - centre, axis=-1) <= 5 for centre in SPHERES_MM], axis=0)


def planted(data):
    yield "10 mm spheres in the T1 of patient 26", "Inside the worst tenth", "Error", "Expected"
    scan, truth = CASES["T1 to T2"](data).tests[0]
    model = load_model("t1-to-t2")
    inside = _spheres(scan)
    spheres = _spheres(truth).T
    for name, factor in {
        "1.5 times white matter": 1.5,
        "3 times white matter": 3,
        "A checkerboard, ±30%": 0.6 + 0.6 * (np.indices(inside.shape).sum(axis=0) % 2),
        "Noise, ±30%": np.random.default_rng(0).normal(0.9, 0.3, inside.shape),
    }.items():
        changed = replace(
            scan, data=np.where(inside, factor * np.median(scan.data[inside]), scan.data)
        )
        found, expected, _ = applied(model, changed, truth)
        yield (
            name,
            f"{worst_tenth(expected, found)[spheres].mean():.0%}",
            f"{np.sqrt(found.squared_error[spheres].mean()):.2f}",
            f"{expected[spheres].mean():.2f}",
        )


def head_network(data):
    yield "Scan", "Taken for", "Dice of the brain mask"
    folders = ("heads/uts01", "ms_clinical/patient04", "ms/patient26", "sri24", "stroke")
    for folder, contrast in product(folders, CONTRASTS):
        if (path := data / folder / f"{contrast}.nii.gz").exists():
            scan = canonical(sanitize(load_volume(path)), AXIAL)
            dice = ""
            head = analyse_anatomy(scan)
            if (path := data / folder / f"{contrast}_brain.nii.gz").exists():
                ours = head.brain_mask(scan)
                theirs = canonical(load_volume(path), AXIAL).data > 0.5
                dice = f"{2 * np.sum(ours & theirs) / (ours.sum() + theirs.sum()):.3f}"
            yield f"`{folder}/{contrast}`", head.contrast, dice


def adaptation(data):
    """Adapt to two gliomas' T1 and two others' T2, and test on a fifth."""
    yield "`any-to-t1`, from T2, at `tcga_cs`", "PSNR / SSIM"
    t1, t2 = (
        [slab(f / f"{c}.nii.gz", 60, 100) for f in sorted((data / "tcga_cs").iterdir())[3:8]]
        for c in ("T1", "T2")
    )
    bundled = load_model("any-to-t1")
    for name, scans in {
        "As it is": None,
        "Two unpaired targets, or `--like`": ([], [], t1[:2]),
        "And two unpaired sources": ([], t2[2:4], t1[:2]),
        "One pair": ([(t2[0], t1[0])], [], []),
    }.items():
        with silent():
            score = applied(train(*scans, start_from=bundled) if scans else bundled, t2[4], t1[4])[
                0
            ].score()
        yield name, cell(score)


def gain(result, other, truth):
    """Return the gain in dB, in all of the brain and without its rim."""
    gains = []
    for region in (truth.data > 0, inner_brain(truth)):
        ours, theirs = (
            Comparison(resample(m, truth.affine, region.shape).T, truth.data.T, region.T).score()
            for m in (result, other)
        )
        gains.append(f"{ours.psnr - theirs.psnr:+.2f}")
    return " / ".join(gains)


def codes(data):
    """The default λ's gain in dB over λ = 0.001, on 24 slices of patient 26, halved in-plane."""
    yield "Model", "Clean", "With 20% noise"
    for name in ("t2-sharpen", "flair-sharpen", "t1-to-t2"):
        model = load_model(name)
        gains = []
        source, truth = (slab(data / f"ms/patient26/{c}.nii.gz", 84, 108) for c in model.contrasts)
        for share in (0, 0.2):
            with silent():
                scan = noisy(coarse(source, IN_PLANE), share)
                made = [synthesize(scan, model, noise=noise) for noise in (None, 0.001)]
            gains.append(gain(*made, truth))
        yield f"`{name}`", *gains
    truth = slab(data / "gbm/T2.nii.gz", 64, 96)
    gains = []
    for share in (0, 0.2):
        with silent():
            made = [sharpen(noisy(sliced(truth, 2, 4, 4), share), noise=n) for n in (None, 0.001)]
        gains.append(gain(*made, truth))
    yield "`sharpen`", *gains


if __name__ == "__main__":
    main(planted, head_network, adaptation, codes)
