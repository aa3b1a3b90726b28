"""A whole visit comes on one grid, and without a face if any scan lacks it."""

from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from helpers import (
    heard_warnings,
    psnr,
    rigid,
    small_head,
    stored_as,
    thick,
    thin_phantom,
    write_bids,
)

from napari_weenie import Volume, complete, load_model, synthesize, synthesize_with_error
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.registration import apply_transform
from napari_weenie.imaging.resampling import resample
from napari_weenie.methods.contrast.spots import unsupported_brightness
from napari_weenie.preprocessing.faces import face_mask


def test_all_contrasts_share_the_grid_and_lie_on_each_other():
    t1, t2 = (thin_phantom(contrast) for contrast in ("T1", "T2"))
    moved = apply_transform(thick(t2), rigid((0.04, 0, 0), (2, -2, 1)))
    with heard_warnings():
        scans = complete([moved, t1], all=True)
    assert sorted(scans) == ["FLAIR", "T1", "T2"]
    for scan in scans.values():
        assert scan.data.shape == t1.data.shape
        np.testing.assert_allclose(scan.affine, t1.affine, atol=1e-4)
    assert psnr(scans["T1"], t1) > 60
    assert psnr(scans["T2"], t2) > psnr(resample(thick(t2), t1.affine, t1.data.shape), t2)


def test_bids_names_tell_what_was_done_to_each_scan(weenie):
    write_bids("bids", s01_T1w=small_head(1, "T1"), s01_T2w=thick(small_head(1, "T2")))
    assert weenie("complete", "bids", "--all", "--output", "out")[0] == 0
    names = sorted(path.name for path in Path("out").rglob("*.nii.gz"))
    assert names == [
        f"sub-01_desc-{each}.nii.gz" for each in ("preproc_T1w", "sharp_T2w", "synth_FLAIR")
    ]
    assert weenie("complete", "bids", "--all", "--output", "out")[1].count("Done before") == 3


@pytest.mark.parametrize("codes", ["RAS", "PIL"])
def test_the_inputs_grid_is_kept_exactly(codes):
    scan = stored_as(apply_transform(thick(small_head(1, "T1")), rigid((0.1, 0.2, 0))), codes)
    with heard_warnings():
        made = synthesize_with_error(scan, load_model("any-to-t2"), grid="input")
    for volume in made:
        assert volume.data.shape == scan.data.shape
        np.testing.assert_allclose(volume.affine, scan.affine, atol=1e-5)


def test_no_face_comes_back_from_a_scan_that_has_one():
    whole = phantom(1, "T1", (48, 56, 40), 2.0, skull=True)
    stripped = phantom(1, "T2", (48, 56, 40), 2.0, skull=True)
    brain = replace(
        whole,
        data=(
            np.linalg.norm(
                (np.moveaxis(np.indices((48, 56, 40)), 0, -1) + 0.5) / (24, 28, 20) - 1, axis=-1
            )
            < 0.72
        ).astype(np.float32),
    )
    stripped = replace(stripped, data=stripped.data * brain.data)
    model = load_model("any-to-flair")
    with heard_warnings():
        both, alone = (synthesize(scans, model) for scans in ([whole, stripped], whole))
    assert [each.metadata["synthesis"]["defaced"] for each in (both, alone)] == [True, False]
    removed = np.argwhere((alone.data > 0) & (both.data == 0)) / both.data.shape
    assert len(removed) > 1000
    _, forwards, upwards = np.median(removed, axis=0)
    assert forwards > 0.7
    assert upwards < 0.3


def test_the_face_lies_before_and_below_the_brain_and_spares_it():
    grid = stored_as(Volume(np.ones((30, 40, 40), np.float32), np.diag([4.0, 4, 4, 1])), "PIL")
    places = nib.affines.apply_affine(grid.affine, np.moveaxis(np.indices(grid.data.shape), 0, -1))
    brain = np.linalg.norm(places - (60, 70, 100), axis=-1) < 45
    face = face_mask(replace(grid, data=brain.astype(np.float32)), grid)
    assert not (face & brain).any()
    assert face[np.linalg.norm(places - (60, 135, 60), axis=-1) < 10].all()


def test_a_bright_spot_is_flagged_unless_a_source_shows_it():
    flair, t2 = np.ones((2, 24, 48, 24), np.float32)
    flair[10:14, 10:14, 10:14] = flair[10:14, 34:38, 10:14] = 1.6
    t2[10:14, 10:14, 10:14] = 1.9
    flagged = unsupported_brightness(flair, {"T2": t2}, np.ones(flair.shape, bool))
    assert flagged[12, 12, 12] < 0.02
    assert flagged[12, 36, 12] > 0.3
