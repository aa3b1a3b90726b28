"""Make the bundled models from the checkpoints: python scripts/bundle_models.py DATA

Scores and error weights come from the glioblastoma, under networks that never saw its hospital.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from checkpoints import load
from heads import real_head
from scipy import ndimage, optimize
from train_synthesis_networks import CONTRASTS

from napari_weenie import Model, Settings, load_volume, save_model, synthesize_with_error
from napari_weenie.csc.admm import Coder, choose_penalty
from napari_weenie.csc.learning import initial_filters, update_codes, update_filters
from napari_weenie.imaging.acquisition import k_space_truncation
from napari_weenie.imaging.frames import AXIAL
from napari_weenie.imaging.metrics import Comparison, Score
from napari_weenie.imaging.resampling import resample
from napari_weenie.io.library import BUNDLED
from napari_weenie.methods.denoising import DETAIL_RMS, detail
from napari_weenie.methods.legacy.variant import ConvVariant
from napari_weenie.methods.report import Report
from napari_weenie.methods.superres.in_plane import OFFSETS
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.progress import silent
from napari_weenie.settings import Tuning
from napari_weenie.subject import Subject
from napari_weenie.volume import canonical, rescale_affine
from napari_weenie.workflows.synthesis import prepare_synthesis

# Sources, target, and the number of real heads that have both.
SYNTHESIS = [
    (("T1",), "T2", 7),
    (("T2",), "T1", 6),
    (("T2",), "FLAIR", 4),
    (("T1",), "FLAIR", 8),
    (("FLAIR",), "T1", 5),
    (("T2", "T1"), "FLAIR", 4),
]
SHARPENING_HEADS = 12
SPARSITY, NOISE = 0.01, 0.03  # The networks learned on noise of up to 0.07, and mostly under this.
WHITE_MATTER = 250.0  # a result's intensity there: about that of clinical scans
CREDIT = (
    "Trained on scans of Lesjak, Pernuš, Likar and Špiclin; MSLesSeg (Guarnera et al.); {}; "
    "and on heads drawn from SynthSeg's label maps (Billot et al.). NOTICE.md has the licences."
)
NO_REPORT = Report(0, 0, 0, Score(0, 0), Score(0, 0), "", ())


def learn_filters(data):
    """Eq. 1 on tiles of all three contrasts."""
    head, random = real_head(data, "ms/patient07"), np.random.default_rng(0)
    planes = [scan[50:110:10, 30:94, 40:104].astype(np.float32) for scan in head.sources.values()]
    tiles = detail(np.concatenate(planes), (1, 5, 5))[:, None, None]
    filters, state = initial_filters(tiles, 16, (1, 5, 5), random), None
    for _ in range(20):
        coder = Coder(
            filters, tiles.shape[2:], sparsity=0.03, penalty=choose_penalty(0.03, DETAIL_RMS)
        )
        state = coder.blank_state(tiles) if state is None else state
        filters = update_filters(tiles, update_codes(coder, tiles, state, 6), filters)
    return filters


def rounded(layers):
    """Half precision loses nothing that shows, and packs to half the size."""
    return tuple(layer.astype(np.float16).astype(np.float32) for layer in layers)


def one_task(network, sources, target):
    """The part of the shared network that reads `sources` and makes `target`."""
    first, *hidden, last = network.layers
    width = len(OFFSETS)
    read = [0, *(1 + width * CONTRASTS.index(c) + n for c in sources for n in range(width))]
    taps = first[:-1].reshape(9, 4, -1, first.shape[1])[:, :, read]
    first = np.vstack([taps.reshape(-1, first.shape[1]), first[-1]])
    last = last.reshape(len(last), 4, len(CONTRASTS), 2)[:, :, CONTRASTS.index(target)]
    return ConvNet(rounded((first, *hidden, last.reshape(len(last), 8))), network.dilations)


def scored(model, scans, truth, held_out, pairs):
    """The model's variant, with its score inside the brain, and its error map calibrated there."""
    with silent():
        result, error = synthesize_with_error(scans, model)
    brain = ndimage.binary_erosion(truth.data > 0, iterations=3)
    made, expected, plain = (
        resample(v, truth.affine, brain.shape) for v in (result, error, scans[0])
    )
    found, variant = Comparison(made, truth.data, brain), model.variants[0]
    ratios = np.square(made - truth.data / found.gain)[brain] / np.square(expected[brain] + 1e-6)
    weights = tuple(float(np.percentile(ratios, 67) * weight) for weight in variant.error_weights)
    report = Report(
        pairs, 0, 0, found.score(), Comparison(plain, truth.data, brain).score(), held_out, ()
    )
    return replace(variant, error_weights=weights, report=report)


