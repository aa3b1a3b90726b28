"""A cohort is opened, corrected, completed, reviewed and exported in a real viewer."""

import shutil
from pathlib import Path

import pytest
from helpers import csv_rows, small_head, write_bids
from qtpy.QtCore import Qt, QThreadPool
from qtpy.QtWidgets import QFileDialog

from napari_weenie.gui.widgets.workspace import reopen, store


@pytest.fixture
def study(tmp_path):
    scans = {f"s0{n}_T1w": small_head(n, "T1") for n in (1, 2, 3)}
    return write_bids(tmp_path / "work/study", **scans, s01_T2w=small_head(1, "T2"))


@pytest.fixture
def choose(monkeypatch):
    return lambda folder: monkeypatch.setattr(
        QFileDialog, "getExistingDirectory", lambda *_: str(folder)
    )


@pytest.fixture
def tab(dock, study, choose, click, settle):
    tab = dock("Cohort")
    choose(study)
    click(tab.folder_button)
    settle(tab)
    tab.settings.contrasts["FLAIR"].value = False
    settle(tab)
    return tab


def column(tab, number=2):
    return [tab.model.index(row, number).data() for row in range(tab.model.rowCount())]


@pytest.fixture
def open_visit(qtbot, settle):
    def open_visit(tab, row):
        middle = tab.grid.visualRect(tab.model.index(row, 2)).center()
        qtbot.mouseClick(tab.grid.viewport(), Qt.MouseButton.LeftButton, pos=middle)
        settle(tab)

    return open_visit


@pytest.mark.drawn
def test_from_a_folder_to_the_accepted_results(
    tab, study, viewer, click, settle, wait, visible, open_visit, choose, tmp_path
):
    assert column(tab) == ["present", "missing", "missing"]
    open_visit(tab, 0)
    assert visible() == ["sub-01_T1w", "sub-01_T2w"]
    tab.scans.boxes[str(study / "sub-01/anat/sub-01_T2w.nii.gz")].click()
    assert column(tab) == ["left out", "missing", "missing"]
    assert "left out by the plan" in tab.scans.reason.value

    click(tab.run_button)
    wait(lambda: column(tab)[0] == "made")
    click(tab.status.cancel_button)
    wait((study / "derivatives/weenie/report.csv").exists)
    wait(lambda: not QThreadPool.globalInstance().activeThreadCount())
    click(tab.run_button)
    settle(tab)
    assert column(tab) == ["made"] * 3
    assert "done before" in tab.worker.outcome
    open_visit(tab, 1)
    assert [name.split()[0] for name in visible()] == ["sub-02_T1w", "Synthetic"]

    click(tab.review_button)
    review = tab.room.review
    wait(lambda: review.shown == 0 and not review.worker.busy)
    click(review.accept_button)
    choose(tmp_path)
    click(review.export_button)
    wait(lambda: review.exporter.outcome)
    (row,) = csv_rows(tmp_path / "weenie-accepted/accepted.csv")
    assert row["subject"] == review.rows[0]["subject"]
    assert len(list((tmp_path / "weenie-accepted").rglob("*.nii.gz"))) == 1
    assert f"Review: {study / 'derivatives/weenie'}" in tab.room.open_bar._recent()

    session = tab.room.session
    store(session, study.parent / "day.workspace")
    settle(tab)
    moved = study.parent.rename(tmp_path / "moved")
    reopen(session, moved / "day.workspace")
    settle(tab)
    assert column(tab) == ["made"] * 3
    assert session.state.review == moved / "study/derivatives/weenie"
    assert (review.rows[0]["verdict"], review.shown) == ("accepted", 1)


def test_a_corrected_contrast_is_in_the_plan_and_follows_a_moved_study(
    tab, study, open_visit, click, settle, choose, monkeypatch, tmp_path
):
    open_visit(tab, 1)
    (menu,) = tab.scans.menus.values()
    menu.setCurrentText("T2")
    menu.activated.emit(menu.currentIndex())
    assert (column(tab, 1)[1], column(tab)[1]) == ("missing", "present")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "plan.csv"), ""))
    click(tab.plan_button)
    settle(tab)
    assert [row["contrast"] for row in csv_rows(tmp_path / "plan.csv")] == ["T1", "T2", "T2", "T1"]

    choose(study.rename(tmp_path / "renamed"))
    click(tab.folder_button)
    settle(tab)
    assert column(tab) == ["present", "present", "missing"]


def test_a_workspace_of_format_2_opens_beside_its_study(dock, study, settle):
    path = shutil.copy(
        Path(__file__).parent.parent / "data/format-4/cohort.workspace", study.parent
    )
    widget = dock("Synthesize")
    reopen(widget.session, Path(path))
    settle(widget)
    tab = widget.room.cohort
    assert (widget.room.tab, tab.settings.learn.value) == ("Cohort", True)
    assert column(tab) == ["left out", "missing", "missing"]
