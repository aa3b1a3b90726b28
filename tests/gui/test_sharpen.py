import numpy as np
import pytest
from helpers import psnr, stored_as, thick, thin_phantom

from napari_weenie.gui.layers import Snapshot
from napari_weenie.training import self_supervised


@pytest.fixture
def sharpener(add, dock):
    for scan in (thin_phantom("T1", 2), thin_phantom("T1"), thick(thin_phantom())):
        add(scan)
    return dock("Sharpen")


def test_it_picks_the_stack_and_the_same_patients_guide(viewer, sharpener, click, wait):
    assert sharpener.guides.chosen == [viewer.layers["sub-01_T1w"]]
    click(sharpener.run_button)
    wait(lambda: not sharpener.status.busy)
    result = viewer.layers["Sharpened sub-01_T2w"]
    assert psnr(stored_as(Snapshot.of(result)(), "RAS"), thin_phantom()) > 26
    np.testing.assert_allclose(result.scale, 1)
    assert "Cut into thick slices again" in sharpener.status.text.value


def test_cancel_adds_nothing(viewer, sharpener, click, wait, monkeypatch):
    monkeypatch.setattr(self_supervised, "STEPS", 100_000)
    click(sharpener.run_button)
    wait(lambda: "own slices" in sharpener.status.text.value)
    sharpener.status.cancel_button.native.click()
    wait(lambda: sharpener.run_button.enabled)
    assert len(viewer.layers) == 3