def error_weights(model, scans, truth):
    """The mix of the error terms that best foretells the error."""
    with silent():
        synthesis = prepare_synthesis(Subject.of(scans), model)
    terms = synthesis.error_terms(synthesis.sparsity, Tuning.iterations)
    made = synthesis.image(Tuning()).data
    brain = ndimage.binary_erosion(truth.data > 0, iterations=3)
    gain = Comparison(made, truth.data, brain).gain
    squared = np.square((made - truth.data / gain) / WHITE_MATTER)[brain]
    terms = np.stack([term[brain[synthesis.source.box]] for term in terms], axis=1)
    scale = 1 / (terms[:, 0] + terms[:, 0].mean())  # or the largest errors would decide alone
    return tuple(optimize.nnls(terms[::7] * scale[::7, None], (squared * scale)[::7])[0].tolist())


def synthesis_models(gbm, filters):
    first_run, final, scalp = map(load, ("without-gbm", "healthy", "scalp"))
    for sources, target, pairs in SYNTHESIS:
        networks = (one_task(network, sources, target) for network in (first_run, scalp))
        variant = ConvVariant(
            filters, SPARSITY, NOISE, *networks, (1, 0, 0), WHITE_MATTER, NO_REPORT
        )
        contrasts, name = (
            ("+".join(sources), target),
            f"{'-and-'.join(sources)}-to-{target}".lower(),
        )
        credit = CREDIT.format("UPENN-GBM (Bakas et al.)")
        model = Model(
            name, contrasts, Settings(contrasts=contrasts, filters=16), (variant,), credit
        )
        scans, truth = [gbm[source] for source in sources], gbm[target]
        model = replace(
            model, variants=(replace(variant, error_weights=error_weights(model, scans, truth)),)
        )
        variant = scored(
            model, scans, truth, "a glioblastoma, in a run that left its hospital out", pairs
        )
        yield replace(model, variants=(replace(variant, network=one_task(final, sources, target)),))


def sharpening_models(gbm, filters):
    network = load("in-plane")
    network = ConvNet(rounded(network.layers), network.dilations)
    variant = ConvVariant(filters, SPARSITY, NOISE, network, None, (1, 0, 0), 1.0, NO_REPORT)
    for contrast in CONTRASTS:
        contrasts, credit = (contrast, contrast), CREDIT.format("studyforrest; Colin 27")
        settings = Settings(contrasts=contrasts, filters=16)
        model, truth = (
            Model(f"{contrast.lower()}-sharpen", contrasts, settings, (variant,), credit),
            gbm[contrast],
        )
        data = truth.data
        for axis in (1, 2):
            data = k_space_truncation(data.shape[axis] // 2, data.shape[axis], axis).forward(data)
        scan = replace(
            truth,
            data=data.clip(0),
            affine=rescale_affine(truth.affine, truth.data.shape, data.shape),
        )
        held_out = "a glioblastoma from a hospital that did not train it, halved in k-space"
        # The glioblastoma tests sharpening, so it gives the score alone, and calibrates nothing.
        report = scored(model, [scan], truth, held_out, SHARPENING_HEADS).report
        yield replace(model, variants=(replace(variant, report=report),))


def main(data, *kinds):
    gbm = {c: canonical(load_volume(data / f"gbm/{c}.nii.gz"), AXIAL) for c in CONTRASTS}
    filters = learn_filters(data)
    for kind, models in {"synthesis": synthesis_models, "sharpening": sharpening_models}.items():
        for model in models(gbm, filters) if kind in kinds or not kinds else ():
            save_model(model, BUNDLED / f"{model.name}.weenie", overwrite=True)
            print(model, model.variants[0].error_weights, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
