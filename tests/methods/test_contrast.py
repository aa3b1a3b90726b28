"""The network for any contrasts, and its controls, on phantoms that it has not seen."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import heard_warnings, psnr
from scipy import ndimage

from napari_weenie import WeenieError, complete, load_model, save_model, synthesize, train
from napari_weenie.imaging.phantom import phantom
from napari_weenie.volume import crop

MODEL = load_model("any-to-t2")


@cache
def slab(contrast, subject=1):
    return crop(phantom(subject, contrast, (96, 112, 40), 1.0), np.s_[0:96, 0:112, 12:28])


@cache
def plain():
    return synthesize(slab("T1"), MODEL)


def fluid_over_white(data, subject=1):
    t1, t2 = slab("T1", subject).data, slab("T2", subject).data
    deep = ndimage.binary_erosion(t2 > 20, np.ones((9, 9, 1)))
    return np.median(data[deep & (t2 > np.percentile(t2[deep], 98))]) / np.median(
        data[deep & (t1 > np.percentile(t1[deep], 80))]
    )


def test_sources_come_in_any_order_and_the_old_name_is_the_same_network():
    np.testing.assert_array_equal(synthesize(slab("T1"), load_model("t1-to-t2")).data, plain().data)
    both = [
        synthesize([slab(c) for c in order], MODEL) for order in (("T1", "FLAIR"), ("FLAIR", "T1"))
    ]
    assert [each.metadata["synthesis"]["sources"] for each in both] == [
        ["T1", "FLAIR"],
        ["FLAIR", "T1"],
    ]
    assert psnr(*both) > 30


def test_a_further_source_counts_only_where_it_covers_the_head():
    with heard_warnings() as heard:
        made = synthesize([slab("T1"), crop(slab("FLAIR"), np.s_[0:96, 0:112, 8:16])], MODEL).data
    assert "counts only there" in heard[-1]
    assert (
        psnr(made[..., :3], plain().data[..., :3])
        > psnr(made[..., 10:], plain().data[..., 10:]) + 6
    )


def test_weighting_orders_the_contrast(model):
    weak, strong = (
        fluid_over_white(synthesize(slab("T1"), MODEL, weighting=w).data) for w in (-1, 1)
    )
    assert 1.1 * weak < fluid_over_white(plain().data) < strong / 1.1
    with pytest.raises(WeenieError, match="one fixed contrast"), heard_warnings():
        synthesize(slab("T1"), model, weighting=0.5)


def test_grain_is_seeded_noise_and_is_named():
    first, second = (synthesize(slab("T1"), MODEL, grain=1) for _ in range(2))
    np.testing.assert_array_equal(first.data, second.data)
    added = (first.data - plain().data)[plain().data > 100]
    assert abs(added.mean()) < 0.2 * added.std()
    assert added.std() == pytest.approx(0.06 * 250, rel=0.2)
    assert first.name.endswith("with added grain")


@pytest.mark.parametrize("power", [0.8, 1.5])
def test_like_and_training_without_a_pair_take_other_heads_contrast(power, tmp_path):
    theirs = [replace(slab("T2", n), data=slab("T2", n).data.clip(0) ** power) for n in (2, 3)]
    wanted, made = fluid_over_white(theirs[0].data, 2), synthesize(slab("T1"), MODEL, like=theirs)
    assert fluid_over_white(made.data) == pytest.approx(wanted, rel=0.15)
    save_model(train([], targets=theirs, start_from=MODEL), tmp_path / "site.weenie")
    assert psnr(synthesize(slab("T1"), load_model(tmp_path / "site.weenie")), made) > 60


def test_complete_makes_only_what_is_missing():
    made = complete([slab("FLAIR"), slab("T1")])
    assert list(made) == ["T2"]
    assert made["T2"].metadata["synthesis"]["sources"] == ["T1", "FLAIR"]
