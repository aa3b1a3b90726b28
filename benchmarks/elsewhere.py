"""The bundled weights at hospitals that train nothing: python benchmarks/elsewhere.py DATA [TABLE]

The table `cards` also writes its scores on the models' cards.
"""

import json
from dataclasses import asdict, replace
from functools import cache

import numpy as np
from cases import inner_brain, slab
from page import cell, main
from scipy import fft, stats

from napari_weenie import load_model, load_volume, synthesize, synthesize_with_error
from napari_weenie.imaging.metrics import Comparison, mean_score
from napari_weenie.imaging.resampling import resample
from napari_weenie.io.models.library import bundled_models
from napari_weenie.methods.summary import summary_document
from napari_weenie.progress import silent
from napari_weenie.quality.scores import detail_share, unshaded
from napari_weenie.studies.identify import examine
from napari_weenie.volume import rescale_affine

TUNED = "No head of either hospital trained it, but they served to tune its defaults"
CAVEAT = f"{TUNED}. The scores are in the brain, without the true scan's shading"
GLIOMAS = ("01476", "01481", "01484")  # of tcga_cs/. The "T2" of some others looks like a PD.
# By model: the sources that it is scored with. Any-to-X is given the usual one or two.
SOURCES = {
    "t1-to-t2": ("T1",), "t2-to-t1": ("T2",), "t1-to-flair": ("T1",), "flair-to-t1": ("FLAIR",),
    "t2-to-flair": ("T2",), "t2-and-t1-to-flair": ("T2", "T1"),
    "any-to-t2": ("T1",), "any-to-t1": ("T2",), "any-to-flair": ("T2", "T1"),
}  # fmt: skip


@cache
def measured(folder, sources, target):
    """Score a result and its input in the brain, without the truth's shading."""
    *scans, truth = (load_volume(folder / f"{c}.nii.gz") for c in (*sources, target))
    with silent():
        result, error = synthesize_with_error(scans, load_model(f"any-to-{target.lower()}"))
    made, plain, expected = (
        resample(v, truth.affine, truth.data.shape) for v in (result, scans[0], error)
    )
    brain = inner_brain(truth)
    flat = unshaded(truth.data, made, brain)
    ours, theirs = (Comparison(each.T, flat.T, brain.T) for each in (made, plain))
    squared = np.square(made - flat)[brain]
    expected = expected[brain]
    return {
        "score": ours.score(),
        "input": theirs.score(),
        "detail": detail_share(made, flat, brain),
        "worst": squared[expected >= np.percentile(expected, 90)].sum() / squared.sum(),
        "within": np.mean(squared < expected**2),
        "quality": result.metadata["synthesis"]["quality"],
    }


def write_card(name, **report):
    path = bundled_models()[name]
    document = json.loads(path.read_text())
    stored = summary_document(load_model(name).variants[0].summary)
    document["variant"]["report"] = stored | {
        k: v if isinstance(v, str) else asdict(v) for k, v in report.items()
    }
    path.write_text(json.dumps(document, indent=1) + "\n")


def folders(data):
    return [*(data / "tcga_cs" / name for name in GLIOMAS), data / "cstar"]


def cards(data):
    yield (
        "Model",
        "`tcga_cs`",
        "`cstar`",
        "Detail",
        "Error in the worst tenth",
        "Errors within the map",
    )
    for name, sources in SOURCES.items():
        *gliomas, stroke = found = [
            measured(f, sources, name.split("-")[-1].upper()) for f in folders(data)
        ]
        score, plain = (mean_score([each[key] for each in gliomas]) for key in ("score", "input"))
        held_out = f"{len(GLIOMAS)} gliomas of tcga_cs, from {' and '.join(sources)}"
        note = f"On the stroke of cstar: {stroke['score']}. {CAVEAT}"
        write_card(name, score=score, interpolation=plain, held_out=held_out, note=note)
        if not name.startswith("any"):
            shares = (
                np.mean([each[key] for each in found]) for key in ("detail", "worst", "within")
            )
            yield f"`{name}`", cell(score), cell(stroke["score"]), *(f"{s:.0%}" for s in shares)
    atlas = measured(data / "sri24", ("T2",), "PD")
    note = "No real PD trained it, and neither tcga_cs nor cstar has one to test it on"
    write_card(
        "any-to-pd",
        score=atlas["score"],
        interpolation=atlas["input"],
        held_out="the SRI24 atlas, from T2",
        note=note,
    )
    yield (
        "`any-to-pd`, on the atlas: " + cell(atlas["score"]),
        "",
        "",
        *(f"{atlas[k]:.0%}" for k in ("detail", "worst", "within")),
    )


def halved(scan):
    """Halve a scan's in-plane resolution in k-space."""
    rows, columns, _ = np.array(scan.data.shape) // 2
    band = fft.dctn(scan.data, axes=(0, 1), norm="forward")[:rows, :columns]
    data = fft.idctn(band, axes=(0, 1), norm="forward").clip(0)
    return replace(scan, data=data, affine=rescale_affine(scan.affine, scan.data.shape, data.shape))


def sharpening_cards(data):
    yield (
        "Model, on 40 slices halved in k-space",
        "`tcga_cs`: cubic",
        "model",
        "`cstar`: cubic",
        "model",
    )
    for contrast in ("T1", "T2", "FLAIR"):
        name = f"{contrast.lower()}-sharpen"
        scores = []
        for folder in folders(data)[-2:]:
            truth = slab(folder / f"{contrast}.nii.gz", 70, 110)
            with silent():
                scans = halved(truth), synthesize(halved(truth), load_model(name))
            brain = inner_brain(truth).T
            scores += [
                Comparison(
                    resample(s, truth.affine, truth.data.shape).T, truth.data.T, brain
                ).score()
                for s in scans
            ]
        note = f"On the stroke of cstar: {scores[3]}. {TUNED}"
        write_card(
            name,
            score=scores[1],
            interpolation=scores[0],
            held_out="a glioma of tcga_cs, halved in k-space",
            note=note,
        )
        yield f"`{name}`", *map(cell, scores)


def ranking(data):
    """Spearman's correlation over the results of `cards`: 1 is the true order, and 0 chance."""
    yield "Target", "Results", "Rank correlation of quality with PSNR", "with SSIM"
    pairs = {(sources, name.split("-")[-1].upper()) for name, sources in SOURCES.items()}
    for targets in (["T1"], ["T2"], ["FLAIR"], ["T1", "T2", "FLAIR"]):
        found = [measured(f, s, t) for s, t in pairs if t in targets for f in folders(data)]
        ranks = (
            stats.spearmanr([e["quality"] for e in found], [getattr(e["score"], k) for e in found])[
                0
            ]
            for k in ("psnr", "ssim")
        )
        yield ", ".join(targets), len(found), *(f"{rank:.2f}" for rank in ranks)


def false_alarms(data):
    yield "Test scans", "Checked", "Warned of", "Which"
    for pattern in ("tcga_cs/*", "penn/A[A-P]*", "cstar", "heads/uts01", "ms*/patient[02][46]"):
        paths = [
            p for c in ("T1", "T2", "FLAIR") for p in sorted(data.glob(f"{pattern}/{c}.nii.gz"))
        ]
        found = {
            f"{p.parent.name} {p.name.split('.')[0]}": examine(load_volume(p)).flaws.failed
            for p in paths
        }
        warned = [f"{name}: {', '.join(flaws)}" for name, flaws in found.items() if flaws]
        yield f"`{pattern.split('/')[0]}`", len(paths), len(warned), "; ".join(warned)


if __name__ == "__main__":
    main(cards, ranking, sharpening_cards, false_alarms)
