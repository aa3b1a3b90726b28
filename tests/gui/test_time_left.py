from helpers import pair

from napari_weenie import load_model, synthesize_with_error
from napari_weenie.gui.jobs import time_left
from napari_weenie.gui.jobs.time_left import Progress
from napari_weenie.progress import Monitor, Step
from napari_weenie.stages import Stage


def test_one_bar_spans_stages_and_heads(monkeypatch):
    now = [0]
    monkeypatch.setattr(time_left.time, "monotonic", lambda: now[0])
    progress, shares = Progress({"a": 1, "b": 3}), []
    assert "estimating" in str(progress)
    for head in range(2):
        progress.follow(Step(Stage.VISITS, head, 2))
        for step in (Step("a", 0, 1), Step("b", 0, 3), Step("unknown", 5, 9), Step("b", 1, 3)):
            now[0] += 10
            progress.follow(step)
            shares.append(progress.share)
    assert shares == [0, 1 / 8, 1 / 8, 2 / 8, 4 / 8, 5 / 8, 5 / 8, 6 / 8]
    assert str(progress) == "b… about 25 s left"


def test_the_stages_of_a_synthesis_are_those_that_it_reports():
    steps = []
    with Monitor(on_step=steps.append, on_warning=lambda _: None):
        scan = pair(1, shape=(64, 72, 8), skull=True)[0]
        synthesize_with_error(scan, load_model("t1-to-t2"), noise=0.05)
    reported = [*dict.fromkeys(step.stage for step in steps)]
    assert [*reported, Stage.SHOWING] == list(time_left.SYNTHESIS)
