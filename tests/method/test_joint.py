import numpy as np
import pytest
from helpers import pair

from napari_weenie import Settings
from napari_weenie.method import alignment
from napari_weenie.method.grid import AXIAL
from napari_weenie.method.joint import Tiles, discrepancy, fit_mapping, learn_jointly
from napari_weenie.method.network import Network, learn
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
    return [alignment.outline(canonical(pair(n)[side], AXIAL), flat=False) for n in subjects]


@pytest.mark.parametrize("method", ["default", "paper"])
def test_alignment_finds_shuffled_partners(method):
    shuffled = [3, 0, 4, 1, 2]
    found = alignment.match(outlines(0, range(5)), outlines(1, shuffled), Settings(method=method))
    assert [shuffled[match.target] for match in found] == list(range(5))
    assert all(0 < match.similarity < 1 for match in found)


def test_only_the_paper_lets_sources_share_a_target():
    sources, targets = outlines(0, [1, 1]), outlines(1, [1, 2])
    for method, expected in (("paper", {0}), ("default", {0, 1})):
        found = alignment.match(sources, targets, Settings(method=method))
        assert {match.target for match in found} == expected


def test_the_kernel_is_the_gaussian_of_the_mean_square():
    first, second = np.random.default_rng(0).normal(size=(2, 1, 100_000))
    expected = -np.mean((first - second) ** 2) / (2 * 0.5**2)
    assert alignment.log_kernel(first, second, 0.5)[0, 0] == pytest.approx(expected)


def small_network():
    return Network.untrained(np.zeros(3, "f"), np.ones(3, "f"), (16, 16), np.zeros(1, "f"), seed=0)


def test_backpropagation_agrees_with_finite_differences():
    network, random = small_network(), np.random.default_rng(0)
    network.layers[-1][...] = random.normal(size=(17, 1))
    inputs = random.normal(size=(20, 3)).astype(np.float32)
    gradients = network.gradients(inputs, lambda out: out)
    for weights, gradient in zip((*network.layers, network.linear), gradients, strict=True):
        direction, losses = random.normal(size=weights.shape).astype(np.float32), []
        for step in (1e-4, -2e-4):
            weights += step * direction
            losses.append(0.5 * np.sum(network(inputs).astype(float) ** 2))
        weights += 1e-4 * direction
        assert (losses[0] - losses[1]) / 2e-4 == pytest.approx(
            np.vdot(gradient, direction), rel=0.03
        )


def test_the_network_learns_what_no_linear_map_can():
    network, random = small_network(), np.random.default_rng(0)

    def batch():
        inputs = random.normal(size=(128, 3)).astype(np.float32)
        return inputs, lambda out: out - np.abs(inputs[:, :1] - inputs[:, 1:2])

    list(learn(network, batch, 400, 0))
    inputs, slope = batch()
    assert np.abs(slope(network(inputs))).mean() < 0.03
