import numpy as np
import pytest
from scipy import ndimage

from napari_weenie.nn.convnet import ConvNet
from napari_weenie.nn.fit import fine_tune
from napari_weenie.nn.losses import huber


def random_network(hidden=10):
    network = ConvNet.untrained((3, hidden, 2), (1, 2))
    network.layers[-1][...] = np.random.default_rng(1).normal(0, 0.1, network.layers[-1].shape)
    return network


def by_scipy(image, layer, dilation):
    taps = layer[:-1].reshape(3, 3, image.shape[-1], -1)
    spread = np.zeros((2 * dilation + 1, 2 * dilation + 1, *taps.shape[2:]))
    spread[::dilation, ::dilation] = taps
    maps = [
        sum(
            ndimage.correlate(image[..., i], spread[..., i, o], mode="constant")
            for i in range(taps.shape[2])
        )
        for o in range(taps.shape[3])
    ]
    return np.stack(maps, axis=-1) + layer[-1]


@pytest.mark.parametrize("shape", [(8, 14, 3), (2, 22, 3)])
@pytest.mark.parametrize("hidden", [10, 32])
def test_the_output_agrees_with_scipy(hidden, shape):
    network, image = random_network(hidden), np.random.default_rng(0).normal(size=shape)
    folded = np.concatenate([image[a::2, b::2] for a, b in np.ndindex(2, 2)], axis=-1)
    features = by_scipy(folded, network.layers[0], 1)
    for layer, dilation in zip(network.layers[1:-1], network.dilations, strict=True):
        features = features + by_scipy(features.clip(0), layer, dilation)
    expected, found = by_scipy(features, network.layers[-1], 1), network(image[None])[0]
    for n, (a, b) in enumerate(np.ndindex(2, 2)):
        np.testing.assert_allclose(found[a::2, b::2], expected[..., 2 * n : 2 * n + 2], atol=1e-4)


def test_backpropagation_agrees_with_finite_differences():
    network, random = random_network(), np.random.default_rng(0)
    images = random.normal(size=(2, 7, 10, 3)).astype(np.float32)
    for weights, gradient in zip(
        network.layers, network.gradients(images, lambda out: (0, out))[1], strict=True
    ):
        direction, losses = random.normal(size=weights.shape).astype(np.float32), []
        for step in (1e-4, -2e-4):
            weights += step * direction
            losses.append(0.5 * np.sum(network(images).astype(float) ** 2))
        weights += 1e-4 * direction
        assert (losses[0] - losses[1]) / 2e-4 == pytest.approx(
            np.vdot(gradient, direction), rel=0.03
        )


def test_fine_tuning_lowers_the_loss_whatever_the_cores(monkeypatch):
    def batch(random):
        images = random.normal(size=(2, 8, 8, 3)).astype(np.float32)
        return images, huber(images[..., :2], np.inf)

    images, loss = batch(np.random.default_rng(9))
    errors = []
    for threads in "12":
        monkeypatch.setenv("WEENIE_THREADS", threads)
        list(fine_tune(network := random_network(16), batch, 150, 0.01))
        errors.append(np.abs(loss(network(images))[1]).mean())
    assert errors[0] == errors[1] < 0.3 * np.abs(loss(random_network(16)(images))[1]).mean()
