import numpy as np
import pytest
from app_model import Application
from helpers import pair

from napari_weenie import load_model, synthesize
from napari_weenie.gui.layers import ROLE
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.gui.state import marks
from napari_weenie.gui.state.marks import ScanRole
from napari_weenie.gui.tabs.synthesize.model_choice import ModelChoice
from napari_weenie.imaging.phantom import phantom
from napari_weenie.io.models import library
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.volume import crop


@pytest.fixture
def trainer(dock):
    widget = dock("Train")
    for name, value in {"filters": 8, "iterations": 3, "effort": 0.01, "register": False}.items():
        widget.form.fields[name][0].value = value
    widget.start_from.value = ""
    return widget


def roles(trainer):
    return [mark.role for mark in trainer.table.marks]


def test_marks_and_partners_are_guessed_from_names():
    names = ["sub-10_T2w", "sub-01_T1w", "sub-10_T1w", "sub-01_T2w", "sub-03_T1w", "p4_t2", "mask"]
    scans = [ScanRole(ScanInfo.of(name), None) for name in names]
    marks.guess(scans)
    assert [(a.name, b.name) for a, b in marks.pairs(scans)] == [
        ("sub-01_T1w", "sub-01_T2w"),
        ("sub-10_T1w", "sub-10_T2w"),
    ]
    assert [mark.role for mark in scans[4:]] == ["unpaired source", "unpaired target", "not used"]


def test_the_phantom_cohort_is_ready_to_train(viewer, trainer):
    assert "Open scans" in trainer.summary.value
    assert not trainer.run_button.enabled
    viewer.open_sample("napari-weenie", "phantoms")
    assert (
        trainer.summary.value == "2 pairs, 2 unpaired sources, 2 unpaired targets; 4×4×2 mm to 2 mm"
    )
    assert trainer.run_button.enabled


def test_marks_can_be_corrected_and_follow_the_layers(viewer, add, trainer):
    source, target = map(add, pair(1))
    trainer.table.native.cellWidget(0, 1).textActivated.emit("unpaired source")
    assert "sub-01_T2w has no partner" in trainer.summary.value
    viewer.layers.selection = [source]
    Application.get_app("napari").commands.execute_command(
        "napari-weenie.mark.paired_source"
    ).result()
    assert trainer.run_button.enabled
    source.name = "<b>"
    assert trainer.table.native.item(0, 0).text() == "<b>"
    assert roles(trainer)[0] == "paired source"
    viewer.layers.remove(target)
    assert "<b> has no partner" in trainer.summary.value
    trainer.table.native.cellWidget(0, 2).activated.emit(0)
    assert "own partner" in trainer.summary.value
    trainer.form.fields["downsample"][0].value = 2
    assert trainer.run_button.enabled


def test_presets_fill_the_settings(trainer):
    assert trainer.form.preset.value == "custom"
    trainer.form.preset.value = "paper"
    settings = trainer.form.settings
    assert (settings.method, settings.sparsity, settings.coupling, settings.ridge) == (
        "paper",
        0.05,
        0.1,
        0.15,
    )
    assert all(part.tooltip for parts in trainer.form.fields.values() for part in parts)


@pytest.mark.painted
def test_training_from_files_shows_its_findings_and_keeps_the_model(
    viewer, trainer, synthesizer, click, wait, scans
):
    (scans / "sub-02_T2w.nii.gz").unlink()
    (scans / "sub-03_T1w.nii.gz").unlink()
    trainer.add([str(scans)])
    wait(lambda: trainer.run_button.enabled)
    assert not viewer.layers
    trainer.run_button.native.click()
    wait(lambda: not trainer.status.busy)
    assert "Saved as my-t1-to-t2" in trainer.status.text.value
    assert "interpolation" in trainer.status.text.value
    assert len(trainer.view.plot.curves[0].getData()[1]) == 3
    assert trainer.view.held_out.pixmap().width() > 100
    assert trainer.view.filters.pixmap().width() > 100
    assert "sub-02_T1w ↔ sub-03_T2w" in trainer.view.matches.toPlainText()
    assert synthesizer.models.model.name == "my-t1-to-t2"
    assert (
        library.known_models()["my-t1-to-t2"] in ModelChoice(trainer.room.session).menu.choices
    )  # as after a restart
    assert load_model("my-t1-to-t2").settings.filters == 8


def test_a_further_source_and_a_model_to_start_from(viewer, add, trainer, synthesizer, click, wait):
    def slab(contrast):
        return crop(phantom(1, contrast, (64, 72, 24), 1.0), np.s_[0:64, 0:72, 8:14])

    t2, t1, _ = (add(slab(contrast)) for contrast in ("T2", "T1", "FLAIR"))
    for mark, role in zip(
        trainer.table.marks, ("paired source", "further source", "paired target"), strict=True
    ):
        trainer.table.set_role(mark, role)
    trainer.start_from.value = "t2-and-t1-to-flair"
    trainer.run_button.native.click()
    wait(lambda: not trainer.status.busy)
    assert "Adapted from the model t2-and-t1-to-flair" in synthesizer.models.card.toPlainText()
    synthesizer.choose([t2])
    synthesizer.run_button.native.click()
    wait(lambda: synthesizer.session.state.reading.result)
    expected = synthesize([Snapshot.of(t2)(), Snapshot.of(t1)()], synthesizer.models.model)
    np.testing.assert_array_equal(synthesizer.session.state.reading.result.data, expected.data)


def test_cancel_saves_nothing(add, trainer, click, wait):
    for scan in pair(1):
        add(scan)
    trainer.form.fields["effort"][0].value = 10
    click(trainer.run_button)
    wait(lambda: "mapping" in trainer.status.text.value)
    trainer.status.cancel_button.native.click()
    wait(lambda: trainer.run_button.enabled)
    assert library.known_models() == library.bundled_models()


def test_preparation_can_be_looked_at(viewer, add, trainer, click, wait):
    for scan in pair(1, shape=(72, 84, 30), skull=True):
        add(scan)
    for name in ("correct_bias", "strip_skull"):
        trainer.form.fields[name][0].value = True
    click(trainer.inspect_button)
    wait(lambda: not trainer.status.busy)
    assert "left where it lay" in trainer.status.text.value
    made = [layer.name.split(" (")[1][:-1] for layer in viewer.layers[2:]]
    assert made == ["prepared", "registered", "bias field", "brain mask"]
    assert roles(trainer) == ["paired source", "paired target"]


def test_it_starts_from_the_bundled_model_and_needs_no_pair_then(add, dock, wait):
    for subject in (1, 2):
        layer = add(phantom(subject, "T2", (64, 72, 36), 1.0))
        layer.metadata[ROLE] = "unpaired target"
    widget = dock("Train")
    assert "Starts from any-to-t2" in widget.summary.value
    widget.run_button.native.click()
    wait(lambda: not widget.status.busy)
    assert "took the contrast of the unpaired scans" in str(widget.room.synthesize.models.model)
    widget.start_from.value = ""
    assert not widget.run_button.enabled
