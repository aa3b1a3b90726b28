import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from helpers import TINY, corners, heard_warnings, pair, pair_with_lesions, psnr, rigid, stored_as
from scipy import ndimage

from napari_weenie import Cancelled, Monitor, Settings, WeenieError, load_model, synthesize, train
from napari_weenie.imaging.metrics import Score
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.registration import apply_transform
from napari_weenie.imaging.resampling import downsample_bicubic, resample, resize, resize_volume
from napari_weenie.io.models.file import fingerprint
from napari_weenie.methods.patches import ensemble
from napari_weenie.methods.patches.ensemble import HIDDEN
from napari_weenie.methods.patches.predict import PatchPredictor
from napari_weenie.methods.weenie.dataset import RealPair, TrainingContext
from napari_weenie.methods.weenie.translation import TranslatedPair, is_worth_it
from napari_weenie.volume import crop


def tiny(**changes):
    return Settings(**{**TINY, **changes})


# test_refinement.py has the paper's other two cases, and test_inference.py the default's.
@pytest.mark.parametrize(
    ("method", "target", "factors"),
    [
        ("default", "T1", (2, 2, 1)),
        ("default", "T2", (1, 1, 2)),
        ("paper", "T1", (2, 2, 1)),
        ("paper", "T2", (1, 1, 2)),
    ],
)
def test_both_methods_beat_interpolation(method, target, factors):
    *pairs, (scan, truth) = (pair(n, "T1", target, factors) for n in (1, 2, 3))
    model = train(pairs, settings=tiny(method=method, effort=0.03, filters=16, refine=0))
    result = synthesize(scan, model)
    np.testing.assert_allclose(result.affine, truth.affine, atol=1e-6)
    gain = 0.2 if target == "T1" else 2
    assert psnr(result, truth) > psnr(resize(scan.data, truth.data.shape), truth) + gain
    assert model.variants[0].same_contrast == (target == "T1")
    assert model.contrasts == ("T1", target)


def test_the_held_out_score_foretells_a_new_head(model):
    scan, truth = pair(3)
    report = model.variants[0].summary
    assert (
        report.interpolation.psnr + 5 < report.score.psnr < psnr(synthesize(scan, model), truth) + 1
    )


@pytest.mark.parametrize(
    ("learned", "target", "rival", "verdict"),
    [
        ("T2", "T2", "any-to-t2", "This one is better"),
        ("PD", "T1", "t1-sharpen", "The bundled model is better"),
    ],
)
def test_the_card_names_the_better_of_this_and_the_bundled_model(
    compared, learned, target, rival, verdict
):
    pairs = [pair(n, target=c, shape=(48, 56, 12)) for n, c in ((1, learned), (2, target))]
    with heard_warnings():
        model = train(pairs, settings=tiny(method="paper", contrasts=("T1", target)))
    (scan, truth), note = pairs[-1], model.variants[0].summary.note
    ours, theirs = (
        psnr(resample(synthesize(scan, each), truth.affine, truth.data.shape), truth)
        for each in (model, load_model(rival))
    )
    assert (ours > theirs) == (verdict == "This one is better")
    assert verdict in note
    said = re.search(f"the bundled model {rival} scores ([0-9.]+) dB", note)
    assert float(said[1]) == pytest.approx(theirs, abs=0.5)


def test_one_seed_gives_one_result_even_with_two_jobs_at_once():
    def job(seed):
        return fingerprint(train([pair(1)], settings=tiny(seed=seed)))

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(job, [0, 1]))
    assert together[0] == job(0) != together[1]


@pytest.mark.parametrize("method", ["default", "paper"])
def test_unpaired_scans_are_matched_and_weighed(method):
    sources, targets = [pair(n)[0] for n in (3, 4)], [pair(n)[1] for n in (4, 3)]
    model = train([pair(1)], sources, targets, tiny(method=method, refine=0))
    report = model.variants[0].summary
    assert [(match.source, match.target) for match in report.matches] == [(0, 1), (1, 0)]
    assert f"{report.unpaired_gain.psnr:+.2f} dB" in str(model)
    assert fingerprint(model) != fingerprint(train([pair(1)], settings=tiny(method=method)))


def test_unpaired_targets_that_mislead_are_left_out():
    wrong = [pair(n, target="T1")[1] for n in (3, 4)]
    report = train([pair(1), pair(2)], [], wrong, tiny(effort=0.04)).variants[0].summary
    assert report.unpaired_gain.psnr < 0
    assert not report.unpaired_used


