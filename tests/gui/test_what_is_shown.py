"""The dock saves what it shows, and shows what a result is made of."""

import nibabel as nib
import numpy as np
from helpers import pair, psnr, rigid, small_head
from qtpy.QtCore import Qt

from napari_weenie import Volume, load_volume, synthesize
from napari_weenie.gui import layers
from napari_weenie.gui.viewer.readable import contours


def test_a_preview_keeps_the_truth_and_the_window_and_is_what_is_saved(
    viewer, add, synthesizer, click, settle, wait, visible, model, tmp_path
):
    source, truth = pair(3)
    add(truth)
    add(source)
    click(synthesizer.run_button)
    settle(synthesizer)
    state = synthesizer.session.state
    state.reading.result.contrast_limits = (10, 90)
    synthesizer.form.sliders["detail"].value = 2.5
    wait(lambda: synthesizer.preview.exact)
    assert visible() == ["sub-03_T1w", "Synthetic preview", "sub-03_T2w"]
    assert synthesizer.preview.scratch.layer.contrast_limits == [10, 90]
    synthesizer.room.result.save(tmp_path / "shown.nii")
    settle(synthesizer)
    assert psnr(load_volume(tmp_path / "shown.nii"), synthesize(source, model, detail=2.5)) > 80
    assert state.reading.result.contrast_limits == [10, 90]


def test_a_further_source_is_shown_and_can_be_unticked(dock, add, click, settle):
    for contrast in ("T2", "T1"):
        add(small_head(1, contrast))
    widget = dock("Synthesize")
    settle(widget)
    boxes = widget.source_row.boxes[:2]
    assert [(box.text, box.value) for box in boxes] == [("T1", True), ("T2", True)]
    boxes[1].value = False
    click(widget.run_button)
    settle(widget)
    assert layers.record_of(widget.session.state.reading.result)["sources"] == ["T1"]


def test_headings_add_up_with_ctrl_and_a_folder_can_be_removed(viewer, open_studies, qtbot, settle):
    widget = open_studies()
    tree = widget.scans.tree
    for number, keys in enumerate(
        (Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ControlModifier)
    ):
        tree.scrollToItem(tree.topLevelItem(number))
        middle = tree.visualItemRect(tree.topLevelItem(number)).center()
        qtbot.mouseClick(tree.viewport(), Qt.MouseButton.LeftButton, keys, pos=middle)
        settle(widget)
    assert [scan.info.patient for scan in widget.chosen] == ["P-17", "P-42"]
    widget.scans.menu.aboutToShow.emit()
    widget.scans.menu.actions()[0].trigger()
    settle(widget)
    assert (widget.session.state.scans, len(viewer.layers)) == ([], 0)


def test_the_outline_follows_a_tilted_brain():
    affine = rigid((0.3, 0.1, 0.2), (-50, -45, -55)) @ np.diag([2, 2, 2, 1])
    places = nib.affines.apply_affine(affine, np.moveaxis(np.indices((50, 50, 50)), 0, -1))
    centre = places[25, 25, 25]
    ball = Volume((np.linalg.norm(places - centre, axis=-1) < 30).astype(np.float32), affine)
    (line,) = contours(ball, np.eye(4), (1, 2), centre + np.array([18, 0, 0]))
    np.testing.assert_allclose(np.linalg.norm(line - centre[1:], axis=1), 24, atol=2)
