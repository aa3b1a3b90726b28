import io
from functools import cache

import numpy as np
import pytest
from app_model import Application
from helpers import pair, psnr
from napari.utils.notifications import notification_manager
from PIL import Image
from qtpy import PYSIDE6
from qtpy.QtWidgets import QDockWidget, QFileDialog, QLayout, QScrollBar, QWidgetItem

from napari_weenie import load_model, load_volume, synthesize, synthesize_with_error
from napari_weenie.gui import layers
from napari_weenie.gui.jobs.warm_up import warm_up
from napari_weenie.gui.reading_room import TABS
from napari_weenie.gui.viewer.banner import BANNER
from napari_weenie.imaging.resampling import resample

T1 = "t1_mprage <b>" + "_long" * 8


def our_docks(viewer):
    window = viewer.window._qt_window
    return [
        d for d in window.findChildren(QDockWidget) if d.isVisible() and d.name.startswith(TABS)
    ]


def rows(tree):
    studies = map(tree.topLevelItem, range(tree.topLevelItemCount()))
    return {
        study.text(0): [
            [study.child(n).text(c) for c in range(3)] for n in range(study.childCount())
        ]
        for study in studies
    }


@pytest.mark.painted
def test_every_entry_opens_the_one_dock_at_its_tab_and_it_fits_a_laptop(
    viewer, open_studies, pick, click, settle, qtbot
):
    first = open_studies()
    room = first.room
    pick(first, 0, 0)
    click(first.run_button)
    room.synthesize.settings.unfold(True)
    room.train.form.fold.unfold(True)
    for name in (*TABS[1:], TABS[0]):  # The job goes on meanwhile.
        if name == "Codes":  # It has no entry of its own.
            room.show_tab(name)
        else:
            dock, widget = viewer.window.add_plugin_dock_widget("napari-weenie", name)
        settle(widget)
        assert (our_docks(viewer), widget.room, room.tab) == ([dock], room, name)
        assert dock.isAncestorOf(room.panel(name).panel.native)
        needed, area = dock.minimumSizeHint(), room.tabs.currentWidget()
        assert max(needed.width(), dock.width()) <= 480
        assert needed.height() <= 700
        assert area.widget().minimumSizeHint().width() <= area.viewport().width()
        bars = [bar for bar in area.findChildren(QScrollBar) if bar.isVisible()]
        assert area.verticalScrollBar() not in bars
        assert all(bar.orientation().name == "Vertical" for bar in bars)
    assert room.session.state.reading.result.name.startswith("Synthetic")
    assert viewer.window._qt_window.height() <= 768

    for name in ("Train", "Synthesize"):
        room.show_tab("Compare")
        Application.get_app("napari").commands.execute_command(
            f"napari-weenie.{name.lower()}"
        ).result()
        qtbot.wait(20)
        assert (len(our_docks(viewer)), room.tab) == (1, name)


@pytest.mark.skipif(not PYSIDE6, reason="PySide6 alone keeps such wrappers")
def test_moving_and_closing_the_dock_leave_no_wrapper_of_a_freed_layout_item(viewer, dock):
    """PySide6 takes the next widget at that address for the item, and crashes."""
    from shiboken6 import Shiboken

    def wrappers(kind):
        return [each for each in Shiboken.getAllValidWrappers() if isinstance(each, kind)]

    earlier = wrappers(QWidgetItem)
    entries = [dock(name) for name in TABS]
    viewer.window.remove_dock_widget(entries[-1].native)
    layouts = [layout for layout in wrappers(QLayout) if Shiboken.isValid(layout)]
    for item in wrappers(QWidgetItem):
        assert item in earlier or any(layout.indexOf(item) >= 0 for layout in layouts)


def test_it_warms_up_in_the_background_and_leaves_no_trace(viewer, dock, wait):
    warm_up.cache_clear()
    before, room = set(viewer.canvas.overlays), dock("Synthesize").room
    assert room.warming.busy
    wait(lambda: not room.warming.busy)
    assert warm_up.cache_info().currsize == 1  # It has returned.
    assert set(viewer.canvas.overlays) == {*before, BANNER}
    assert not notification_manager.records


