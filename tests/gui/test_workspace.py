from pathlib import Path

import numpy as np
from helpers import pair
from qtpy.QtWidgets import QMessageBox

from napari_weenie.gui import layers
from napari_weenie.gui.widgets.workspace import reopen, store


def summary(viewer):
    dims, camera = viewer.dims, viewer.scene.camera
    shown = {e.name: (e.visible, np.round(e.extent.world, 2).tolist()) for e in viewer.layers}
    return shown, np.round(dims.point, 2).tolist(), dims.order, round(camera.zoom, 3)


def test_a_workspace_comes_back_whole_and_quitting_names_what_is_unsaved(
    viewer, add, synthesizer, click, settle, tmp_path, monkeypatch
):
    session, asked = synthesizer.session, []
    source, truth = map(add, pair(3))
    click(synthesizer.run_button)
    settle(synthesizer)
    made, table = session.state.reading.result, synthesizer.room.train.table
    table.set_role(next(mark for mark in table.marks if mark.scan is truth), "unpaired target")
    viewer.add_shapes([[[0, 1, 2], [0, 9, 2]]], shape_type="line", name="ruler", units="mm")
    synthesizer.room.view_bar.planes["Coronal"].native.click()
    made.contrast_limits, viewer.scene.camera.zoom = (10, 90), 3

    monkeypatch.setattr(QMessageBox, "exec", lambda box: asked.append(box.text()))
    session.window.close()
    assert session.window.isVisible()
    assert made.name in asked[0]

    store(session, path := tmp_path / "day.workspace")
    settle(synthesizer)
    before = summary(viewer)

    assert not session.state.unsaved
    viewer.layers.clear()
    synthesizer.room.open_bar._recent()[str(path)]()
    settle(synthesizer)
    reading = session.state.reading
    assert summary(viewer) == before
    assert (reading.input.name, reading.truth.name) == (source.name, truth.name)
    np.testing.assert_array_equal(reading.result.data, made.data)
    assert (reading.result.contrast_limits, layers.record_of(reading.result)) == (
        [10, 90],
        layers.record_of(made),
    )
    assert session.state.error_map is not None
    assert [mark.role for mark in table.marks if mark.name == truth.name] == ["unpaired target"]

    path.write_bytes(path.read_bytes()[:3000])
    reopen(session, path)
    settle(synthesizer)
    assert "is damaged" in session.loader.failure


def test_a_workspace_of_format_1_opens(viewer, dock, settle, visible):
    widget = dock("Synthesize")
    reopen(widget.session, Path(__file__).parent.parent / "data/format-3/reading.workspace")
    settle(widget)
    assert visible() == ["sub-03_T1w", "Synthetic T2 from sub-03_T1w", "sub-03_T2w", "ruler"]
    assert (viewer.dims.order, widget.session.state.reading.result.contrast_limits) == (
        (1, 0, 2),
        [10, 90],
    )