def test_an_unpaired_source_teaches_the_way_back_as_its_true_pair_would(model):
    mapping, (scan, truth) = model.variants[0].regressor, pair(3)
    back = TrainingContext(model.settings, mapping.grid, False, 2).reversed()
    made = TranslatedPair(scan, mapping, PatchPredictor, is_source=True).load(back)
    true = RealPair(scan, truth, backwards=True).load(back)
    for side in (lambda p: p.source.data, lambda p: np.nan_to_num(p.target)):
        ours, theirs = (replace(scan, data=side(p), affine=p.source.affine) for p in (made, true))
        assert psnr(resample(ours, theirs.affine, theirs.data.shape), theirs) > 18


def middle(scan):
    return crop(scan, (slice(0, None), slice(0, None), slice(10, 11)))


def test_back_translation_pays_where_pairs_are_few(monkeypatch):
    monkeypatch.setattr(ensemble, "HIDDEN", HIDDEN)
    pairs, targets = [tuple(map(middle, pair(n))) for n in (1, 2)], range(10, 40)
    unpaired, scores = [middle(pair(n)[1]) for n in targets], []
    for on in (False, True):
        with heard_warnings():
            model = train(pairs, [], unpaired, tiny(effort=0.1, align=False, back_translate=on))
            tests = (map(middle, pair(n)) for n in range(3, 9))
            scores.append(np.mean([psnr(synthesize(scan, model), truth) for scan, truth in tests]))
    assert scores[1] > scores[0] + 0.3


def test_many_unpaired_subjects_lower_the_bar():
    assert not is_worth_it(Score(-0.1, 0), paired=2, unpaired=2)
    assert is_worth_it(Score(-0.1, 0), paired=2, unpaired=100)
    assert not is_worth_it(Score(-1, 0), paired=2, unpaired=100)


def test_back_projection_makes_the_result_match_its_input():
    model = train([pair(n, "T1", "T1") for n in (1, 2)], settings=tiny())
    scan = pair(3)[0]
    again = downsample_bicubic(synthesize(scan, model, noise=0.02), (2, 2, 1))
    assert psnr(again, scan) > 45.5  # 48 dB with it, and 42 without


def test_lesions_keep_their_contrast():
    *pairs, (scan, truth, lesions) = map(pair_with_lesions, (1, 2, 3))
    model = train([each[:2] for each in pairs], settings=tiny(effort=0.04))
    around = ndimage.binary_dilation(lesions, iterations=3) & ~ndimage.binary_dilation(lesions)
    made, true = (
        np.median(volume.data[lesions]) / np.median(volume.data[around]) - 1
        for volume in (synthesize(scan, model), truth)
    )
    assert 0.6 < made / true < 1.1


def test_the_sparsity_that_is_set_is_used():
    model = train([pair(1, "T1", "T1")], settings=tiny(sparsity=0.04))
    assert model.variants[0].regressor.sparsity == 0.04


def test_the_users_contrasts_decide_and_a_guess_is_said():
    unnamed = [tuple(replace(scan, name="scan") for scan in pair(1, "T1", "T1"))]
    guessed = train(unnamed, settings=tiny(method="paper", refine=0))
    assert "That the contrast stays was guessed from the scans' correlation" in str(guessed)
    with heard_warnings():
        told = train(unnamed, settings=tiny(method="paper", refine=0, contrasts=("T1", "T1GD")))
    assert not told.variants[0].same_contrast
    assert "guessed" not in str(told)


def test_the_papers_method_gains_from_more_filters():
    *pairs, (scan, truth) = (pair(n, "T1", "T1") for n in (1, 2, 3))
    few, many = (train(pairs, settings=tiny(method="paper", refine=0, filters=n)) for n in (4, 32))
    assert psnr(synthesize(scan, many), truth) > psnr(synthesize(scan, few), truth) + 0.1


def test_a_second_source_helps_wherever_it_lay():
    def scans(subject):
        (first, target), second = pair(subject, "PD", "FLAIR"), pair(subject, "T1")[0]
        return (first, stored_as(second, "LIA")), target

    *pairs, (sources, truth) = map(scans, (1, 2, 3))
    both = train(pairs, settings=tiny(effort=0.03))
    alone = train([(first, target) for (first, _), target in pairs], settings=tiny(effort=0.03))
    assert both.contrasts == ("PD+T1", "FLAIR")
    assert psnr(synthesize(sources, both), truth) > psnr(synthesize(sources[0], alone), truth) + 1
    with pytest.raises(WeenieError, match="T1"):
        synthesize(sources[0], both)


