"""The unrolled solver agrees with a dense solve, and its gradients with finite differences."""

import numpy as np
import pytest
from scipy.optimize import minimize

from napari_weenie.csc.unrolled import UnrolledCoder, line_offsets


def problem(support, shape):
    random = np.random.default_rng(0)
    offsets = line_offsets(support, shape)
    filters = random.normal(0, 0.3, (5, len(offsets) + 2)).astype(np.float32)
    thresholds = random.uniform(0.1, 0.3, 5).astype(np.float32)
    return filters, thresholds, offsets, random.normal(0, 1, (3, np.prod(shape))).astype(np.float32)


CASES = [((1, 3, 3), (1, 6, 6)), ((3, 3, 3), (3, 4, 4))]


@pytest.mark.parametrize(("support", "shape"), CASES)
def test_many_steps_reach_the_minimum(support, shape):
    filters, thresholds, offsets, signal = problem(support, shape)
    length = signal.shape[1]
    matrix = np.zeros((3, length, 5, length))
    for k, n in np.ndindex(5, length):
        matrix[0, (n + offsets) % length, k, n] = filters[k, :-2]
        matrix[1:, n, k, n] = filters[k, -2:]
    matrix = matrix.reshape(signal.size, -1)
    weights = np.repeat(thresholds, length)

    def objective(codes):
        error = matrix @ codes - signal.ravel()
        return 0.5 * error @ error + weights @ codes, matrix.T @ error + weights

    bounds = [(0, None)] * len(weights)
    best = minimize(objective, 0.0 * weights, jac=True, bounds=bounds, tol=1e-14)
    coder = UnrolledCoder(filters, thresholds, offsets, length)
    codes = coder.solve(signal, 400)
    assert objective(codes.ravel())[0] == pytest.approx(best.fun, rel=1e-5)
    np.testing.assert_allclose(
        coder.reconstruction(codes).ravel(), matrix @ codes.ravel(), atol=1e-5
    )


@pytest.mark.parametrize(("support", "shape"), CASES)
@pytest.mark.parametrize("name", ["filters", "thresholds", "signal"])
def test_gradients_match_finite_differences(support, shape, name):
    filters, thresholds, offsets, signal = problem(support, shape)
    values = {"filters": filters, "thresholds": thresholds, "signal": signal}
    random = np.random.default_rng(1)

    def loss(filters, thresholds, signal):
        codes = UnrolledCoder(filters, thresholds, offsets, signal.shape[1]).solve(signal, 4)
        return 0.5 * np.sum(codes.astype(float) ** 2)

    steps = []
    coder = UnrolledCoder(filters, thresholds, offsets, signal.shape[1])
    codes = coder.solve(signal, 4, steps)
    gradient = getattr(coder.backward(steps, codes, codes), name)
    for _ in range(3):
        way = random.normal(0, 3e-4, gradient.shape).astype(np.float32)
        above, below = (loss(**values | {name: values[name] + s * way}) for s in (1, -1))
        size = 3e-4 * float(np.linalg.norm(gradient))
        assert np.sum(gradient * way) == pytest.approx((above - below) / 2, abs=0.05 * size)
