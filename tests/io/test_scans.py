import gzip
import os
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
import SimpleITK
from helpers import heard_warnings, marked, marker_position, rigid, stored_as
from hypothesis import given
from hypothesis import strategies as st

from napari_weenie import WeenieError, load_volume, save_volume
from napari_weenie.io.scans import nibabel_formats

SCAN = marked(affine=rigid((0.2, -0.1, 0.15), (1, 2, 3)) @ marked().affine)


def nifti(data=SCAN.data, kind=nib.Nifti1Image):
    return kind(data, SCAN.affine)


def assert_is_the_scan(volume):
    np.testing.assert_allclose(marker_position(volume), marker_position(SCAN), atol=1e-3)
    np.testing.assert_allclose(stored_as(volume, "RAS").data, SCAN.data, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("a.nii", nib.Nifti1Image),
        ("a.nii.gz", nib.Nifti2Image),
        ("a.hdr", nib.Nifti1Pair),
        ("a.mgz", nib.MGHImage),
    ],
)
def test_reads_what_nibabel_writes(tmp_path, name, kind):
    nib.save(nifti(kind=kind), tmp_path / name)
    assert_is_the_scan(load_volume(tmp_path / name))


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr", "a.mha", "a.mhd"])
def test_reads_what_itk_writes(tmp_path, name):
    nib.save(nifti(), tmp_path / "a.nii")
    SimpleITK.WriteImage(SimpleITK.ReadImage(tmp_path / "a.nii"), tmp_path / name)
    assert_is_the_scan(load_volume(tmp_path / name))


@pytest.mark.parametrize("name", ["tiny.mnc", "minc2_1_scale.mnc", "phantom_EPI_asc_CLEAR_2_1.PAR"])
def test_reads_nibabels_own_samples(name):
    path = os.path.join(os.path.dirname(nib.__file__), "tests", "data", name)
    expected = nib.load(path).get_fdata()
    np.testing.assert_allclose(
        load_volume(f"{path}::1").data, expected.reshape(*expected.shape[:3], -1)[..., 0], rtol=1e-5
    )


@given(
    st.tuples(*map(st.sampled_from, ("RL", "AP", "SI"))).flatmap(st.permutations),
    st.sampled_from([".nii.gz", ".nii", ".nrrd"]),
)
def test_itk_finds_the_marker_in_what_we_write(tmp_path_factory, codes, ending):
    path = tmp_path_factory.mktemp("written") / f"out{ending}"
    save_volume(stored_as(SCAN, codes), path)
    assert os.listdir(path.parent) == [path.name]
    image = SimpleITK.ReadImage(path)
    data = SimpleITK.GetArrayFromImage(image).T
    lps = image.TransformIndexToPhysicalPoint(
        list(map(int, np.unravel_index(data.argmax(), data.shape)))
    )
    np.testing.assert_allclose(np.multiply(lps, [-1, -1, 1]), marker_position(SCAN), atol=1e-3)


@pytest.mark.parametrize(
    "name", ["SCAN.NII.GZ", "Scan.Nii.Gz", "sub.01.nii.gz", "Žiga 脳 a.nii", "脳.NRRD"]
)
def test_awkward_names(tmp_path, name):
    save_volume(SCAN, tmp_path / name)
    assert os.listdir(tmp_path) == [name]
    assert_is_the_scan(load_volume(tmp_path / name))


def test_saved_files_are_float32_and_their_two_forms_agree(tmp_path):
    nib.save(nib.Nifti1Image(SCAN.data, SCAN.affine, dtype=np.uint8), tmp_path / "in.nii")
    scan = load_volume(tmp_path / "in.nii")
    np.testing.assert_allclose(scan.data, SCAN.data, atol=2)
    save_volume(scan, tmp_path / "out.nii")
    saved = nib.load(tmp_path / "out.nii")
    assert (saved.get_data_dtype(), saved.dataobj.slope) == (np.float32, 1)
    np.testing.assert_allclose(saved.get_qform(coded=True)[0], saved.get_sform(), atol=1e-4)


@pytest.mark.parametrize(
    ("sform", "qform", "words", "used"),
    [
        (SCAN.affine, np.eye(4), "disagree. The sform is used", SCAN.affine),
        (np.zeros((4, 4)), SCAN.affine, "Its qform is used", SCAN.affine),
        (None, None, "no qform or sform", None),
    ],
)
def test_doubtful_geometry_says_what_was_used(tmp_path, sform, qform, words, used):
    image = nib.Nifti1Image(SCAN.data, None)
    image.header.set_sform(sform, int(sform is not None))
    image.header.set_qform(qform, int(qform is not None))
    nib.save(image, tmp_path / "a.nii")
    with heard_warnings() as heard:
        affine = load_volume(tmp_path / "a.nii").affine
    assert words in heard[0]
    np.testing.assert_allclose(
        affine, image.header.get_base_affine() if used is None else used, atol=1e-4
    )


