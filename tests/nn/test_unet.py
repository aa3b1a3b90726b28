import numpy as np
import pytest
from scipy import signal

from napari_weenie import load_model
from napari_weenie.nn.inferer import neighbours
from napari_weenie.nn.unet import UNet
from napari_weenie.nn.winograd import ResidualBlock

RANDOM = np.random.default_rng(0)


def normal(*shape):
    return (RANDOM.normal(size=shape) / np.sqrt(shape[0])).astype(np.float32)


@pytest.mark.parametrize("shape", [(1, 1), (5, 7), (16, 33)])
def test_winograd_agrees_with_scipy(shape):
    layer, images = normal(9 * 16 + 1, 16), normal(2, *shape, 16)
    taps, positive = (
        layer[:-1].reshape(3, 3, 16, 16),
        np.pad(images[1].clip(0), ((1, 1), (1, 1), (0, 0))),
    )
    plain = np.concatenate(
        [signal.correlate(positive, taps[..., n], "valid") for n in range(16)], -1
    )
    np.testing.assert_allclose(
        ResidualBlock(layer)(images.copy())[1], images[1] + plain + layer[-1], atol=1e-4
    )


def test_the_gradients_are_the_slopes_of_the_output():
    shapes = [(13, 16), (145, 16), (65, 16), (145, 16), (145, 16), (17, 64), (145, 16), (17, 8)]
    network, images, weights = (
        UNet(tuple(normal(*s) for s in shapes), 1),
        normal(2, 10, 13, 3),
        normal(2, 10, 13, 2),
    )
    assert network.fits(3, 2)
    value, gradients = network.gradients(
        images, lambda out: (float(np.sum(out * weights)), weights)
    )
    assert value == pytest.approx(np.sum(network(images) * weights), abs=1e-3)
    for number, gradient in enumerate(gradients):
        step, ends = 1e-3 * gradient / np.linalg.norm(gradient), []
        for sign in (1, -1):
            layers = tuple(
                e + sign * step if n == number else e for n, e in enumerate(network.layers)
            )
            ends.append(np.sum(UNet(layers, 1)(images) * weights))
        assert (ends[0] - ends[1]) / 2 == pytest.approx(np.sum(gradient * step), rel=0.03)


def test_neighbours_are_the_slices_at_those_offsets():
    data = normal(9, 4, 5)
    found = neighbours(data, np.s_[3:5, 0:4, 1:3], (-3, 0, 1))
    np.testing.assert_array_equal(found[1], data[[1, 4, 5], :, 1:3])


def test_a_network_cut_to_some_inputs_takes_the_others_for_zero():
    network, kept = load_model("any-to-t2").variants[0].scalp, [0, 13, 7, 30]
    some = np.random.default_rng(0).standard_normal((1, 9, 14, len(kept)), np.float32)
    images = np.zeros((1, 9, 14, 31), np.float32)
    images[..., kept] = some
    np.testing.assert_allclose(network.with_inputs(kept)(some), network(images), atol=1e-3)
