"""A plan is followed as the user corrected it, and as a spreadsheet saved it."""

import csv
import shutil
from pathlib import Path

import pytest
from helpers import (
    csv_rows,
    small_head,
    write_bids,
)

from napari_weenie.io.scans import reading

RELEASED = Path(__file__).parent.parent / "data/format-4/plan.csv"


@pytest.fixture
def study(weenie):
    scans = {"s01_T1w": small_head(1, "T1"), "s01_T2w": small_head(1, "T2")}
    return write_bids("bids", **scans, s02_T1w=small_head(2, "T1"))


def states(weenie, plan):
    lines = weenie("complete", plan, "--dry-run")[1].splitlines()
    return [[cell.strip() for cell in line.split("  ") if cell] for line in lines[1:3]]


@pytest.mark.parametrize(
    ("delimiter", "encoding"), [(",", "utf-8"), (";", "cp1252"), ("\t", "utf-16")]
)
def test_the_users_cells_outrank_every_guess(weenie, study, monkeypatch, delimiter, encoding):
    monkeypatch.setattr(reading.ScanFile, "__call__", lambda _: pytest.fail("It read voxels."))
    weenie("complete", study, "--dry-run", "--plan", "plan.csv")
    rows = csv_rows("plan.csv")
    assert [row["use"] for row in rows] == ["yes if confirmed"] * 3
    rows[1]["use"] = "FALSE"
    rows[2]["contrast"] = "flair"
    with open("plan.csv", "w", encoding=encoding, newline="") as file:
        writer = csv.DictWriter(file, ["Größe", *reversed(rows[0])], delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows[::-1])
    assert sorted(states(weenie, "plan.csv")) == [
        ["sub-01", "present", "to be made", "to be made"],
        ["sub-02", "to be made", "to be made", "present"],
    ]


def test_a_released_plan_opens(weenie, study):
    shutil.copy(RELEASED, "plan.csv")
    assert states(weenie, "plan.csv") == [
        ["sub-01", "present", "to be made", "to be made"],
        ["sub-02", "to be made", "to be made", "present"],
    ]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("sub-01,", '"sub-01,', "quot"),
        ("reason", "use", "use"),
        (",no,", ",perhaps,", "line 3"),
    ],
)
def test_a_damaged_plan_is_refused(weenie, study, old, new, said):
    Path("plan.csv").write_text(RELEASED.read_text("utf-8-sig").replace(old, new, 1))
    code, message = weenie("complete", "plan.csv", "--output", "out")
    assert code != 0
    assert said in message
    assert not Path("out").exists()
