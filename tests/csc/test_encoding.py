import numpy as np
import pytest
from helpers import convolution_matrix, dense_lasso

from napari_weenie import WeenieError, csc
from napari_weenie.csc.admm import Coder


def problem(shape, support, seed=0, count=3):
    random = np.random.default_rng(seed)
    filters = random.normal(size=(count, *support))
    filters /= np.sqrt((filters**2).sum(axis=(1, 2, 3), keepdims=True))
    return random.normal(size=shape), filters


@pytest.mark.parametrize(
    ("shape", "support"),
    [
        ((7, 6, 2), (3, 3, 1)),
        ((5, 6, 4), (3, 3, 3)),
        ((6, 7, 3), (4, 2, 2)),
        ((9, 8, 1), (5, 5, 1)),
        ((2, 3, 2), (5, 5, 3)),  # thinner than a filter
        ((10, 5, 3), (5, 5, 3)),  # Winograd's transforms, at three filter widths
        ((5, 17, 2), (2, 4, 4)),
        ((9, 4, 4), (7, 5, 3)),
    ],
)
def test_agrees_with_a_dense_solve(shape, support):
    signal, filters = problem(shape, support)
    matrix = convolution_matrix(filters, shape)
    codes = csc.encode(signal, filters, sparsity=0.3, iterations=1500)
    assert codes.shape == (3, *shape)
    assert codes.dtype == np.float32
    np.testing.assert_allclose(codes.ravel(), dense_lasso(matrix, signal.ravel(), 0.3), atol=5e-3)


@pytest.mark.parametrize(("width", "count"), [(1, 1), (16, 4), (17, 5), (35, 10)])
def test_rows_and_filters_need_not_fill_the_vector_registers(width, count):
    signal, filters = problem((3, width, 1), (2, 3, 1), count=count)
    expected = dense_lasso(convolution_matrix(filters, signal.shape), signal.ravel(), 0.3)
    codes = csc.encode(signal, filters, sparsity=0.3, iterations=1500)
    np.testing.assert_allclose(codes.ravel(), expected, atol=5e-3)


def test_several_channels_and_an_anchor_agree_with_a_dense_solve():
    shape = (1, 6, 8)
    signals, banks = zip(*(problem(shape, (1, 3, 3), seed) for seed in (1, 2)), strict=True)
    anchor = np.random.default_rng(3).normal(size=(3, *shape)).astype(np.float32)
    matrix = np.vstack([convolution_matrix(bank, shape) for bank in banks])
    expected = dense_lasso(matrix, np.ravel(signals), 0.2, 0.7, anchor.ravel())

    coder = Coder(np.stack(banks, axis=1), shape, sparsity=0.2, penalty=1.5, stiffness=0.7)
    tiles = np.array(signals, np.float32)[None]
    state = coder.blank_state(tiles)
    pull = np.ascontiguousarray(anchor.transpose(1, 2, 0, 3))
    coder.iterate(tiles, state, 200, anchor=pull)
    codes = coder.codes(state)[0].transpose(2, 0, 1, 3)
    np.testing.assert_allclose(codes.ravel(), expected, atol=1e-3)


@pytest.mark.parametrize("support", [(3, 3, 1), (3, 3, 3), (5, 5, 3)])
def test_the_number_of_threads_changes_nothing(support, monkeypatch):
    signal, filters = problem((13, 10, 7), support)
    results = []
    for threads in "13":
        monkeypatch.setenv("WEENIE_THREADS", threads)
        results.append(csc.encode(signal, filters))
    np.testing.assert_allclose(*results, atol=1e-4)


def test_converges_alike_at_any_scale():
    signal, filters = problem((12, 10, 2), (3, 3, 1))
    scaled = csc.encode(1000 * signal, 10 * filters, sparsity=0.2 * 10_000, iterations=10)
    np.testing.assert_allclose(scaled / 100, csc.encode(signal, filters, 0.2, 10), atol=1e-3)


@pytest.mark.parametrize(
    "arguments",
    [
        (np.ones((4, 4)), np.ones((1, 3, 3, 1))),
        (np.full((4, 4, 1), np.nan), np.ones((1, 3, 3, 1))),
        (np.ones((4, 4, 1)), np.ones((1, 3, 3, 1)), -1),
    ],
)
def test_bad_problems_are_refused(arguments):
    with pytest.raises(WeenieError):
        csc.encode(*arguments)
