import numpy as np
import pytest
from scipy import fft

from napari_weenie.csc import fourier


def filters_as_scipy_does(width):
    random = np.random.default_rng(0)
    signal, response = random.random((1, 1, 1, 6, width)), random.random((6, width // 2 + 1))
    response[:, [0, -1]] = 1  # where a real signal's spectrum must be symmetric
    transform = fourier.Transform(signal.shape, (3, 4), measured=True)
    transform.signal[...] = signal
    transform.filter((response / signal.size).astype(np.complex64)[None, None, None])
    return np.allclose(transform.signal, fft.irfft2(fft.rfft2(signal) * response), atol=1e-5)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(fourier, "user_cache_path", lambda *_: tmp_path / "cache")
    return tmp_path / "cache"


def test_wisdom_is_cached_and_damage_is_mended(cache):
    assert filters_as_scipy_does(20)
    assert (cache / "fftw-wisdom").read_bytes().startswith(b"(fftw-")
    (cache / "fftw-wisdom").write_bytes(b"(rubbish\xff\0")
    assert filters_as_scipy_does(24)
    assert (cache / "fftw-wisdom").read_bytes().startswith(b"(fftw-")


def test_a_cache_that_cannot_be_written_does_no_harm(cache):
    cache.touch()
    assert filters_as_scipy_does(28)
