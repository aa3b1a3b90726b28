"""The error map and the warnings, with the bundled models: python benchmarks/trust.py DATA"""

from dataclasses import replace

import numpy as np
from cases import CASES, IN_PLANE, coarse
from page import main

from napari_weenie import load_model, load_volume, synthesize_with_error
from napari_weenie.imaging.resampling import resample
from napari_weenie.method.inference import Synthesis
from napari_weenie.progress import silent
from napari_weenie.volume import to_world
from napari_weenie.workflows.evaluation import evaluate
from napari_weenie.workflows.input_warnings import input_warnings

SPHERES_MM = ((-26, -12, 32), (24, -40, 30), (22, 30, 12))  # in white matter, in MNI space


def worst_tenth(error, found):
    ranks = resample(error, found.truth.affine, found.truth.data.shape)
    return ranks >= np.percentile(ranks[found.result.head], 90)


def error_map(data):
    yield "Case", "Squared error in the worst-ranked tenth"
    for name, model in {
        "T1 to T2": "t1-to-t2",
        "T2 to T1": "t2-to-t1",
        "T2 to FLAIR, from 2 mm": "t2-to-flair",
        "T2, sharpened in-plane": "t2-sharpen",
        "T1 to T2, clinical": "t1-to-t2",
    }.items():
        scan, truth = CASES[name](data).tests[0]
        result, error = synthesize_with_error(scan, load_model(model))
        found = evaluate(scan, result, truth)
        squared = found.result.squared_error * found.result.head
        yield name, f"{squared[worst_tenth(error, found)].sum() / squared.sum():.0%}"


def _spheres(volume):
    world = to_world(volume.affine, np.moveaxis(np.indices(volume.data.shape), 0, -1))
    return np.any([np.linalg.norm(world - centre, axis=-1) <= 5 for centre in SPHERES_MM], axis=0)


def planted(data):
    yield "10 mm spheres of", "Inside the worst-ranked tenth"
    scan, truth = CASES["T1 to T2"](data).tests[0]
    inside, model = _spheres(scan), load_model("t1-to-t2")
    white = np.median(scan.data[inside])
    for name, values in {
        "1.5 times white matter": 1.5 * white,
        "3 times white matter": 3 * white,
        "A checkerboard, ±30%": white * (0.6 + 0.6 * (np.indices(inside.shape).sum(axis=0) % 2)),
        "Noise, ±30%": white * np.random.default_rng(0).normal(0.9, 0.3, inside.shape),
    }.items():
        changed = replace(scan, data=np.where(inside, values, scan.data))
        result, error = synthesize_with_error(changed, model)
        found = evaluate(scan, result, truth)
        yield name, f"{worst_tenth(error, found)[_spheres(found.truth)].mean():.0%}"


def wrong_input(data):
    yield (
        "Scans, each as stored and at half the resolution",
        "Warned by `t1-to-t2`",
        "by `t2-to-t1`",
    )
    models = [load_model(name) for name in ("t1-to-t2", "t2-to-t1")]
    for contrast in ("T1", "T2", "FLAIR", "PD"):
        files = [f for f in sorted(data.rglob(f"{contrast}.nii.gz")) if f.parent.name != "ixi"]
        scans = [s for f in map(load_volume, files) for s in (f, coarse(f, IN_PLANE))]
        with silent():
            counts = [
                sum(
                    any("look like" in t for t in input_warnings(m, Synthesis(s, m))) for s in scans
                )
                for m in models
            ]
        yield contrast, *(f"{count} of {len(scans)}" for count in counts)


if __name__ == "__main__":
    main(error_map, planted, wrong_input)
