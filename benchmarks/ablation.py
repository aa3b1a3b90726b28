"""What each part earns: python benchmarks/ablation.py DATA [TABLE ...]"""

from dataclasses import replace
from unittest import mock

import numpy as np
from cases import CASES
from page import main

from napari_weenie.methods.weenie import coding

SEEDS = (0, 1, 2)
SMALL = "T1 to T2, 3 slices"
WEAK = "T1 to T2, 3 slices + unpaired"


def over_seeds(case, seeds=SEEDS, **settings):
    case.tests = case.tests[:40]
    psnrs = [case.scores(case.train(seed=seed, **settings))[0].psnr for seed in seeds]
    return f"{np.mean(psnrs):.2f}" + (f" ± {np.std(psnrs, ddof=1):.2f}" if len(seeds) > 1 else "")


def without_codes():
    """The networks read raw patches and blank codes."""

    def decompose(signal, filters, *_):
        depth, height, width = signal.shape
        return np.zeros((depth, height, len(filters), width), np.float32), np.zeros_like(signal)

    return mock.patch.object(coding, "decompose", decompose)


def default_parts(data):
    yield "Default method, `--effort 0.25`", "PSNR"
    for name, key, settings in (
        ("Pairs alone", SMALL, {}),
        ("No coupling and no MMD term", SMALL, {"coupling": 0, "mmd": 0}),
        ("8 filters", SMALL, {"filters": 8}),
        ("With unpaired scans: alignment alone", WEAK, {"back_translate": False}),
        ("With unpaired scans: back-translation alone", WEAK, {"align": False}),
        ("With unpaired scans: both", WEAK, {}),
    ):
        yield name, over_seeds(CASES[key](data), effort=0.25, **settings)
    with without_codes():
        yield "No sparse codes", over_seeds(CASES[SMALL](data), effort=0.25)
    yield "800 filters, one seed", over_seeds(CASES[SMALL](data), (0,), effort=0.25, filters=800)


def noisy(scan, share):
    tissue = scan.data > 0.01 * scan.data.max()
    noise = np.random.default_rng(0).normal(0, share * np.median(scan.data[tissue]), tissue.shape)
    return replace(scan, data=np.abs(scan.data + noise * tissue))


def codes_and_noise(data):
    yield "Case", "Noise", "Raw patches", "Codes, λ as trained", "Codes, λ follows the noise"
    for name in ("T1 to T2", "T2, sharpened in-plane"):
        case = CASES[name](data)
        with without_codes():
            plain = case.train(effort=0.15)
        coded = case.train(effort=0.15)
        scan, truth = case.tests[0]
        trained = coded.variants[0].regressor.sparsity
        for share in (0, 0.1, 0.2):
            case.tests = [(noisy(scan, share), truth)]
            with without_codes():
                scores = [case.scores(plain, noise=trained)[0]]
            scores += [case.scores(coded, noise=noise)[0] for noise in (trained, None)]
            yield name, f"{share:.0%} of tissue", *(f"{score.psnr:.2f}" for score in scores)


if __name__ == "__main__":
    main(default_parts, codes_and_noise)
