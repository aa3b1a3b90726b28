"""The list, the canvas and the next job always mean one patient."""

import sys

import numpy as np
import pytest
from helpers import pair, rigid
from napari.components.grid import GridCanvas
from qtpy.QtCore import QThreadPool

from napari_weenie import save_volume
from napari_weenie.cli import main
from napari_weenie.gui import layers
from napari_weenie.imaging.registration import apply_transform


def patients(widget):
    state, tree = widget.session.state, widget.scans.tree
    shown = filter(None, (state.scan_of(e) for e in widget.session.viewer.layers if e.visible))
    read = map(state.scan_of, state.reading.layers.values())
    listed = {item.parent().text(0)[:4] for item in tree.selectedItems()}
    return listed | {scan.info.patient for scan in (*shown, *read, *widget.chosen)}


@pytest.mark.parametrize("seed", [0])
def test_random_clicks(open_studies, pick, click, settle, model_file, tmp_path, seed):
    widget, random = open_studies(), np.random.default_rng(seed)
    room, tree = widget.room, widget.scans.tree
    widget.models.choose(model_file)
    pick(widget, 0, 0)

    def pick_any():
        study = tree.topLevelItem(patient := int(random.integers(2)))
        tree.scrollToItem(study.child(series := int(random.integers(study.childCount()))))
        pick(widget, patient, series)

    def run():
        widget.models.choose(model_file)
        click(widget.run_button)

    actions = [
        pick_any,
        pick_any,
        run,
        lambda: (run(), pick_any()),
        room.result.error.native.click,
        lambda: room.result.save(tmp_path / f"{random.integers(1 << 30)}.nii"),
        room.view_bar.three_planes.native.click,
    ]
    seen = set()
    for number in random.permutation(14) % len(actions):
        settle(widget)
        actions[number]()
        settle(widget)
        assert len(patients(widget)) == 1, number
        seen |= patients(widget)
    assert seen == {"P-17", "P-42"}


def test_another_patient_ends_the_reading_and_its_saved_line(
    viewer, open_studies, pick, click, settle, tmp_path, model_file
):
    widget = open_studies()
    result = widget.room.result
    widget.models.choose(model_file)
    pick(widget, 0, 0)
    click(widget.run_button)
    settle(widget)
    result.save(tmp_path / "a.nii")
    settle(widget)
    assert "Saved a.nii" in result.status.text.value
    pick(widget, 1, 0)
    settle(widget)
    assert not result.panel.visible
    click(widget.run_button)
    settle(widget)
    assert (result.name.text()[:22], result.status.text.value) == ("Synthetic T2 from P-42", "")
    assert widget.session.state.unsaved == [result.name.text()]

    viewer.layers.clear()
    widget.session.open_files([str(tmp_path / "a.nii")])
    settle(widget)
    state = widget.session.state
    assert state.reading.input.name.startswith("P-17 t1")
    result.error.value = True
    settle(widget)
    assert state.error_map.visible


def test_data_sets_stay_apart_and_derivatives_open_with_input_and_error(
    viewer, dock, settle, pick, tmp_path, model_file
):
    for name, shift in (("north", 0), ("south", 30)):
        (folder := tmp_path / name / "sub-03/anat").mkdir(parents=True)
        (tmp_path / name / "dataset_description.json").write_text("{}")
        scan = apply_transform(pair(3)[0], rigid((0, 0, 0), (shift, 0, 0)))
        save_volume(scan, folder / "sub-03_T1w.nii.gz")
    output = tmp_path / "south/derivatives/weenie"
    main(
        [
            "synthesize",
            "--cohort",
            str(tmp_path / "south"),
            "--model",
            str(model_file),
            "--error-map",
            "--output",
            str(output),
        ]
    )
    widget = dock("Synthesize")
    for name in ("north", "south"):
        widget.session.open_folder(tmp_path / name)
        settle(widget)
    studies = [widget.scans.tree.topLevelItem(n) for n in (0, 1)]
    assert [(s.text(0), s.childCount()) for s in studies] == [
        ("sub-03 of north", 1),
        ("sub-03 of south", 2),
    ]
    pick(widget, 0, 0)
    settle(widget)
    pick(widget, 1, 1)
    settle(widget)
    state = widget.session.state
    assert "south" in state.reading.input.metadata[layers.KEY]["path"]
    assert state.error_map is not None
    # The crosshair has moved into the new head.
    assert state.reading.input.get_value(viewer.dims.point, world=True) > 20
    assert np.abs(viewer.dims.point - state.reading.input.extent.world.mean(axis=0)).max() < 8


def test_closing_the_dock_undoes_its_changes_to_napari(viewer, dock):
    def changed():
        return (
            GridCanvas._viewbox_groups,
            QThreadPool.globalInstance().maxThreadCount(),
            sys.getswitchinterval(),
        )

    before, widget = changed(), dock("Train")
    assert changed() != before
    viewer.window.remove_dock_widget(widget.native)
    assert QThreadPool.globalInstance().waitForDone(30_000)
    assert changed() == before
