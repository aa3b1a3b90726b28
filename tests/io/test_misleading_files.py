import gzip
import shutil
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
import SimpleITK
from dicom_files import item, slices, write
from helpers import TINY, heard_warnings, marked, pair, rigid
from scipy import fft

from napari_weenie import (
    Settings,
    Volume,
    WeenieError,
    load_volume,
    save_volume,
    synthesize,
    train,
)
from napari_weenie.imaging.phantom import phantom
from napari_weenie.io.scans.reading import merge_slices, open_everything

SCAN = marked()


def with_forms(path, sform, qform):
    image = nib.Nifti1Image(SCAN.data, None)
    image.header.set_qform(SCAN.affine if qform is None else qform, 0 if qform is None else 1)
    image.header.set_sform(sform, 1)
    nib.save(image, path)
    return path


@pytest.mark.parametrize("qform", [SCAN.affine, None])
def test_a_placeholder_sform_loses_to_the_voxel_sizes(tmp_path, qform):
    path = with_forms(tmp_path / "a.nii", np.eye(4), qform)
    with heard_warnings() as heard:
        np.testing.assert_allclose(load_volume(path).spacing, SCAN.spacing)
    assert "header" in heard[0]
    assert "::sform" in heard[0]
    np.testing.assert_allclose(load_volume(f"{path}::sform").affine, np.eye(4))


def test_the_qform_and_the_voxel_size_can_be_chosen(tmp_path):
    path = with_forms(tmp_path / "a.nii", rigid(shift=(9, 0, 0)) @ SCAN.affine, SCAN.affine)
    np.testing.assert_allclose(load_volume(f"{path}::qform").affine, SCAN.affine)
    np.testing.assert_allclose(load_volume(f"{path}::qform::0.9x1x5").spacing, [0.9, 1, 5])


def test_an_identity_affine_over_thick_slices_draws_a_warning(model):
    thin = phantom(1, "T1", (80, 96, 72), 1.0)
    for data, expected in ((thin.data[:, :, ::4], True), (thin.data[:, :, 27:45], False)):
        with heard_warnings() as heard:
            synthesize(Volume(data, np.eye(4)), model)
        assert any("claims voxels of 1 mm" in text for text in heard) == expected


def test_a_users_sharpening_model_says_that_a_matrix_was_zero_filled():
    model = train([pair(1, "T2", "T2")], settings=Settings(**TINY, method="paper"))
    scan = phantom(2, "T2", (96, 112, 8), 4.0)
    filled = fft.idctn(fft.dctn(scan.data, axes=(0, 1))[:40, :48], s=(96, 112), axes=(0, 1))
    for data, expected in ((filled, True), (scan.data, False)):
        with heard_warnings() as heard:
            synthesize(replace(scan, data=data), model)
        assert any("zero-filled" in text for text in heard) == expected


@pytest.mark.parametrize(
    ("name", "packed"), [("a.nii", 1), ("a.nii.gz", 0), ("a", 0), ("a.dcm", 1)]
)
def test_nifti_is_read_by_its_content(tmp_path, name, packed):
    content = nib.Nifti1Image(SCAN.data, SCAN.affine).to_bytes()
    (tmp_path / name).write_bytes(gzip.compress(content) if packed else content)
    np.testing.assert_array_equal(load_volume(tmp_path / name).data, SCAN.data)


@pytest.mark.parametrize(("unit", "size"), [("m", 1000), ("cm", 10), ("microns", 0.001)])
def test_the_space_units_of_nrrd_are_honoured(tmp_path, unit, size):
    save_volume(SCAN, tmp_path / "a.nrrd")
    field = f'\nspace units: "{unit}" "{unit}" "{unit}"\n\n'.encode()
    (tmp_path / "b.nrrd").write_bytes((tmp_path / "a.nrrd").read_bytes().replace(b"\n\n", field, 1))
    np.testing.assert_allclose(load_volume(tmp_path / "b.nrrd").affine[:3], size * SCAN.affine[:3])


@pytest.mark.parametrize("ending", [".nrrd", ".nhdr", ".mha", ".mhd"])
def test_itk_never_sees_a_path_outside_ascii(tmp_path, monkeypatch, ending):
    (tmp_path / "plain").mkdir()
    save_volume(SCAN, tmp_path / "a.nrrd")
    SimpleITK.WriteImage(SimpleITK.ReadImage(tmp_path / "a.nrrd"), tmp_path / f"plain/a{ending}")
    folder = shutil.move(tmp_path / "plain", tmp_path / "Žiga 脳")
    seen, name, save = [], SimpleITK.ImageFileReader.SetFileName, SimpleITK.WriteImage
    monkeypatch.setattr(
        SimpleITK.ImageFileReader, "SetFileName", lambda r, p: (seen.append(p), name(r, p))
    )
    monkeypatch.setattr(
        SimpleITK, "WriteImage", lambda i, p, **k: (seen.append(p), save(i, p, **k))
    )
    save_volume(load_volume(folder / f"a{ending}"), folder / "脳.nrrd")
    np.testing.assert_array_equal(load_volume(folder / "脳.nrrd").data, SCAN.data)
    assert seen
    assert all(str(path).isascii() for path in seen)


