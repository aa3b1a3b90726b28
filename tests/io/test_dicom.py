from dataclasses import replace

import dicom_files
import numpy as np
import pydicom
import pytest
import SimpleITK
from dicom_files import enhanced, slices, write
from helpers import heard_warnings, marked, marker_position, pair, rigid, stored_as

from napari_weenie import WeenieError, load_volume, save_volume, synthesize
from napari_weenie.io.scans.dicom import frames
from napari_weenie.io.scans.reading import open_everything

SCAN = marked(affine=rigid((0.2, -0.1, 0.15), (1, 2, 3)) @ marked().affine)


def assert_is(volume, expected=SCAN):
    volume = stored_as(volume, "RAS")
    np.testing.assert_allclose(volume.affine, expected.affine, atol=1e-3)
    np.testing.assert_allclose(volume.data, expected.data, atol=0.1)


@pytest.mark.parametrize("codes", ["LPS", "PIR", "RSA", "LPI"])
def test_slices_are_stacked_by_position(tmp_path, codes):
    write(tmp_path, slices(stored_as(SCAN, codes)))
    (tmp_path / "README.TXT").write_text("a stray file")
    (tmp_path / "copy").write_bytes((tmp_path / "IM0").read_bytes())
    assert_is(load_volume(tmp_path))


def test_a_folder_gives_its_series_and_its_scan_files_alike(tmp_path):
    save_volume(SCAN, write(tmp_path, slices(SCAN)) / "converted.nii")
    converted, series = (scan for scan, _ in open_everything([str(tmp_path)]))
    assert converted.name.endswith(".nii")
    assert_is(series)


def test_enhanced(tmp_path):
    assert_is(load_volume(write(tmp_path, [enhanced(SCAN)]) / "IM0"))


def test_a_dicomdir_stands_for_its_folder(tmp_path):
    write(tmp_path / "IMAGES", slices(SCAN))
    (tmp_path / "DICOMDIR").write_bytes(b"index")
    assert_is(load_volume(tmp_path / "DICOMDIR"))


def test_compressed_slices(tmp_path):
    datasets = slices(SCAN)
    for dataset in datasets[:3]:
        dataset.compress(pydicom.uid.RLELossless)
    for dataset in datasets[3:]:  # lossless JPEG, which pydicom cannot decode alone
        writer = SimpleITK.ImageFileWriter()
        writer.SetFileName(tmp_path / "packed.dcm")
        writer.SetImageIO("GDCMImageIO")
        writer.SetCompressor("JPEG")
        writer.UseCompressionOn()
        writer.Execute(SimpleITK.GetImageFromArray(dataset.pixel_array))
        packed = pydicom.dcmread(tmp_path / "packed.dcm")
        assert packed.file_meta.TransferSyntaxUID.is_compressed
        dataset["PixelData"] = packed["PixelData"]
        dataset.file_meta.TransferSyntaxUID = packed.file_meta.TransferSyntaxUID
    assert_is(load_volume(write(tmp_path / "series", datasets)))


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ({"EchoTime": 96}, "2 echoes .*TE 12 ms.*TE 96 ms"),
        ({"EchoTime": 12, "SeriesInstanceUID": "1.2.3", "SeriesNumber": 5}, "2 series"),
        ({"EchoTime": 12, "AcquisitionNumber": 2}, "2 volumes"),
    ],
)
def test_what_shares_a_folder_is_listed_and_never_stacked(tmp_path, second, words):
    other = replace(SCAN, data=SCAN.data / 2)
    write(tmp_path, slices(SCAN, EchoTime=12) + slices(other, **second))
    with pytest.raises(WeenieError, match=f"{words}.*::1"):
        load_volume(tmp_path)
    assert_is(load_volume(f"{tmp_path}::1"))
    assert_is(load_volume(f"{tmp_path}::2"), other)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (None, "missing slice"),
        ({"ImagePositionPatient": [0, 0, 90]}, "uneven spacing"),
        ({"ImageOrientationPatient": [-1, 0, 0, 0, -0.96, 0.28]}, "different orientations"),
        ({"PixelSpacing": [3, 3]}, "different sizes"),
        ({"ImageType": ["ORIGINAL", "PRIMARY", "", "", "MOSAIC"]}, "mosaic"),
    ],
)
def test_a_broken_stack_is_refused(tmp_path, change, words):
    datasets = slices(SCAN)
    if change:
        datasets[2].update(dicom_files.item(**change))
    else:
        del datasets[2]
    with pytest.raises(WeenieError, match=words):
        load_volume(write(tmp_path, datasets))


def test_a_cut_file_does_not_pass_unnoticed(tmp_path):
    write(tmp_path, slices(SCAN)[:-1])
    slices(SCAN)[-1].save_as(tmp_path / "last", enforce_file_format=True)
    whole = (tmp_path / "last").read_bytes()
    (tmp_path / "last").write_bytes(whole[:-50])
    with pytest.raises(WeenieError, match="cut short"):
        load_volume(tmp_path)
    (tmp_path / "last").write_bytes(whole[:500])
    with heard_warnings() as heard:
        load_volume(tmp_path)
    assert "last is left out" in heard[0]


def test_too_many_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "MOST_FILES", 3)
    with pytest.raises(WeenieError, match="over 3 files"):
        load_volume(write(tmp_path, slices(SCAN)))


@pytest.mark.parametrize("codes", ["RAS", "LAS", "PSR", "RIA"])
def test_itk_reads_an_export_back(tmp_path, codes):
    scan = replace(SCAN, data=SCAN.data - 20)
    save_volume(stored_as(scan, codes), tmp_path / "out")
    reader = SimpleITK.ImageSeriesReader()
    reader.SetFileNames(reader.GetGDCMSeriesFileNames(str(tmp_path / "out")))
    SimpleITK.WriteImage(reader.Execute(), tmp_path / "itk.nii")
    back = stored_as(load_volume(tmp_path / "itk.nii"), "RAS")
    np.testing.assert_allclose(marker_position(back), marker_position(scan), atol=1e-2)
    np.testing.assert_allclose(back.data, scan.data, atol=np.ptp(scan.data) / 65535)


def test_a_result_is_filed_under_its_study_and_marked_synthetic(tmp_path, model):
    sources = slices(pair(3)[0])
    save_volume(synthesize(load_volume(write(tmp_path / "in", sources)), model), tmp_path / "out")
    written = [pydicom.dcmread(file) for file in (tmp_path / "out").iterdir()]
    assert len({dataset.SOPInstanceUID for dataset in written + sources}) == 40
    assert len({dataset.SeriesInstanceUID for dataset in written} - {dicom_files.SERIES}) == 1
    for keyword in ("StudyInstanceUID", "FrameOfReferenceUID", "PatientName", "PatientID"):
        assert written[0].get(keyword) == sources[0].get(keyword)
    assert written[0].ImageType[0] == "DERIVED"
    assert "SYNTHETIC T2" in written[0].SeriesDescription


def test_overwriting_replaces_only_an_earlier_export(tmp_path):
    save_volume(marked((12, 14, 9)), tmp_path / "out")
    save_volume(SCAN, tmp_path / "out", overwrite=True)
    assert_is(load_volume(tmp_path / "out"))
    with pytest.raises(WeenieError, match="holds other files"):
        save_volume(SCAN, write(tmp_path / "theirs", slices(SCAN)), overwrite=True)
