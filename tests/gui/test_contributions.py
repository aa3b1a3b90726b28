import time
from dataclasses import replace

import numpy as np
import pooch
import pytest
import SimpleITK
from dicom_files import slices, write
from helpers import marked, marker_position, pair, rigid, stored_as
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QInputDialog, QProgressDialog, QPushButton
from scipy import ndimage

from napari_weenie import Volume, WeenieError, load_volume, save_volume
from napari_weenie.gui import contributions
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.imaging.resampling import resample
from napari_weenie.progress import checkpoint


@pytest.mark.parametrize("codes", ["RAS", "LAS", "LIA", "PSR"])
@pytest.mark.parametrize("tilt", [(0, 0, 0), (0.3, 0.1, -0.2)])
def test_the_marker_keeps_its_place_from_file_to_layer_to_file(viewer, tmp_path, codes, tilt):
    scan = stored_as(marked(affine=rigid(tilt) @ marked().affine), codes)
    save_volume(scan, tmp_path / "in.nii.gz")
    (layer,) = viewer.open(tmp_path / "in.nii.gz", plugin="napari-weenie")
    world = layer.data_to_world(np.unravel_index(layer.data.argmax(), layer.data.shape))
    np.testing.assert_allclose(world, -marker_position(marked())[::-1], atol=1e-3)
    assert world[2] > 0  # the patient's left is on the screen's right
    layer.save(str(tmp_path / "out.nii.gz"), plugin="napari-weenie")
    saved = load_volume(tmp_path / "out.nii.gz")
    np.testing.assert_array_equal(saved.data, scan.data)
    np.testing.assert_allclose(saved.affine, scan.affine, atol=1e-4)


TILTED = marked(affine=rigid((0.3, 0.1, -0.2), (5, 6, 7)) @ marked().affine)


def test_a_cropped_scaled_or_moved_layer_is_saved_where_it_lies(add, tmp_path):
    def saved():
        layer.save(str(tmp_path / "out.nii"), plugin="napari-weenie")
        return load_volume(tmp_path / "out.nii")

    layer = add(TILTED)
    layer.data = layer.data[1:, 2:, 3:]
    layer.translate = layer.translate + layer.scale * [1, 2, 3]
    np.testing.assert_allclose(marker_position(saved()), marker_position(TILTED), atol=1e-3)
    np.testing.assert_allclose(saved().affine[:3, :3], TILTED.affine[:3, :3], atol=1e-5)
    layer.translate = layer.translate + np.array([6, 0, 0])  # two slices down
    expected = marker_position(TILTED) - 2 * TILTED.affine[:3, 2]
    np.testing.assert_allclose(marker_position(saved()), expected, atol=1e-3)
    layer.scale = layer.scale * [2, 1, 1]
    np.testing.assert_allclose(saved().spacing, [1.5, 2, 6], atol=1e-5)


@pytest.mark.parametrize("name", ["mask.nii.gz", "mask.nrrd"])
def test_a_mask_drawn_on_a_tilted_scan_is_saved_on_it(viewer, add, tmp_path, name):
    scan = add(TILTED)
    mask = viewer.add_labels(3 * (scan.data > 500), scale=scan.scale, translate=scan.translate)
    mask.save(str(tmp_path / name), plugin="napari-weenie")
    image = SimpleITK.ReadImage(tmp_path / name)
    assert image.GetPixelID() == SimpleITK.sitkUInt8
    saved = load_volume(tmp_path / name)
    np.testing.assert_allclose(saved.affine, TILTED.affine, atol=1e-4)
    np.testing.assert_array_equal(saved.data, 3 * (TILTED.data > 500))