def test_analyze_warns_of_left_and_right(tmp_path):
    nib.save(nifti(kind=nib.AnalyzeImage), tmp_path / "a.hdr")
    with heard_warnings() as heard:
        load_volume(tmp_path / "a.img")
    assert "left and right are unknown" in heard[0]


def test_metres_become_millimetres(tmp_path):
    image = nib.Nifti1Image(SCAN.data, np.diag([1e-3, 1e-3, 1e-3, 1]) @ SCAN.affine)
    image.header.set_xyzt_units("meter")
    nib.save(image, tmp_path / "a.nii")
    assert_is_the_scan(load_volume(tmp_path / "a.nii"))


def test_a_4d_file_asks_which_volume(tmp_path):
    nib.save(nifti(np.stack([SCAN.data / 2, SCAN.data], axis=3)), tmp_path / "a.nii")
    with pytest.raises(WeenieError, match=r"2 volumes.*::1"):
        load_volume(tmp_path / "a.nii")
    with pytest.raises(WeenieError, match="no ::3"):
        load_volume(f"{tmp_path}/a.nii::3")
    assert_is_the_scan(load_volume(f"{tmp_path}/a.nii::2"))


def claiming(shape):
    header = nifti().header
    header.set_data_shape(shape)
    return header.binaryblock + bytes(100)


def singular():
    image = nib.Nifti1Image(SCAN.data, None)
    image.header.set_sform(np.zeros((4, 4)), 1)
    return image.to_bytes()


def nrrd(sizes):
    fields = f"type: float\ndimension: 3\nsizes: {sizes}\nendian: little\nencoding: raw"
    return f"NRRD0004\n{fields}\n\nabc".encode()


BAD_FILES = {
    "missing.nii": (None, "does not exist"),
    "empty.nii": (b"", "empty"),
    "text.nii": (b"hello" * 200, "no NIfTI header"),
    "notes.txt": (b"hello" * 200, "no scan"),
    "cut.nii": (nifti().to_bytes()[:2000], "cut short"),
    "cut.nii.gz": (gzip.compress(nifti().to_bytes())[:2000], "cut short"),
    "huge.nii": (claiming((3000, 3000, 3000)), "over the limit"),
    "large.nii.gz": (gzip.compress(claiming((900, 900, 900))), "cut short"),
    "singular.nii": (singular(), "singular"),
    "rgb.nii": (nifti(np.zeros((4, 4, 4), [(c, "u1") for c in "RGB"])).to_bytes(), "RGB"),
    "huge.nrrd": (nrrd("3000 3000 3000"), "over the limit"),
    "cut.nrrd": (nrrd("30 30 30"), "cut short"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_bad_files_are_refused_in_one_line(tmp_path, name):
    content, words = BAD_FILES[name]
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(WeenieError, match=f"{name} .*{words}") as refusal:
        load_volume(tmp_path / name)
    assert "\n" not in str(refusal.value)


def test_nothing_is_overwritten_unasked_and_an_input_never(tmp_path):
    save_volume(SCAN, tmp_path / "a.nii")
    with pytest.raises(WeenieError, match="exists already"):
        save_volume(SCAN, tmp_path / "a.nii")
    save_volume(SCAN, tmp_path / "a.nii", overwrite=True)
    os.link(tmp_path / "a.nii", tmp_path / "link.nii")
    with pytest.raises(WeenieError, match="is an input"):
        save_volume(load_volume(tmp_path / "a.nii"), tmp_path / "link.nii", overwrite=True)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(28, "No space"), WeenieError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_an_interrupted_write_leaves_the_old_file_whole(tmp_path, monkeypatch, fault, raised):
    def fail_halfway(_, path, **__):
        path.write_bytes(b"half")
        raise fault

    save_volume(SCAN, tmp_path / "a.nii")
    monkeypatch.setattr(nibabel_formats, "write_nifti", fail_halfway)
    with pytest.raises(raised):
        save_volume(replace(SCAN, data=SCAN.data * 2), tmp_path / "a.nii", overwrite=True)
    assert os.listdir(tmp_path) == ["a.nii"]
    assert_is_the_scan(load_volume(tmp_path / "a.nii"))
