"""Speed, as ratios within one run: python benchmarks/speed.py DATA [TABLE ...]. Needs sporco."""

import os
import subprocess
import sys
from functools import partial
from unittest import mock

import numpy as np
from cases import CASES
from page import main, seconds
from scipy import fft, ndimage
from sporco.admm.cbpdn import ConvBPDN
from sporco.dictlrn.cbpdndl import ConvBPDNDictLearn

from napari_weenie import csc, load_model, synthesize
from napari_weenie.csc import learning
from napari_weenie.parallel import in_threads

SPARSITY = 0.05
STEPS = (5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160)


def detail_and_filters(scan, count, support):
    detail = scan - ndimage.gaussian_filter(scan, np.where(np.array(support) > 1, 2, 0))
    detail = np.asarray(detail / scan.max(), np.float32)
    return detail, learning.initial_filters(
        detail[None, None], count, support, np.random.default_rng(0)
    )[:, 0]


def objective(signal, filters, codes):
    """For filters whose origin is their first tap, as SPORCO's is."""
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
        return steps[-1] in STEPS and objective(signal, filters, codes) <= goal

    sporco_encode(signal, filters, STEPS[-1], reached)
    return steps[-1]


def on_one_core(work):
    with mock.patch.dict(os.environ, WEENIE_THREADS="1"):
        return seconds(work)


def multiply():
    """40 × 2 × 512³ operations, in the same threads as the solver's."""
    matrix = np.ones((512, 512), np.float32)
    list(in_threads(lambda _: [(matrix @ matrix).size for _ in range(20)], range(2)))


def solver(data):
    yield "Problem", "Against SPORCO", "Two cores against one", "Rate", "Memory traffic"
    scan = CASES["T1 to T2"](data).tests[0][1].data
    for name, (signal, filters) in {
        "128 × 128 × 8, 64 filters of 7 × 7": detail_and_filters(
            scan[26:154, 44:172, 86:94], 64, (7, 7, 1)
        ),
        "48³, 32 filters of 5³": detail_and_filters(scan[66:114, 84:132, 66:114], 32, (5, 5, 5)),
    }.items():
        goal = 1.02 * our_objective(signal, filters, 200)
        steps = next(n for n in STEPS if our_objective(signal, filters, n) <= goal)
        peer = partial(sporco_encode, signal, filters, sporco_steps(signal, filters, goal))
        ours = partial(csc.encode, signal, filters, SPARSITY, steps)
        time = seconds(ours, 5)
        rate = 2 * filters.size * signal.size * steps / time / 1e9
        traffic = 8 * len(filters) * signal.size * steps / time / 1e9
        gains = f"{seconds(peer, 1) / time:.1f}×", f"{on_one_core(ours) / time:.2f}×"
        yield name, *gains, f"{rate:.0f} GFLOP/s", f"{traffic:.1f} GB/s"
    yield "Learning 32 filters of 5 × 5", f"{learning_gain(scan):.1f}×", "", "", ""
    time, block = seconds(multiply, 5), np.ones((2, 2**25), np.float32)
    stream = seconds(lambda: list(in_threads(lambda half: np.negative(half, half), block)))
    limits = (
        f"{80 * 512**3 / time / 1e9:.0f} GFLOP/s",
        f"{2 * block.nbytes / stream / 1e9:.1f} GB/s",
    )
    yield (
        "The machine: matrix product, streaming",
        "",
        f"{on_one_core(multiply) / time:.2f}×",
        *limits,
    )


def learning_gain(scan):
    """From one start, until our filters code the signal as well as SPORCO's after 80 rounds."""
    signal, start = detail_and_filters(scan[42:138, 60:156, 70:110:8], 32, (5, 5, 1))
    options = ConvBPDNDictLearn.Options({"MaxMainIter": 80}, dmethod="cns")
    peer = ConvBPDNDictLearn(
        start[..., 0].transpose(1, 2, 0), signal, SPARSITY, options, dmethod="cns"
    )
    time = seconds(peer.solve, 1)
    goal = our_objective(signal, peer.getdict().reshape(5, 5, 1, 32).transpose(3, 0, 1, 2), 100)
    tiles = np.ascontiguousarray(signal.transpose(2, 0, 1))[:, None, None]
    learn = partial(learning.learn_filters, tiles, start[:, None, None, ..., 0], sparsity=SPARSITY)
    rounds = next(
        n for n in STEPS if our_objective(signal, learn(rounds=n)[:, 0, 0, ..., None], 100) <= goal
    )
    return time / seconds(partial(learn, rounds=rounds))


def pipeline(data):
    yield "Job", "Seconds", "Cubic zooms"
    scan, model = CASES["T1 to T2"](data).tests[0][0], load_model("t1-to-t2")
    zoom = seconds(partial(ndimage.zoom, scan.data, (2, 2, 1), order=3), 1)
    help_command = [sys.executable, "-m", "napari_weenie", "--help"]
    for name, time in {
        "SciPy's cubic zoom of a brain to 1 mm": zoom,
        "Synthesis of the same": seconds(partial(synthesize, scan, model)),
        "`weenie --help`": seconds(partial(subprocess.check_output, help_command)),
    }.items():
        yield name, f"{time:.2f}", f"{time / zoom:.2f}"


if __name__ == "__main__":
    main(solver, pipeline)
