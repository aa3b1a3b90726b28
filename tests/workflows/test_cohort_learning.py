"""A cohort learns from its whole visits, and is told how well that went."""

from pathlib import Path

import numpy as np
import pytest
from helpers import (
    csv_rows,
    heard_warnings,
    psnr,
    small_head,
    write_bids,
)

from napari_weenie import Cancelled, Monitor, Settings, load_model, load_volume, synthesize
from napari_weenie.methods import brain_pairs
from napari_weenie.methods.contrast import learner
from napari_weenie.methods.contrast.cohort import CohortFit
from napari_weenie.stages import Stage
from napari_weenie.studies.cohorts import read_visits
from napari_weenie.workflows import cohort_learning
from napari_weenie.workflows.cohort_learning import learned_model

LEARN = ("complete", "bids", "--to", "T2", "--learn", "--effort", "0.03")
RESULT = "sub-09/anat/sub-09_desc-synth_T2w.nii.gz"


def cohort(*whole, **more):
    scans = {f"s0{n}_{c}w": small_head(n, c) for n in whole for c in ("T1", "T2")}
    return write_bids("bids", **scans, **more, s09_T1w=small_head(9, "T1"))


def test_the_learned_model_is_better_is_kept_and_serves_again(weenie, monkeypatch):
    cohort(1, 2, s03_T1w=small_head(3, "T1"), s03_T2w=small_head(4, "T2"))
    code, said = weenie(*LEARN, "--report", "--output", "out")
    assert code == 0
    assert "sub-03 is not learned from" in said
    held, mean = csv_rows("out/validation.csv")
    assert (held["subject"], mean["used"]) == ("sub-02", "learned")
    assert "Too few subjects" in mean["note"]
    assert "Too few subjects" in Path("out/report.html").read_text("utf-8")
    made = load_volume(Path("out", RESULT))
    with heard_warnings():
        bundled = synthesize(small_head(9, "T1"), load_model("any-to-t2"))
    assert psnr(made, small_head(9, "T2")) > psnr(bundled, small_head(9, "T2")) + 0.5

    monkeypatch.setattr(cohort_learning, "CohortFit", lambda *_: pytest.fail("It learned again."))
    assert "learned before" in weenie(*LEARN, "--output", "out")[1]
    weenie(
        "complete",
        "bids",
        "--participant-label",
        "09",
        "--model",
        "out/models/T2.weenie",
        "--output",
        "next",
    )
    assert psnr(load_volume(Path("next", RESULT)), made) > 80


def test_learning_resumes_and_a_worse_model_is_not_kept(weenie, monkeypatch):
    visits = read_visits(cohort(1))
    monkeypatch.setattr(brain_pairs, "CHECKPOINT_STEPS", 2)
    monkeypatch.setattr(cohort_learning, "is_better", lambda _: False)
    steps = []

    def hear(step):
        if step.stage == Stage.FIRST_ADAPTATION:
            steps.append(step.done)
            if steps == [0, 1, 2]:
                monitor.cancel()

    monitor = Monitor(on_step=hear, on_warning=print)
    with pytest.raises(Cancelled), monitor:
        learned_model(visits, "T2", Path("out"), 0.01, print)
    with Monitor(on_step=hear, on_warning=print):
        model = learned_model(visits, "T2", Path("out"), 0.01, print)
    assert steps == [0, 1, 2, *range(2, 12)]
    ours, bundled = (
        each.variants[0].network.layers[0] for each in (model, load_model("any-to-t2"))
    )
    np.testing.assert_array_equal(ours, bundled)
    assert "other slices of the only one" in csv_rows("out/validation.csv")[-1]["note"]


def test_without_a_whole_visit_it_takes_the_contrast_and_says_so(weenie):
    cohort(s01_T2w=small_head(1, "T2"))
    assert "as with --like" in weenie(*LEARN, "--output", "out")[1]
    assert load_model("out/models/T2.weenie").variants[0].protocol.scans == 1


def test_a_visit_with_flawed_sources_lends_its_sound_scans(monkeypatch, tmp_path):
    def doubts(scan, _):
        if scan.info.name in ("sub-02_FLAIR", "sub-04_FLAIR", "sub-04_T1w"):
            yield f"{scan.info.name} has ghosts"

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cohort_learning, "_doubts", doubts)
    flairs = {f"s0{n}_FLAIR": small_head(n, "FLAIR") for n in (1, 2, 3, 4, 9)}
    visits = read_visits(cohort(1, 2, 3, 4, **flairs))
    given = []

    def stop(start, pairs, combinations, unpaired, *_):
        assert len(unpaired) == 1
        given.extend(map(sorted, pairs.values()))
        raise Cancelled

    monkeypatch.setattr(cohort_learning, "CohortFit", stop)
    with heard_warnings() as heard, pytest.raises(Cancelled):
        learned_model(visits, "T2", Path("out"), 0.01, print)
    assert sorted(given) == [["FLAIR", "T1"], ["FLAIR", "T1"], ["T1"]]
    assert any("sub-02 is learned from only in part: sub-02_FLAIR has" in each for each in heard)
    assert any("sub-04 serves only as an unpaired T2" in each for each in heard)


def test_learning_that_harms_the_held_out_visit_is_mostly_undone(monkeypatch, tmp_path):
    def damage(network, *_, **__):
        for layer in network.layers:
            layer += np.random.default_rng(0).normal(0, 0.7 * layer.std(), layer.shape)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(learner, "fine_tune_on", damage)
    whole, _ = cohort_learning._examples(read_visits(cohort(1, 2)), "T2", {"T1"}, Path("out"))
    start = load_model("any-to-t2").variants[0]
    pairs = {each.pair: each.contrasts for each in whole}
    with heard_warnings():
        first = CohortFit(start, pairs, [["T1"]], [], Settings(), None).first([whole[1].pair])
    before = start.network.layers[1]
    assert np.std(first.network.layers[1] - before) / (0.7 * before.std()) < 0.4