def test_four_clicks_give_a_marked_result_beside_its_input_and_the_truth(
    viewer, open_studies, pick, click, settle, visible, studies, qtbot
):
    widget = open_studies()
    listed = [[T1, "T1", "1 mm"], ["t2_tse", "T2", "1×1×4 mm"]]
    assert rows(widget.scans.tree) == {"P-17, 2024-03-11": listed, "P-42, 2024-03-11": listed}
    assert not viewer.layers
    pick(widget, 1, 0)
    qtbot.waitUntil(lambda: widget.models.contrast.value == "FLAIR")  # which the study lacks
    widget.models.contrast.value = "T2"
    click(widget.run_button)  # while the scan is still loading
    settle(widget)
    assert visible() == [f"P-42 {T1}", f"Synthetic T2 from P-42 {T1}", "P-42 t2_tse"]
    assert len(viewer.layers) == 4
    assert len(widget.room.canvas.annotations.panes()) == 3
    assert viewer.canvas.overlays[BANNER].visible

    # The T2 is tilted against the T1, yet each place of the world shows the same anatomy.
    scan, _, truth = (layer for layer in viewer.layers if layer.visible)
    t1, t2 = (load_volume(studies / f"P-42 {n}") for n in (0, 1))
    expected = resample(t2, t1.affine, t1.data.shape).T[::-1, ::-1, ::-1]
    slice_ = round(scan.world_to_data(truth.data_to_world([len(truth.data) // 2, 0, 0]))[0])
    places = [(slice_, row, column) for row in range(10, 62, 2) for column in range(10, 54, 2)]
    shown = [
        truth.data[*np.rint(truth.world_to_data(scan.data_to_world(p))).astype(int)] for p in places
    ]
    assert np.corrcoef(shown, [expected[p] for p in places])[0, 1] > 0.93


def test_the_missing_contrast_is_made_from_the_study_and_another_patients_draws_a_lasting_warning(
    viewer, open_studies, pick, click, settle
):
    widget = open_studies()
    pick(widget, 0, 1)
    settle(widget)
    assert [layer.name for layer in viewer.layers] == ["P-17 t2_tse"]
    assert widget.models.model.name == "any-to-flair"
    assert [scan.info.name for scan in widget.sources(*widget.chosen)] == [
        "P-17 t2_tse",
        f"P-17 {T1}",
    ]
    for scan in widget.session.state.scans:
        if scan.info.contrast == "T1":
            widget.scans.box("Use", scan).click()
    assert [scan.info.name for scan in widget.sources(*widget.chosen)] == [
        "P-17 t2_tse",
        f"P-42 {T1}",
    ]
    assert "different patients" in widget.note.value
    click(widget.run_button)
    settle(widget)
    notification_manager.records.clear()
    room = widget.room
    room.show_tab("Compare")
    settle(widget)
    assert room.result.warnings.box.isVisible()
    assert "different patients, P-17 and P-42" in room.result.warnings.box.toPlainText()


def test_comparing_or_training_across_patients_warns(viewer, studies, dock, settle):
    viewer.open(studies, plugin="napari-weenie")  # File > Open loads every series.
    names = {layer.name for layer in viewer.layers}
    assert names == {f"{patient} {name}" for patient in ("P-17", "P-42") for name in (T1, "t2_tse")}
    widget = dock("Compare")
    room, train = widget.room, widget.room.train
    widget.input.layer, widget.result.layer = (
        viewer.layers[f"P-17 {T1}"],
        viewer.layers["P-17 t2_tse"],
    )
    settle(widget)
    assert not room.session.state.warnings
    widget.truth.layer = viewer.layers["P-42 t2_tse"]
    settle(widget)
    assert "different patients" in room.result.warnings.box.toPlainText()

    assert train.summary.value.startswith("2 pairs")
    assert "different patients" not in train.summary.value
    row = next(n for n, mark in enumerate(train.table.marks) if mark.name == f"P-17 {T1}")
    partners = train.table.native.cellWidget(row, 2)
    partners.activated.emit(partners.findText("P-42 t2_tse"))
    assert "different patients" in train.summary.value


@cache
def t2_and_error(path):
    return synthesize_with_error(load_volume(path), load_model("any-to-t2"))


@pytest.mark.parametrize(("kind", "ending"), [("NIfTI", ".nii.gz"), ("DICOM folder", "")])
@pytest.mark.drawn
def test_save_writes_result_error_map_and_picture_which_reopen_marked(
    viewer, open_studies, pick, click, settle, studies, tmp_path, monkeypatch, kind, ending
):
    widget = open_studies()
    pick(widget, 0, 0)
    settle(widget)
    widget.models.contrast.value = "T2"
    click(widget.run_button)
    settle(widget)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a"), kind))
    click(widget.room.result.save_button)
    settle(widget)
    paths = [tmp_path / f"{name}{ending}" for name in ("a", "a_error")]
    for path, volume in zip(paths, t2_and_error(studies / "P-17 0"), strict=True):
        saved = load_volume(path)
        assert psnr(resample(saved, volume.affine, volume.data.shape), volume) > 50
    assert banner_pixels((tmp_path / "a.png").read_bytes()) > 200

    viewer.window.remove_dock_widget("all")
    viewer.layers.clear()
    assert not viewer.canvas.overlays[BANNER].visible
    (layer,) = viewer.open(paths[0].rename(tmp_path / f"T2w{ending}"), plugin="napari-weenie")
    assert layer.name.startswith("Synthetic T2")
    layer.name = "real"
    assert layer.name == "Synthetic real"
    assert banner_pixels(viewer.screenshot(flash=False)) > 200
    layer.visible = False
    assert banner_pixels(viewer.screenshot(flash=False)) == 0


def banner_pixels(picture):
    """Amber ones, at the top."""
    if isinstance(picture, bytes):
        picture = np.asarray(Image.open(io.BytesIO(picture)))
    red, _, blue = np.moveaxis(picture[:40, :, :3].astype(int), -1, 0)
    return np.count_nonzero(red - blue > 120)


@pytest.mark.drawn
def test_the_error_overlay_has_a_fixed_scale(open_studies, pick, click, settle, visible):
    widget = open_studies()
    room = widget.room
    pick(widget, 0, 0)
    click(widget.run_button)
    settle(widget)
    error, redness = room.session.state.error_map, []
    made = error.data
    for factor in (0.2, 5):
        error.data = factor * made
        for shown in (False, True):
            room.result.error.value = shown
            settle(widget)
        picture = np.asarray(Image.open(io.BytesIO(room.canvas.picture()))).astype(int)
        assert (picture[-70:, :250, 0] - picture[-70:, :250, 2] > 150).any()  # the legend
        redness.append(np.mean(picture[100:-100, :, 0] - picture[100:-100, :, 2] > 100))
    assert visible() == [room.session.state.reading.result.name, error.name]
    assert layers.is_error_map(error)
    assert redness[0] < 0.005
    assert redness[1] > 0.1


@pytest.mark.drawn
def test_the_mark_is_whole_on_a_narrow_canvas(viewer, dock, add, model, qtbot):
    dock("Synthesize").room.layer_docks.restore()
    add(synthesize(pair(3)[0], model))
    for width, text in ((1366, "NOT FOR DIAGNOSIS"), (1080, "SYNTHETIC"), (1366, "DIAGNOSIS")):
        viewer.window.resize(width, 730)
        qtbot.wait(200)
        top = viewer.screenshot(flash=False)[:35].astype(int)
        orange = np.flatnonzero((top[..., 0] - top[..., 2] > 100).any(axis=0))
        assert 20 < orange[0] < orange[-1] < top.shape[1] - 20
        assert viewer.canvas.overlays[BANNER].text.endswith(text)
