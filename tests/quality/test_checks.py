"""Flaws that are planted in the demo scan are named, with about their size."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, ndimage

from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.resampling import resize_volume
from napari_weenie.imaging.window import reading_window
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.quality.lesions import invented_spots
from napari_weenie.studies.samples import demo_scan

HEAD = resize_volume(demo_scan(), (98, 116, 47))  # 2 × 2 × 4 mm
HEAD = replace(HEAD, data=HEAD.data.clip(0))
ODD = np.arange(47) % 2 == 1


def shifted(data, *voxels):
    return ndimage.shift(data, voxels, order=1)


def ghosted(data):
    spectrum = fft.fft(data, axis=1)
    spectrum[:, 1::2] *= 0.7
    return np.abs(fft.ifft(spectrum, axis=1))


def wrapped(data):
    inner = data[:, 24:92].copy()
    inner[:, :24] += data[:, 92:]
    inner[:, -24:] += data[:, :24]
    return inner


FLAWS = {
    "stripes": (lambda d: d * np.where(ODD, 0.85, 1), 0.15),
    "dark_slice": (lambda d: d * np.where(np.arange(47) == 22, 0.5, 1), 0.5),
    "pass_motion": (lambda d: np.where(ODD, shifted(d, 1, 0, 0), d), 2.0),
    "noise": (
        lambda d: np.abs(
            d + (d > 20) * np.random.default_rng(0).normal(0, 0.2 * np.median(d[d > 20]), d.shape)
        ),
        0.2,
    ),
    "wrap_around": (wrapped, None),
    "no_brain": (
        lambda d: ndimage.gaussian_filter(np.random.default_rng(0).random(d.shape), 1) * 100,
        None,
    ),
}


def test_a_clean_scan_draws_no_warning():
    assert Findings(HEAD).flaws.failed == []


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_is_named_and_measured(flaw):
    plant, size = FLAWS[flaw]
    findings = Findings(replace(HEAD, data=plant(HEAD.data))).flaws
    assert flaw in findings.failed
    assert findings.soundness < 1
    assert size is None or findings.values[flaw] == pytest.approx(size, rel=0.25)


def test_ghosts_are_named():
    assert {"ghosts", "ringing"} & set(
        Findings(replace(HEAD, data=ghosted(HEAD.data))).flaws.failed
    )


def test_a_bright_spot_that_the_truth_lacks_is_invented():
    truth = phantom(1, "FLAIR")
    made, brain = truth.data.copy(), truth.data > 20
    assert invented_spots(made, truth, brain, "FLAIR") == []
    made[24:28, 46:50, 18:22] = 2 * np.median(truth.data[brain])
    (spot,) = invented_spots(made, truth, brain, "FLAIR")
    np.testing.assert_allclose(spot.centre, (truth.affine @ [25.5, 47.5, 19.5, 1])[:3], atol=3)


@pytest.mark.parametrize("contrast", ["T1", "T2", "FLAIR", "PD"])
def test_the_brain_opens_in_mid_grey(contrast):
    scan, brain = phantom(1, contrast, skull=True), phantom(1, "PD").data > 60
    low, high = reading_window(scan, contrast)
    assert 0.3 < (np.median(scan.data[brain]) - low) / (high - low) < 0.7