def test_a_scan_of_another_tilt_overlays_rightly_and_is_saved_as_scanned(viewer, tmp_path):
    spot = Volume(np.zeros((40, 40, 30), np.float32), np.diag([1, 1, 1.5, 1]))
    spot.data[8:11, 28:31, 20:23] = 99.5
    tilt = rigid((0.3, 0.1, -0.2), (2, -6, 3)) @ spot.affine
    tilted = Volume(resample(spot, tilt, (40, 44, 30)), tilt)
    places = []
    for name, scan in {
        "a": spot,
        "b": tilted,
        "mask": replace(tilted, data=tilted.data > 50),
    }.items():
        save_volume(scan, tmp_path / f"{name}.nii")
        (layer,) = viewer.open(tmp_path / f"{name}.nii", plugin="napari-weenie")
        places.append(layer.data_to_world(ndimage.center_of_mass(layer.data.clip(0))))
    np.testing.assert_allclose(places[1:], places[:1] * 2, atol=0.6)
    viewer.layers["b"].save(str(tmp_path / "out.nii"), plugin="napari-weenie")
    saved = load_volume(tmp_path / "out.nii")
    np.testing.assert_array_equal(saved.data, tilted.data)
    np.testing.assert_allclose(saved.affine, tilt, atol=1e-4)


def test_the_window_lives_while_a_download_runs_and_can_cancel_it(viewer, monkeypatch):
    def cancel():
        if dialogs := [w for w in QApplication.topLevelWidgets() if isinstance(w, QProgressDialog)]:
            dialogs[0].cancel()

    def download():
        for _ in range(3000):
            checkpoint()
            time.sleep(0.01)
        return [marked()]

    monkeypatch.setattr(contributions.samples, "real_patients", download)
    timer = QTimer()
    timer.timeout.connect(cancel)
    timer.start(20)
    with pytest.raises(WeenieError, match="Cancelled"):
        viewer.open_sample("napari-weenie", "patients")
    timer.stop()


def test_the_files_of_a_series_dropped_together_become_one_layer(viewer, tmp_path):
    viewer.open(sorted(write(tmp_path, slices(marked())).iterdir()), plugin="napari-weenie")
    assert [layer.data.shape for layer in viewer.layers] == [(6, 14, 12)]


def test_geometry_opens_the_scan_again_as_chosen(viewer, dock, wait, tmp_path, monkeypatch):
    save_volume(marked(), tmp_path / "in.nii")
    viewer.open(tmp_path / "in.nii", plugin="napari-weenie")
    monkeypatch.setattr(QInputDialog, "getItem", lambda *_, **__: ("1 x 2 x 5 mm", True))
    buttons = dock("Synthesize").native.findChildren(QPushButton)
    next(button for button in buttons if button.text() == "Geometry…").click()
    wait(lambda: len(viewer.layers) == 2)
    np.testing.assert_allclose(viewer.layers[1].scale, [5, 2, 1])


def test_each_echo_becomes_a_layer(viewer, tmp_path):
    write(tmp_path / "dual", slices(marked(), EchoTime=12) + slices(marked(), EchoTime=96))
    first, second = viewer.open(tmp_path / "dual", plugin="napari-weenie")
    assert "TE 12" in first.name
    assert "TE 96" in second.name
    assert contributions.get_reader(str(tmp_path / "dual")) is contributions.read


def test_other_folders_are_left_to_other_readers(tmp_path):
    (tmp_path / "a.png").write_bytes(bytes(200))
    assert contributions.get_reader(str(tmp_path)) is None


def test_a_mask_opens_as_labels(tmp_path):
    save_volume(replace(pair(1)[1], data=pair(1)[1].data > 150), tmp_path / "mask.nii")
    assert contributions.read(str(tmp_path / "mask.nii"))[0][2] == "labels"


def test_another_plugins_layer_is_measured_in_its_own_units(viewer):
    layer = viewer.add_image(np.ones((4, 5, 6)), scale=(3000, 2000, 1000), units=("um",) * 3)
    np.testing.assert_allclose(Snapshot.of(layer)().spacing, [3, 2, 1])


def test_the_demo_sample_opens(viewer):
    (layer,) = viewer.open_sample("napari-weenie", "demo")
    np.testing.assert_allclose(layer.scale, [1, 2, 2])


def test_patients_without_a_network_say_so(monkeypatch):
    def offline(*_, **__):
        raise ConnectionError("no route")

    monkeypatch.setattr(pooch, "retrieve", offline)
    with pytest.raises(WeenieError, match="Check the network"):
        contributions.patients_sample()