def test_monochrome1_is_read_the_right_way_round(tmp_path):
    scan = pair(1)[0]
    datasets = slices(replace(scan, data=400 - scan.data))
    for dataset in datasets:
        dataset.PhotometricInterpretation = "MONOCHROME1"
    np.testing.assert_allclose(load_volume(write(tmp_path, datasets)).data, scan.data, atol=0.05)


def test_declared_padding_is_read_as_air(tmp_path):
    datasets = slices(SCAN)
    for dataset in datasets:
        pixels = dataset.pixel_array.copy()
        pixels[:, 0] = 65000
        dataset.PixelData = pixels.tobytes()
        dataset.add_new("PixelPaddingValue", "US", 65000)
    found = load_volume(write(tmp_path, datasets)).data
    assert not found[0].any()
    np.testing.assert_allclose(found[1:], SCAN.data[1:], atol=0.05)


def repeats(numbering):
    both = [slices(replace(SCAN, data=SCAN.data.clip(0, 100) + 200 * n)) for n in (0, 1)]
    for repeat, datasets in enumerate(both):
        for index, dataset in enumerate(datasets):
            dataset.update(item(**numbering(repeat, index)))
    return both[0][:2] + both[0][3:] + both[1]


@pytest.mark.parametrize(
    "numbering",
    [
        lambda repeat, n: {"AcquisitionNumber": repeat + 1},
        lambda repeat, n: {"AcquisitionNumber": 2 * repeat + n % 2},
        lambda repeat, n: {"InstanceNumber": 6 * repeat + n + 1},
        lambda repeat, n: {"InstanceNumber": 2 * n + repeat + 1},
    ],
)
def test_a_repeat_that_lacks_a_slice_gets_none_of_another(tmp_path, numbering):
    write(tmp_path, repeats(numbering))
    with pytest.raises(WeenieError, match="missing slice"):
        load_volume(f"{tmp_path}::1")
    intact = load_volume(f"{tmp_path}::2").data
    np.testing.assert_allclose(intact, SCAN.data.clip(0, 100) + 200, atol=0.05)


def test_repeats_that_nothing_tells_apart_are_refused(tmp_path):
    with pytest.raises(WeenieError, match="nothing tells which"):
        load_volume(write(tmp_path, repeats(lambda *_: {"InstanceNumber": 1})))


def test_a_reference_image_is_set_apart(tmp_path):
    reference = slices(SCAN)[0]
    reference.ImageOrientationPatient = [0, 1, 0, 0, 0, -1]
    with heard_warnings() as heard:
        found = load_volume(write(tmp_path, [reference, *slices(SCAN)]))
    np.testing.assert_allclose(found.data, SCAN.data, atol=0.05)
    assert "reference image" in heard[0]


def test_files_named_one_by_one_become_their_series(tmp_path):
    files = sorted(write(tmp_path, slices(SCAN, EchoTime=9) + slices(SCAN, EchoTime=90)).iterdir())
    assert sorted(merge_slices([*map(str, files)])) == [f"{tmp_path}::1", f"{tmp_path}::2"]
    assert merge_slices([str(files[0]), "a.nii"]) == [str(files[0]), "a.nii"]


def test_an_unreadable_stray_file_stops_nothing(tmp_path, monkeypatch):
    save_volume(SCAN, tmp_path / "scan.nii")
    (tmp_path / "locked").write_text("x")
    opening = type(tmp_path).open

    def refusing(path, *more, **options):
        if path.name == "locked":
            raise PermissionError(13, "Permission denied")
        return opening(path, *more, **options)

    monkeypatch.setattr(type(tmp_path), "open", refusing)
    assert [scan.data.shape for scan, _ in open_everything([str(tmp_path)])] == [SCAN.data.shape]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_slice_thickness_comes_from_the_sidecar_or_the_header(tmp_path, encoding):
    save_volume(SCAN, tmp_path / "a.nii.gz")
    (tmp_path / "a.json").write_text('{"SliceThickness": 2.5}', encoding)
    assert load_volume(tmp_path / "a.nii.gz").slice_thickness == 2.5
    assert load_volume(write(tmp_path / "series", slices(SCAN))).slice_thickness == 1


@pytest.mark.parametrize(
    ("tags", "contrast"),
    [
        ({"RepetitionTime": 9000, "EchoTime": 110, "InversionTime": 2500}, "FLAIR"),
        ({"RepetitionTime": 2300, "EchoTime": 3, "InversionTime": 900}, "T1"),
        ({"RepetitionTime": 550, "EchoTime": 10, "ContrastBolusAgent": "Dotarem"}, "T1GD"),
        ({"RepetitionTime": 3000, "EchoTime": 12, "SeriesDescription": "pd+t2_tse"}, "PD"),
        ({"RepetitionTime": 3000, "EchoTime": 96, "SeriesDescription": "t2+pd_tse"}, "T2"),
        ({"SeriesDescription": "t2_tse_dark-fluid"}, "FLAIR"),
        ({}, None),
    ],
)
def test_a_dicom_header_tells_the_contrast(tmp_path, tags, contrast):
    assert load_volume(write(tmp_path, slices(SCAN, **tags))).metadata["contrast"] == contrast
