import gc
import threading
from dataclasses import replace

import numpy as np
import pytest
from helpers import pair, psnr, rigid, stored_as
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QThreadPool

from napari_weenie import Cancelled, load_volume, save_volume, synthesize
from napari_weenie.gui import layers
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.gui.viewer import arrangement
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.registration import apply_transform
from napari_weenie.progress import checkpoint
from napari_weenie.settings import Tuning
from napari_weenie.volume import crop
from napari_weenie.workflows import jobs

SCAN = pair(3)[0]


def edges(layer):
    return [
        layer.data_to_world(end)
        for end in (np.full(layer.ndim, -0.5), np.array(layer.data.shape) - 0.5)
    ]


@pytest.mark.parametrize("tilt", [(0, 0, 0), (0.2, 0.1, -0.3)])
def test_the_button_yields_an_aligned_layer(
    viewer, add, synthesizer, click, settle, model, tilt, tmp_path
):
    scan = apply_transform(SCAN, rigid(tilt, (5, 6, 7)))
    source = add(scan)
    click(synthesizer.run_button)
    settle(synthesizer)
    result = viewer.layers[-1]
    assert result.name == "Synthetic T2 from sub-03_T1w"
    assert layers.record_of(result)["model"] == model.name
    assert "expected error" in viewer.layers[-2].name
    np.testing.assert_allclose(edges(result), edges(source), atol=1e-4)
    assert viewer.canvas.grid.actual_shape(viewer.layers) == (1, 2)
    result.save(str(tmp_path / "out.nii"), plugin="napari-weenie")
    saved, expected = load_volume(tmp_path / "out.nii"), synthesize(scan, model)
    assert psnr(saved, expected) > 80
    np.testing.assert_allclose(saved.affine, expected.affine, atol=1e-4)


@pytest.mark.parametrize("index", [slice(None), 10])
def test_another_plugins_layer_gets_an_aligned_result(viewer, synthesizer, click, settle, index):
    data = SCAN.data.T[index]
    source = viewer.add_image(
        data, scale=(2, 4, 4)[-data.ndim :], translate=(1, 2, 3)[-data.ndim :]
    )
    click(synthesizer.run_button)
    settle(synthesizer)
    assert viewer.layers[-1].data.shape[-2:] == (56, 48)
    np.testing.assert_allclose(edges(viewer.layers[-1]), edges(source), atol=1e-4)


def test_open_several_and_synthesize_them_in_one_go(viewer, synthesizer, click, settle, scans):
    save_volume(type(SCAN)(np.zeros((9, 9, 9)), np.eye(4)), "blank.nii")
    synthesizer.session.open_files(["sub-01_T1w.nii.gz", "blank.nii", "sub-02_T1w.nii.gz"])
    settle(synthesizer)
    synthesizer.choose(list(viewer.layers))
    click(synthesizer.run_button)
    settle(synthesizer)
    assert "Made 2 synthetic scans" in synthesizer.status.text.value
    assert "blank is blank" in synthesizer.status.warnings.box.toPlainText()


@pytest.fixture
def held(monkeypatch):
    """Keeps the job running, at a checkpoint, until `release` is set."""
    state = type(
        "Held", (), {name: threading.Event() for name in ("started", "release", "stopped")}
    )
    real = jobs.synthesize_subject

    def waiting(*arguments, **options):
        state.started.set()
        try:
            while not state.release.wait(0.01):
                checkpoint()
        except Cancelled:
            state.stopped.set()
            raise
        return real(*arguments, **options)

    monkeypatch.setattr(jobs, "synthesize_subject", waiting)
    yield state
    state.release.set()


def test_cancel_stops_the_work(viewer, add, synthesizer, click, wait, held):
    add(SCAN)
    click(synthesizer.run_button)
    wait(held.started.is_set)
    assert not synthesizer.run_button.enabled
    click(synthesizer.status.cancel_button)
    assert synthesizer.run_button.enabled
    wait(held.stopped.is_set)
    assert (len(viewer.layers), synthesizer.status.text.value) == (1, "Cancelled.")


@pytest.mark.parametrize("what", ["dock", "window"])
def test_closing_mid_run_stops_the_work(viewer, add, synthesizer, click, wait, held, qtbot, what):
    add(SCAN)
    click(synthesizer.run_button)
    wait(held.started.is_set)
    if what == "dock":
        viewer.window.remove_dock_widget(synthesizer.native)
    else:
        viewer.close()
    wait(held.stopped.is_set)
    assert QThreadPool.globalInstance().waitForDone(10_000)
    qtbot.wait(50)
    gc.collect()
    assert not notification_manager.records


