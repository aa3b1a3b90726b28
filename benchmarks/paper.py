"""The paper's method: python benchmarks/paper.py DATA [TABLE ...]

The table `paper_cards` also writes its scores on the bundled models' cards.
"""

import json

import numpy as np
from cases import CASES, IN_PLANE, coarse, inner_brain, sharp
from page import cell, main

from napari_weenie import load_model, load_volume
from napari_weenie.imaging.metrics import Comparison
from napari_weenie.imaging.resampling import resample
from napari_weenie.io.models.library import bundled_models
from napari_weenie.progress import silent
from napari_weenie.quality.scores import unshaded
from napari_weenie.settings import Tuning
from napari_weenie.studies.identify import subject_of
from napari_weenie.workflows.synthesis import prepare_synthesis

COMPARED = ("T1 to T2", "T2, sharpened in-plane", "T1 to T2, 3 slices")
BUNDLED = {"t1-to-t2": ("T1", "T2"), "t2-to-t1": ("T2", "T1"), "t2-sharpen": ("T2", "T2")}


def paper_cases(data):
    yield "Case", "PSNR / SSIM"
    for name in COMPARED:
        case = CASES[name](data)
        yield name, cell(case.scores(case.train(method="paper"))[0])


def paper_terms(data):
    yield "3 pairs, and 135 unpaired slices of each side", "Algorithm 1", "Refined"
    case = CASES["T1 to T2, 3 slices + unpaired"](data)
    case.tests = case.tests[:40]
    for name, settings in {
        "WEENIE(reg): the pairs alone": {"align": False, "mmd": 0},
        "With alignment": {"mmd": 0},
        "With MMD": {"align": False},
        "With both": {},
        "With both, and an MMD 30 times as strong": {"mmd": 3},
        "With both, and back-translation": {"back_translate": True},
    }.items():
        settings = {"method": "paper", "effort": 0.05, "back_translate": False, **settings}
        with silent():
            models = [case.train(refine=steps, **settings) for steps in (0, 1200)]
        yield name, *(f"{case.scores(model)[0].psnr:.2f}" for model in models)


def scored(name, scan, truth, brain):
    """Return a model's score in the `brain`, and the share of its codes in use in mid-head."""
    with silent():
        synthesis = prepare_synthesis(subject_of(scan), load_model(name))
        result = synthesis.image(Tuning())
    made = resample(result, truth.affine, truth.data.shape)
    score = Comparison(made.T, unshaded(truth.data, made, brain).T, brain.T).score()
    slices = np.linspace(0.3, 0.7, 5) * result.data.shape[2]
    codings = filter(None, (synthesis.slice_coding(2, int(n), Tuning()) for n in slices))
    return score, [coding.share for coding in codings]


def paper_cards(data):
    yield "Model", "`cstar`", "The network", "Patient 04, with skull", "The network", "Codes in use"
    patient = data / "ms_clinical/patient04"
    for name, (source, target) in BUNDLED.items():
        stroke = sharp(data / f"cstar/{target}.nii.gz")
        head = load_volume(patient / f"{target}.nii.gz")
        mask = resample(load_volume(patient / "T2_brain.nii.gz"), head.affine, head.data.shape)
        scans = sharp(data / f"cstar/{source}.nii.gz"), load_volume(patient / f"{source}.nii.gz")
        if source == target:
            scans = [coarse(scan, IN_PLANE) for scan in scans]
        cases = zip(scans, (stroke, head), (inner_brain(stroke), mask > 0.5), strict=True)
        found = [scored(each, *case) for case in cases for each in (f"paper-{name}", name)]
        scores = [score for score, _ in found]
        share = np.mean([share for _, shares in found for share in shares])
        note = (
            f"In the brain and without the true scan's shading, it scores {scores[0]} on the "
            f"stroke of cstar, where the network {name} has {scores[1]}; and {scores[2]} on an "
            f"unseen head with skull, where that has {scores[3]}. "
            f"{share:.0%} of its codes are in use"
        )
        path = bundled_models()[f"paper-{name}"]
        document = json.loads(path.read_text("utf-8"))
        credit = load_model(path.with_name(document["weights"])).credit
        document["model"]["credit"] = f"{note}. {credit}"
        path.write_text(json.dumps(document, indent=1) + "\n")
        yield f"`paper-{name}`", *map(cell, scores), f"{share:.0%}"


if __name__ == "__main__":
    main(paper_cases, paper_terms, paper_cards)
