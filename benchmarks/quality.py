"""Image quality: python benchmarks/quality.py DATA [TABLE ...]"""

from dataclasses import replace

from cases import CASES, IN_PLANE, coarse, sharp
from page import cell, main

from napari_weenie.imaging.axis_order import AXIAL
from napari_weenie.imaging.intensity import sanitize
from napari_weenie.imaging.resampling import resample
from napari_weenie.preprocessing.anatomy import learned_mask
from napari_weenie.progress import silent
from napari_weenie.volume import canonical
from napari_weenie.workflows.evaluation import evaluate
from napari_weenie.workflows.synthesis import synthesize


def baselines(data):
    """The paper's method without its filters is interpolation, through the best intensity curve."""
    yield "Case", "Baseline"
    for name in ("T1 to T2", "T1 to T2, clinical", "T2, sharpened in-plane"):
        case = CASES[name](data)
        model = case.train(
            method="paper", filters=1, iterations=1, coupling=0, effort=0.01, refine=0
        )
        yield name, cell(case.scores(model)[0])


def _from_scratch(data, names):
    yield "Case", "PSNR / SSIM", "Lesion contrast kept"
    for name in names:
        case = CASES[name](data)
        score, _, lesions = case.scores(case.train())
        yield name, cell(score), "" if lesions is None else f"{lesions:.0%}"


def quality(data):
    return _from_scratch(data, ("T1 to T2", "T2, sharpened in-plane", "T1 to T2, 3 slices"))


def all_cases(data):
    return _from_scratch(data, CASES)


def paper_filters(data):
    counts = (8, 32, 128)
    yield "Case", *(f"{count} filters" for count in counts)
    for name in ("T2, sharpened in-plane",):
        case = CASES[name](data)
        models = (
            case.train(method="paper", filters=n, iterations=6, effort=0.05, refine=0)
            for n in counts
        )
        yield name, *(f"{case.scores(model)[0].psnr:.2f}" for model in models)


def preparation(data):
    """Score each way of preparing the scans inside one brain mask, on the true scan."""
    yield "Preparation", "PSNR / SSIM in the brain"
    case = CASES["T1 to T2, clinical"](data)
    scan, truth = case.tests[0]
    upright = canonical(sanitize(scan), AXIAL)
    brain = replace(upright, data=learned_mask(upright))
    truth = replace(
        truth, data=truth.data * (resample(brain, truth.affine, truth.data.shape) > 0.5)
    )
    for name, settings in {
        "None": {"register": False},
        "Registration (the default)": {},
        "Registration, N4 and skull stripping": {"correct_bias": True, "strip_skull": True},
    }.items():
        result = synthesize(scan, case.train(effort=0.1, **settings))
        yield name, cell(evaluate(scan, result, truth).result.score())


def unpaired_volumes(data):
    """Train on one pair and a second patient's scans as unpaired ones, fitting and swapped."""
    yield "Unpaired scans", "Held-out gain", "Used", "PSNR / SSIM"
    case = CASES["T1 to T2"](data)
    source, target = case.pairs.pop()
    folder = data / "ms" / "patient19"
    wrong = coarse(sharp(folder / "T2.nii.gz"), IN_PLANE), sharp(folder / "T1.nii.gz")
    for name, scans in {"None": (), "Fitting": (source, target), "Wrong contrasts": wrong}.items():
        case.sources = list(scans[:1])
        case.targets = list(scans[1:])
        with silent():
            model = case.train(effort=0.2)
        report = model.variants[0].summary
        used = "yes" if report.unpaired_used else "no"
        verdict = (cell(report.unpaired_gain), used) if scans else ("", "")
        yield name, *verdict, cell(case.scores(model)[0])


if __name__ == "__main__":
    main(baselines, quality, all_cases, paper_filters, preparation, unpaired_volumes)
