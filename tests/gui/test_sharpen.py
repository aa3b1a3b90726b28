import numpy as np
from helpers import psnr, stored_as

from napari_weenie import load_volume, sharpen
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.methods.superres import adaptation


def test_the_patients_t1_guides_without_being_opened(
    viewer, open_studies, pick, click, settle, visible, studies
):
    widget = open_studies("Sharpen")
    pick(widget, 0, 1)
    settle(widget)
    assert [scan.info.name[:7] for scan in widget.guides.chosen] == ["P-17 t1"]
    seen = []
    viewer.layers.events.inserted.connect(lambda event: seen.append(event.value.name))
    click(widget.run_button)
    settle(widget)
    assert seen[0] == "Sharpened draft"
    assert "Sharpened draft" not in viewer.layers
    assert widget.noise.automatic.text.startswith("Automatic λ: 0.0")
    assert visible() == ["P-17 t2_tse", "Sharpened P-17 t2_tse"]
    scan, result = (viewer.layers[name] for name in visible())
    np.testing.assert_allclose(result.scale, 1)
    assert result.contrast_limits == scan.contrast_limits
    expected = sharpen(load_volume(studies / "P-17 1"), [load_volume(studies / "P-17 0")])
    assert psnr(stored_as(Snapshot.of(result)(), "RAS"), expected) > 40
    assert "as much detail across its slices" in widget.status.text.value


def test_cancel_adds_nothing(viewer, open_studies, pick, click, wait, monkeypatch):
    monkeypatch.setattr(adaptation, "STEPS", 100_000)
    widget = open_studies("Sharpen")
    pick(widget, 0, 1)
    click(widget.run_button)
    wait(lambda: "own slices" in widget.status.text.value)
    assert widget.status.text.value.endswith(" left")
    click(widget.status.cancel_button)
    assert widget.run_button.enabled
    assert len(viewer.layers) == 1
