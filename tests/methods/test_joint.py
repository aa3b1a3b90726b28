import numpy as np
import pytest
from helpers import convolution_matrix, pair

from napari_weenie import Settings
from napari_weenie.csc.admm import Coder, choose_penalty
from napari_weenie.imaging.axis_order import AXIAL
from napari_weenie.methods.weenie import alignment
from napari_weenie.methods.weenie.joint import Tiles, discrepancy, fit_mapping, learn_jointly
from napari_weenie.methods.weenie.refit import refit
from napari_weenie.methods.weenie.weights import Dictionary
from napari_weenie.volume import canonical


def sparse_codes(random):
    shape = (6, 1, 16, 4, 16)
    return (random.normal(size=shape) * (random.random(shape) < 0.2)).astype(np.float32)


def test_a_planted_mapping_is_recovered():
    random = np.random.default_rng(0)
    source, planted = sparse_codes(random), random.normal(size=(4, 4)).astype(np.float32)
    found = fit_mapping(source, planted @ source, np.ones(6), Settings(ridge=0))
    np.testing.assert_allclose(found, planted, atol=1e-4)


def test_the_mapping_agrees_with_a_dense_least_squares_solve():
    random, settings = np.random.default_rng(1), Settings(coupling=0.3, mmd=2, ridge=5)
    source, target, weights = sparse_codes(random) + 0.1, sparse_codes(random), random.random(6)
    rows, wanted = [np.sqrt(5) * np.eye(4)], [np.zeros((4, 4))]
    for weight, *tiles in zip(weights, source, target, strict=True):
        for side, tile in zip((rows, wanted), tiles, strict=True):
            voxels = np.moveaxis(tile, 2, -1).reshape(-1, 4)
            side += [
                np.sqrt(0.3 * weight) * voxels,
                np.sqrt(2 * weight * 256) * voxels.mean(0)[None],
            ]
    expected = np.linalg.lstsq(np.vstack(rows), np.vstack(wanted))[0].T
    np.testing.assert_allclose(fit_mapping(source, target, weights, settings), expected, atol=1e-4)


def test_the_mmd_term_lowers_the_discrepancy():
    random = np.random.default_rng(2)
    source, target = np.abs(sparse_codes(random)), np.abs(sparse_codes(random))
    gaps = [
        discrepancy(
            fit_mapping(source, target, np.ones(6), Settings(mmd=mmd)) @ source - target
        ).sum()
        for mmd in (0, 0.1, 5)
    ]
    assert gaps[0] > gaps[1] > gaps[2]


@pytest.fixture(scope="module")
def tiles():
    sides = [canonical(scan, AXIAL).data[6:14] / 100 for scan in pair(1, factors=(1, 1, 1))]
    source, target = ((side - np.roll(side, 1, 1))[:, None, None] for side in sides)
    return Tiles(source, target, np.linspace(0.5, 1, 8))


def test_the_objective_falls(tiles):
    _, history = learn_jointly(tiles, (1, 5, 5), Settings(method="paper", filters=8, iterations=10))
    assert (np.diff(history) < 0).all()


@pytest.mark.parametrize("term", ["coupling", "mmd", "ridge", "sparsity"])
def test_each_term_shapes_the_filters(tiles, term):
    banks = [
        learn_jointly(tiles, (1, 5, 5), Settings(filters=8, iterations=4, **change))[
            0
        ].source_filters
        for change in ({}, {term: 1})
    ]
    assert np.abs(banks[0] - banks[1]).max() > 1e-3


def outlines(side, subjects):
    return [
        alignment.outline(canonical(pair(n)[side], AXIAL), single_slice=False) for n in subjects
    ]


@pytest.mark.parametrize("one_to_one", [False, True])
def test_alignment_finds_shuffled_partners(one_to_one):
    shuffled = [3, 0, 4, 1, 2]
    found = alignment.match(
        outlines(0, range(5)), outlines(1, shuffled), Settings(), one_to_one=one_to_one
    )
    assert [shuffled[match.target] for match in found] == list(range(5))
    assert all(0 < match.similarity < 1 for match in found)


def test_only_the_paper_lets_sources_share_a_target():
    sources, targets = outlines(0, [1, 1]), outlines(1, [1, 2])
    for one_to_one, expected in ((False, {0}), (True, {0, 1})):
        found = alignment.match(sources, targets, Settings(), one_to_one=one_to_one)
        assert {match.target for match in found} == expected


def test_the_kernel_is_the_gaussian_of_the_mean_square():
    first, second = np.random.default_rng(0).normal(size=(2, 1, 100_000))
    expected = -np.mean((first - second) ** 2) / (2 * 0.5**2)
    assert alignment.log_kernel(first, second, 0.5)[0, 0] == pytest.approx(expected)


def test_the_refit_agrees_with_a_dense_ridge_regression(tiles):
    small = Tiles(tiles.source[..., 8:20, 8:24], tiles.target[..., 8:20, 8:24], tiles.weights)
    filters = np.random.default_rng(0).normal(0, 0.3, (2, 1, 1, 3, 3)).astype(np.float32)
    settings = Settings(method="paper", coupling=0.5, ridge=0.05)
    found = refit(small, Dictionary(filters, 0 * filters, np.eye(2)), settings)

    coder = Coder(filters, (1, 12, 16), sparsity=0.05, penalty=choose_penalty(0.05, 0.1))
    coder.iterate(small.source, state := coder.blank_state(small.source), 12)
    codes = coder.codes(state).transpose(0, 3, 1, 2, 4).reshape(8, -1)
    one_tap_each = np.eye(18).reshape(18, 2, 1, 3, 3)
    design = np.array([codes @ convolution_matrix(f, (1, 12, 16)).T for f in one_tap_each])
    design, weights = design.reshape(18, -1), 0.5 * np.repeat(small.weights, 12 * 16)
    system = design * weights @ design.T + 0.05 * np.eye(18)
    expected = np.linalg.solve(system, design * weights @ small.target.ravel())
    products = found.mapping @ found.target_filters.reshape(2, 9)
    np.testing.assert_allclose(products.ravel(), expected, atol=0.01 * np.abs(expected).max())
