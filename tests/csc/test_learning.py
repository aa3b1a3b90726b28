import numpy as np
from scipy import ndimage, signal

from napari_weenie.csc.learning import initial_filters, learn_filters, update_filters


def planted(seed=0):
    random = np.random.default_rng(seed)
    filters = random.normal(size=(3, 5, 5))
    filters /= np.linalg.norm(filters, axis=(1, 2), keepdims=True)
    codes = random.normal(size=(16, 3, 32, 32)) * (random.random((16, 3, 32, 32)) < 0.004)
    tiles = [
        sum(ndimage.convolve(z, f, mode="wrap") for z, f in zip(maps, filters, strict=True))
        for maps in codes
    ]
    codes = np.ascontiguousarray(codes.transpose(0, 2, 1, 3)[:, None], np.float32)
    return np.array(tiles, np.float32)[:, None, None], codes, filters


def test_filters_follow_from_their_codes():
    tiles, codes, filters = planted()
    found = update_filters(tiles, codes, np.zeros((3, 1, 1, 5, 5), np.float32), passes=10)
    np.testing.assert_allclose(found[:, 0, 0], filters, atol=1e-3)


def test_filters_stay_within_the_unit_ball():
    tiles, codes, _ = planted()
    found = update_filters(5 * tiles, codes, np.zeros((3, 1, 1, 5, 5), np.float32), passes=5)
    np.testing.assert_allclose(np.linalg.norm(found.reshape(3, -1), axis=1), 1, atol=1e-4)


def test_planted_filters_are_recovered_from_the_signal_alone():
    tiles, _, filters = planted()
    start = initial_filters(tiles, 8, (1, 7, 7), np.random.default_rng(1))
    found = learn_filters(tiles, start, sparsity=0.1, rounds=40)[:, 0, 0]
    for wanted in filters:
        assert max(np.abs(signal.correlate2d(f, wanted)).max() for f in found) > 0.97