def test_single_slices_train_and_serve_volumes(compared):
    model = train([tuple(map(middle, pair(n))) for n in (1, 2, 3)], settings=tiny(effort=0.1))
    scan, truth = pair(4)
    assert psnr(synthesize(middle(scan), model), middle(truth)) > 17
    assert synthesize(scan, model).data.shape == truth.data.shape


def test_pairs_on_grids_of_their_own(compared):
    pairs = [
        (
            stored_as(resize_volume(pair(n, factors=(1, 1, 1))[0], shape), "PSL"),
            stored_as(pair(n)[1], "LPI"),
        )
        for n, shape in ((1, (31, 37, 23)), (2, (33, 39, 21)))
    ]
    scan, truth = resize_volume(pair(3, factors=(1, 1, 1))[0], (32, 38, 22)), pair(3)[1]
    result = synthesize(scan, train(pairs, settings=tiny(effort=0.03)))
    np.testing.assert_allclose(corners(result), corners(scan), atol=1e-4)
    np.testing.assert_allclose(result.spacing, [2, 2, scan.spacing[2]], rtol=0.2)
    assert psnr(resample(result, truth.affine, truth.data.shape), truth) > 18


def test_downsample_makes_the_sources():
    sharp = pair(1)[1]
    model = train([(sharp, sharp)], settings=tiny(downsample=(2, 2, 1)))
    assert "4×4×2 mm to 2 mm" in str(model)


def test_registration_rescues_a_patient_who_moved():
    source, target = pair(1, shape=(48, 56, 36))
    pairs, (scan, truth) = [(source, apply_transform(target, rigid(shift=(5, 3, 0))))], pair(3)
    with heard_warnings() as heard:
        blurred = psnr(synthesize(scan, train(pairs, settings=tiny())), truth)
    assert "not aligned" in heard[0]
    assert psnr(synthesize(scan, train(pairs, settings=tiny(register=True))), truth) > blurred + 2


def test_synthesis_repeats_the_preparation():
    big = {"shape": (72, 84, 40), "skull": True}
    model = train([pair(1, **big)], settings=tiny(strip_skull=True, correct_bias=True))
    scan, truth = pair(2, **big)
    result = synthesize(scan, model).data
    scalp = (truth.data > 60) & (np.abs(np.arange(72) - 35.5) > 30)[:, None, None]
    assert scalp.any()
    assert result[scalp].mean() < 0.02 * result.max()
    assert "bias correction, skull stripping" in str(model)


def test_a_pair_of_different_heads_draws_a_warning():
    with heard_warnings() as heard:
        train(
            [(pair(1, shape=(80, 96, 20))[0], pair(2, shape=(80, 96, 20))[1])],
            settings=tiny(method="paper"),
        )
    assert "sub-01_T1w and sub-02_T2w look like different heads" in heard[0]


def test_a_pair_without_overlap_is_refused():
    source, target = pair(1)
    with pytest.raises(WeenieError, match="sub-01_T1w and sub-01_T2w do not overlap"):
        train([(source, apply_transform(target, rigid(shift=(500, 0, 0))))])


@pytest.mark.parametrize("pairs", [[], [pair(1)[0]], [("t1.nii", "t2.nii")]])
def test_what_is_no_list_of_pairs_is_refused(pairs):
    with pytest.raises(WeenieError):
        train(pairs)


def test_too_many_subvoxels_are_refused_beforehand():
    scan = phantom(1, "T1", (64, 64, 64))
    with pytest.raises(WeenieError, match="Downsample less"):
        train([(scan, replace(scan))], settings=tiny(downsample=(5, 5, 5)))


@pytest.mark.parametrize("stage", ["Learning filters", "Coding the scans", "Learning the mapping"])
def test_cancelling_stops_within_the_stage(stage):
    stages = []

    def hear(step):
        stages.append(step.stage)
        if step.stage == stage:
            monitor.cancel()

    with pytest.raises(Cancelled), Monitor(on_step=hear) as monitor:
        train([pair(1)], settings=tiny())
    assert stages[-1] == stage
    assert stages.count(stage) == 1
