"""Refinement learns by the right gradients, and makes the paper's method better."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import TINY, heard_warnings, pair, psnr

from napari_weenie import Settings, load_model, save_model, synthesize, train
from napari_weenie.methods.weenie.context import context_taps
from napari_weenie.methods.weenie.dataset import TrainingContext
from napari_weenie.methods.weenie.examples import Examples
from napari_weenie.methods.weenie.grid import Grid
from napari_weenie.methods.weenie.mmd import GaussianMmd
from napari_weenie.methods.weenie.refine import Refiner
from napari_weenie.methods.weenie.sampling import tile_shape
from napari_weenie.methods.weenie.weights import Dictionary
from napari_weenie.settings import Tuning
from napari_weenie.studies.identify import subject_of
from napari_weenie.volume import crop
from napari_weenie.workflows.synthesis import prepare_synthesis


def settings(**changes):
    return Settings(**{**TINY, "method": "paper", **changes})


def random_problem(target_spacing, seed=0):
    random = np.random.default_rng(seed)
    grid = Grid((2, 0, 1), (2, 2, 2), target_spacing)
    context = TrainingContext(settings(), grid, False, 1)
    support = grid.support(3)
    subvoxels = np.prod(grid.factors)
    banks = (random.normal(0, 0.3, (3, n, *support)) for n in (1, subvoxels))
    voxels = np.prod(tile_shape(context))
    tiles = Examples(
        random.normal(0, 0.3, (1, len(context_taps(grid)), voxels)).astype(np.float16),
        random.normal(0, 0.3, (1, subvoxels, voxels)).astype(np.float16),
        random.random((1, voxels)) < 0.9,
    )
    tiles.targets[..., ::7] = np.nan
    return Refiner(Dictionary(*banks, random.normal(size=(3, 3))), context), tiles


@pytest.mark.parametrize("target_spacing", [(2, 1, 1), (1, 2, 2)], ids=["slice-wise", "3D"])
def test_every_gradient_matches_finite_differences(target_spacing):
    refiner, tiles = random_problem(target_spacing)
    for name, gradient in refiner.loss(tiles, 3, gradients=True)[1].items():
        start = refiner.weights[name]
        step = 3e-3 * gradient / np.linalg.norm(gradient)
        losses = []
        for sign in (1, -1):
            refiner.weights[name] = start + sign * step
            losses.append(refiner.loss(tiles, 3, gradients=False)[0])
        refiner.weights[name] = start
        assert (losses[0] - losses[1]) / 2 == pytest.approx(
            float(np.sum(gradient * step)), rel=0.03
        )


def test_it_stops_where_held_out_tiles_get_worse():
    refiner, tiles = random_problem((2, 1, 1))
    tiles = replace(tiles, targets=tiles.targets + np.float16(1))
    opposite = replace(tiles, targets=-tiles.targets)
    seen = []
    steps = refiner.fit([tiles], 30, "", opposite, seen.append)
    assert (steps, len(seen)) == (3, 5)
    np.testing.assert_array_equal(refiner.dictionary.source_filters, seen[0].source_filters)


@pytest.mark.parametrize(("target", "factors"), [("T2", (2, 2, 1)), ("T1", (1, 1, 2))])
def test_refinement_beats_algorithm_1_and_is_stored(target, factors, tmp_path):
    pairs = [pair(n, "T1", target, factors) for n in (1, 2, 3)]
    with heard_warnings():
        plain, refined = (train(pairs[:2], settings=settings(refine=n)) for n in (0, 150))
        save_model(refined, tmp_path / "m.weenie")
        results = [
            synthesize(pairs[2][0], m) for m in (plain, refined, load_model(tmp_path / "m.weenie"))
        ]
    assert plain.variants[0].regressor.dictionary.refinement is None
    assert psnr(results[1], pairs[2][1]) > psnr(results[0], pairs[2][1]) + 0.2
    np.testing.assert_array_equal(results[1].data, results[2].data)


def test_unpaired_targets_are_back_translated():
    slices = [[crop(s, np.s_[0:99, 0:99, 10:11]) for s in pair(n)] for n in range(8)]
    with heard_warnings():
        model = train(
            slices[:2], [s for s, _ in slices[2:4]], [t for _, t in slices[4:]], settings(refine=60)
        )
    summary = model.variants[0].summary
    assert len(summary.matches) == 2
    assert 0 < abs(summary.unpaired_gain.psnr) < 3


def test_the_gaussian_mmd_agrees_with_the_kernel_itself():
    random = np.random.default_rng(0)
    ours, theirs = (random.normal(0, s, (1, 1, 8, 3, 8)).astype(np.float32) for s in (0.3, 1))
    a, b = (np.moveaxis(codes, 3, -1).reshape(-1, 3) for codes in (ours, theirs))

    def kernel(p, q):
        return np.exp(-np.square(p[:, None] - q).sum(axis=2) / (2 * 0.7**2)).mean()

    mmd = GaussianMmd(3, 0.7, 0, features=20_000)
    value, gradient = mmd(ours, theirs)
    exact = kernel(a, a) + kernel(b, b) - 2 * kernel(a, b)
    assert value[0] == pytest.approx(0.7**2 * 64 * exact, rel=0.03)
    above, below = (mmd(ours + sign * 0.01 * gradient, theirs)[0][0] for sign in (1, -1))
    assert (above - below) / 0.02 == pytest.approx(float(np.sum(gradient**2)), rel=0.01)


@pytest.mark.parametrize("refined", [False, True])
def test_a_higher_lambda_leaves_fewer_codes_and_more_residual(refined, model):
    scan = pair(3)[0]
    with heard_warnings():
        synthesis = prepare_synthesis(
            subject_of(scan), load_model("paper-t1-to-t2") if refined else model
        )
    low, high = (synthesis.slice_coding(2, 10, Tuning(noise=n, iterations=30)) for n in (0.02, 0.3))
    assert high.share < 0.6 * low.share
    assert np.abs(high.residual.data).mean() > 1.5 * np.abs(low.residual.data).mean()
    assert low.objective[-1] < low.objective[2]
    shown = synthesis.section(2, 10, Tuning())
    assert low.density.affine[2, 3] == pytest.approx(shown.affine[2, 3], abs=1.01)