def test_layers_may_change_mid_run(viewer, add, synthesizer, click, wait, held):
    other, source = add(pair(1)[0]), add(SCAN)
    synthesizer.choose([source])
    click(synthesizer.run_button)
    source.name = "renamed"
    viewer.layers.move(1, 0)
    wait(lambda: [item.text(0) for item in synthesizer.scans.tree.selectedItems()] == ["renamed"])
    viewer.layers.remove(source)
    held.release.set()
    wait(lambda: not synthesizer.status.busy)
    assert viewer.layers[-1].name == "Synthetic T2 from sub-03_T1w"
    assert [scan.layer for scan in synthesizer.chosen] == [other]


@pytest.mark.parametrize(
    ("fault", "words"), [(RuntimeError("<b>odd"), "<b>odd"), (MemoryError(), "memory ran out")]
)
def test_a_failure_shows_and_the_controls_return(
    add, synthesizer, click, wait, monkeypatch, fault, words
):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(jobs, "synthesize_subject", fail)
    add(SCAN)
    click(synthesizer.run_button)
    wait(lambda: synthesizer.worker.failure)
    assert synthesizer.run_button.enabled
    assert words in synthesizer.status.text.value
    assert synthesizer.status.text.native.textFormat().name == "PlainText"
    assert str(notification_manager.records[-1].severity) == "error"


def test_the_preview_is_the_slice_in_view_and_never_a_stale_one(
    viewer, add, synthesizer, wait, model, monkeypatch
):
    source, preview = add(SCAN), synthesizer.preview
    synthesizer.live.value = True
    wait(lambda: preview.exact)
    layer = preview.scratch.layer
    assert layer.name == "Synthetic preview"
    assert psnr(layer.data, synthesize(Snapshot.of(source)(), model)) > 50
    monkeypatch.setattr(preview, "_complete_soon", lambda: None)
    for axis, plane in enumerate(arrangement.PLANES):
        arrangement.show_plane(viewer, plane)
        for step, noise in ((7, 0.01), (9, 0.4), (12, 0.1 * (1 + axis))):
            viewer.dims.set_point(axis, source.data_to_world([step + 0.2] * 3)[axis])
            synthesizer.form.noise.slider.value = noise
        wait(lambda: not preview.worker.busy)
        index = round(layer.world_to_data(viewer.dims.point)[axis])
        exact, stale = (
            synthesize(Snapshot.of(source)(), model, noise=value).data.take(index, axis)
            for value in (noise, 0.01)
        )
        assert psnr(layer.data.take(index, axis), exact) > max(
            30, psnr(layer.data.take(index, axis), stale)
        )
        assert not synthesizer.form.noise.automatic.value
    synthesizer.live.value = False
    assert list(viewer.layers) == [source]


def test_a_layer_that_is_no_scan_is_refused_by_name(viewer, synthesizer, click):
    viewer.add_image(np.ones((9, 9, 3)), rgb=True, name="photo")
    click(synthesizer.run_button)
    assert "photo holds RGB colours" in synthesizer.status.text.value


def test_a_nameless_scan_gets_the_model_that_its_image_asks_for(viewer, add, dock, click, settle):
    add(replace(pair(3, skull=True)[1], name="scan"))
    widget = dock("Synthesize")
    click(widget.run_button)
    settle(widget)
    assert viewer.layers[-1].name == "Synthetic T1 from scan"


def test_a_scan_ticked_as_like_lends_its_contrast(viewer, add, dock, click, settle):
    scan, theirs = (
        crop(phantom(subject, contrast, (96, 112, 40), 1.0), np.s_[0:96, 0:112, 16:24])
        for subject, contrast in ((1, "T1"), (2, "T2"))
    )
    _, source = add(theirs), add(scan)
    widget = dock("Synthesize")
    widget.choose([source])
    settle(widget)
    assert widget.models.model.name == "any-to-t2"
    widget.scans.box("Like", widget.session.state.scans[0]).click()
    click(widget.run_button)
    settle(widget)
    made = stored_as(Snapshot.of(widget.session.state.reading.result)(), "RAS")
    model = widget.models.model
    assert psnr(made, synthesize(scan, model, like=[theirs])) > 60
    assert psnr(made, synthesize(scan, model)) < 45


def test_sliders_are_live_and_reset_and_results_are_named_apart(
    viewer, add, dock, click, wait, settle
):
    add(crop(phantom(1, "T1", (64, 72, 24), 1.0), np.s_[0:64, 0:72, 8:14]))
    widget = dock("Synthesize")
    click(widget.run_button)
    settle(widget)
    plain = viewer.layers[-1]
    widget.form.sliders["weighting"].value = 0.5
    wait(lambda: widget.preview.exact)
    assert widget.form.noise.automatic.text.startswith("Automatic λ: 0.0")
    assert widget.preview.scratch.layer.data.max() > 1.02 * plain.data.max()
    click(widget.run_button)
    settle(widget)
    assert viewer.layers[-1].name == f"{plain.name} (weighting 0.5)"
    widget.form.reset_button.native.click()
    assert widget.tuning == Tuning()
