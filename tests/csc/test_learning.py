import numpy as np
from scipy import ndimage, signal

from napari_weenie.csc.admm import Coder, choose_penalty
from napari_weenie.csc.learning import initial_filters, update_codes, update_filters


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
    found = initial_filters(tiles, 8, (1, 7, 7), np.random.default_rng(1))
    state, penalty = np.zeros((16, 1, 32, 8, 32), np.float32), choose_penalty(0.1, tiles.std())
    for _ in range(40):
        coder = Coder(found, (1, 32, 32), sparsity=0.1, penalty=penalty)
        found = update_filters(tiles, update_codes(coder, tiles, state, 5), found)
    for wanted in filters:
        assert max(np.abs(signal.correlate2d(f, wanted)).max() for f in found[:, 0, 0]) > 0.97
