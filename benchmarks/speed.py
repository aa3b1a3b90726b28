"""Speed, as ratios within one run: python benchmarks/speed.py DATA [TABLE ...]. Needs sporco."""

from bisect import bisect_left
from functools import partial

import numpy as np
from cases import CASES
from page import main, seconds
from scipy import fft, ndimage
from sporco.admm.cbpdn import ConvBPDN

from napari_weenie import csc
from napari_weenie.csc import learning

SPARSITY = 0.05
MOST_STEPS = 160
SEEDS = (0, 1, 2)
ROUNDS = 3


def detail_and_filters(scan, count, support, seed):
    detail = scan - ndimage.gaussian_filter(scan, np.where(np.array(support) > 1, 2, 0))
    detail = np.asarray(detail / scan.max(), np.float32)
    return detail, learning.initial_filters(
        detail[None, None], count, support, np.random.default_rng(seed)
    )[:, 0]


def objective(signal, filters, codes):
    """Evaluate the objective for filters whose origin is their first tap, as SPORCO's is."""
    spectra = fft.rfftn(filters, signal.shape, (1, 2, 3)) * fft.rfftn(codes, axes=(1, 2, 3))
    error = fft.irfftn(spectra.sum(axis=0), signal.shape) - signal
    return 0.5 * np.sum(error**2) + SPARSITY * np.abs(codes).sum()


def our_objective(signal, filters, steps):
    codes = csc.encode(signal, filters, SPARSITY, steps)
    return objective(
        signal, filters, np.roll(codes, -(np.array(filters.shape[1:]) // 2), (1, 2, 3))
    )


def sporco_encode(signal, filters, steps, callback=None):
    flat = filters.shape[3] == 1
    options = {"MaxMainIter": steps, "RelStopTol": 0, "FastSolve": True, "Callback": callback}
    bank = np.moveaxis(filters.squeeze(3) if flat else filters, 0, -1)
    ConvBPDN(bank, signal, SPARSITY, ConvBPDN.Options(options), int(flat), 3 - flat).solve()


def sporco_steps(signal, filters, goal):
    steps = []

    def reached(solver):
        steps.append(solver.k + 1)
        codes = np.moveaxis(solver.Y.reshape(*signal.shape, -1), -1, 0)
        return objective(signal, filters, codes) <= goal

    sporco_encode(signal, filters, MOST_STEPS, reached)
    return steps[-1]


def speed_up(signal, filters):
    goal = 1.02 * our_objective(signal, filters, 300)
    steps = bisect_left(
        range(MOST_STEPS), True, 1, key=lambda n: our_objective(signal, filters, n) <= goal
    )
    peer = partial(sporco_encode, signal, filters, sporco_steps(signal, filters, goal))
    ours = partial(csc.encode, signal, filters, SPARSITY, steps)
    ours()  # compiles, and measures FFTW's plans
    # A shared core's speed drifts, so the two take turns, and each keeps its best time.
    times = [(seconds(peer, 1), seconds(ours, 5)) for _ in range(ROUNDS)]
    return np.divide(*np.min(times, axis=0))


def solver(data):
    yield "Problem", "Times as fast as SPORCO: median", "Range"
    scan = CASES["T1 to T2"](data).tests[0][1].data
    for name, problem in {
        "128 × 128 × 8, 64 filters of 7 × 7": (scan[26:154, 44:172, 86:94], 64, (7, 7, 1)),
        "48³, 32 filters of 5³": (scan[66:114, 84:132, 66:114], 32, (5, 5, 5)),
    }.items():
        ratios = [speed_up(*detail_and_filters(*problem, seed)) for seed in SEEDS]
        yield name, f"{np.median(ratios):.1f}", f"{min(ratios):.1f} to {max(ratios):.1f}"


if __name__ == "__main__":
    main(solver)
