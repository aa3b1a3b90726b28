import csv

from qtpy.QtCore import Qt

from napari_weenie.cli import main


def test_keys_write_verdicts_at_once_and_only_a_remade_result_loses_its_own(
    viewer, dock, scans, model_file, wait, qtbot, visible
):
    def run(*more):
        inputs = [f"sub-0{n}_T1w.nii.gz" for n in (1, 2, 3)]
        main(
            [
                "synthesize",
                *inputs,
                "--model",
                str(model_file),
                "--report",
                "--error-map",
                "--output",
                "out",
                *more,
            ]
        )

    def table():
        rows = csv.DictReader((scans / "out/report.csv").read_text("utf-8-sig").splitlines())
        return sorted(rows, key=lambda row: float(row["quality"]))

    run()
    widget, window = dock("Review").room.review, viewer.window._qt_window
    widget.open(scans / "out")
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    for number, (key, note) in enumerate(((Qt.Key.Key_R, "=blurred <b>"), (Qt.Key.Key_A, ""))):
        wait(lambda number=number: widget.shown == number and not widget.worker.busy)
        subject = table()[number]["source"].removeprefix("../")[:6]
        assert [subject in name for name in visible()] == [True] * 3
        assert visible()[2].endswith("expected error")
        widget.note.value = note
        qtbot.keyClick(window, key)
    expected = [("rejected", "'=blurred <b>"), ("accepted", ""), ("", "")]
    assert [(row["verdict"], row["note"]) for row in table()] == expected
    wait(lambda: "=blurred &lt;b&gt;" in (scans / "out/report.html").read_text("utf-8"))

    run()
    assert [(row["verdict"], row["note"]) for row in table()] == expected
    wait(lambda: widget.shown == 2 and not widget.worker.busy)
    run("--detail", "1.5", "--overwrite")
    widget.accept_button.native.click()
    assert "remade meanwhile" in widget.worker.failure
    assert not any(row["verdict"] for row in table())
    dock("Compare")
    qtbot.wait(50)
    assert not viewer.layers
