from dataclasses import replace

import numpy as np
import pooch
import pytest
from dicom_files import slices, write
from helpers import marked, marker_position, pair, rigid, stored_as

from napari_weenie import WeenieError, load_volume, save_volume
from napari_weenie.gui import contributions
from napari_weenie.gui.layers import Snapshot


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
