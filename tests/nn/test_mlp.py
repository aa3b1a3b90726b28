import numpy as np
import pytest

from napari_weenie.nn.fit import learn
from napari_weenie.nn.losses import huber
from napari_weenie.nn.mlp import MLP


def small_network():
    return MLP.untrained(np.zeros(3, "f"), np.ones(3, "f"), (16, 16), np.zeros(1, "f"), seed=0)


def test_backpropagation_agrees_with_finite_differences():
    network, random = small_network(), np.random.default_rng(0)
    network.layers[-1][...] = random.normal(size=(17, 1))
    inputs = random.normal(size=(20, 3)).astype(np.float32)
    _, gradients = network.gradients(inputs, lambda out: (0, out))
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
        return inputs, huber(np.abs(inputs[:, :1] - inputs[:, 1:2]), np.inf)

    list(learn(network, batch, 400, 0))
    inputs, loss = batch()
    assert np.abs(loss(network(inputs))[1]).mean() < 0.03
