"""The bundled models on scans that did not train them: python benchmarks/trust.py DATA"""

from dataclasses import replace
from itertools import product

import numpy as np
from cases import CASES, IN_PLANE, atlas, coarse, sharp
from nibabel.affines import apply_affine
from page import main
from scipy import ndimage

from napari_weenie import load_model, load_volume, synthesize_with_error
from napari_weenie.imaging.frames import AXIAL
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.imaging.metrics import Comparison
from napari_weenie.imaging.morphology import filled
from napari_weenie.imaging.resampling import resample
from napari_weenie.io.library import bundled_models
from napari_weenie.methods.head import CONTRASTS, analyse_head
from napari_weenie.volume import canonical

SPHERES_MM = ((-26, -12, 32), (24, -40, 30), (22, 30, 12))  # in white matter, in MNI space


def applied(model, scans, truth):
    """The comparison inside the brain, the expected error in its units, and the result."""
    result, error = synthesize_with_error(scans, model)
    brain = ndimage.binary_erosion(filled(truth.data.T > 0), iterations=3)
    made, expected = (resample(each, truth.affine, truth.data.shape).T for each in (result, error))
    found = Comparison(made, truth.data.T, brain)
    return found, expected * found.gain / np.percentile(truth.data.T[found.head], 99.5), result


def worst_tenth(expected, found):
    return (expected >= np.percentile(expected[found.head], 90)) & found.head


def unseen(data):
    yield (
        "Model",
        "Scan",
        "PSNR / SSIM",
        "Lesion contrast",
        "Error in the worst tenth",
        "Errors within the map",
    )
    sri = {c: sharp(data / f"sri24/{c}.nii.gz") for c in ("T1", "T2")}
    patient = {c: sharp(data / f"ms/patient26/{c}.nii.gz") for c in ("T1", "T2", "FLAIR")}
    case = CASES["T1 to T2"](data)
    for name in bundled_models():
        *sources, target = name.upper().replace("-AND-", "-TO-").split("-TO-")
        for label, scans in (("Atlas", sri), ("Patient 26, halved in-plane", patient)):
            if sources and {*sources, target} <= scans.keys():
                inputs = [scans[c] if scans is sri else coarse(scans[c], IN_PLANE) for c in sources]
                found, expected, result = applied(load_model(name), inputs, scans[target])
                squared, score = found.squared_error, found.score()
                worst = squared[worst_tenth(expected, found)].sum()
                kept = (
                    case.lesion_contrast(result.data) / case.lesion_contrast(scans[target].data)
                    if scans is patient and target != "T1"
                    else None
                )
                yield (
                    f"`{name}`",
                    label,
                    f"{score.psnr:.2f} / {score.ssim:.3f}",
                    "" if kept is None else f"{kept:.0%}",
                    f"{worst / squared[found.head].sum():.0%}",
                    f"{np.mean((squared < expected**2)[found.head]):.0%}",
                )


def _spheres(volume):
    world = apply_affine(volume.affine, np.moveaxis(np.indices(volume.data.shape), 0, -1))
    return np.any([np.linalg.norm(world - centre, axis=-1) <= 5 for centre in SPHERES_MM], axis=0)


def planted(data):
    yield "10 mm spheres in the T1 of patient 26", "Inside the worst tenth", "Error", "Expected"
    scan, truth = CASES["T1 to T2"](data).tests[0]
    model, inside, spheres = load_model("t1-to-t2"), _spheres(scan), _spheres(truth).T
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
            scan, dice = canonical(sanitize(load_volume(path)), AXIAL), ""
            head = analyse_head(scan)
            if (path := data / folder / f"{contrast}_brain.nii.gz").exists():
                ours, theirs = head.brain_mask(scan), canonical(load_volume(path), AXIAL).data > 0.5
                dice = f"{2 * np.sum(ours & theirs) / (ours.sum() + theirs.sum()):.3f}"
            yield f"`{folder}/{contrast}`", head.contrast, dice


def adaptation(data):
    yield (
        "T1 to T2, from one pair",
        "`t1-to-t2` as it is",
        "From scratch",
        "`--start-from t1-to-t2`",
    )
    patients, bundled = CASES["T1 to T2"](data), load_model("t1-to-t2")
    for name, case in {
        "Patient 07 trains, 26 tests": replace(patients, pairs=patients.pairs[:1]),
        "The atlas's back trains, its front tests": atlas("T1", "T2", data),
    }.items():
        models = (bundled, case.train(), case.train(bundled))
        scores = (applied(model, *case.tests[0])[0].score() for model in models)
        yield name, *(f"{score.psnr:.2f} / {score.ssim:.3f}" for score in scores)


if __name__ == "__main__":
    main(unseen, planted, head_network, adaptation)
