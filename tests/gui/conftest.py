import gc
from dataclasses import replace
from unittest import mock

import napari
import pytest
from dicom_files import slices, write
from helpers import rigid, thick
from napari.settings import get_settings
from napari.utils.notifications import notification_manager
from pydicom import uid
from qtpy.QtCore import Qt, QThreadPool
from qtpy.QtWidgets import QFileDialog
from vispy.scene import SceneCanvas

from napari_weenie.gui import layers, reading_room
from napari_weenie.gui.napari_compat import short_pauses
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.resampling import resample


@pytest.fixture(scope="session", autouse=True)
def plain_triangulation():
    """napari would spend 20 seconds compiling its own, for a few shapes."""
    get_settings().experimental.triangulation_backend = "pure_python"


@pytest.fixture(scope="session", autouse=True)
def short_collections():
    """napari collects garbage often, and would go through all that was imported each time."""
    gc.freeze()
    # Its canvas collects whenever a layer comes or goes. The youngest objects will do.
    with mock.patch("napari._vispy.canvas.gc", mock.Mock(collect=lambda: gc.collect(1))):
        yield


@pytest.fixture(autouse=True)
def drawn_where_marked(request, monkeypatch):
    """Software OpenGL is slow, so only tests marked `drawn` use it."""
    if not request.node.get_closest_marker("drawn"):
        monkeypatch.setattr(SceneCanvas, "_draw_scene", lambda *_, **__: None)


@pytest.fixture(autouse=True)
def no_warm_up(request, monkeypatch):
    if "warms_up" not in request.node.name:
        monkeypatch.setattr(reading_room, "prepare_letters", lambda _: ())


@pytest.fixture
def viewer(qtbot, request):
    """A real one, which finds the plugin as a user's does."""
    notification_manager.records.clear()
    viewer = napari.Viewer()
    viewer.window.resize(1366, 730)
    # Each repaint goes through software OpenGL, even where the canvas is not drawn.
    is_seen = any(map(request.node.get_closest_marker, ("drawn", "painted")))
    viewer.window._qt_window.setUpdatesEnabled(is_seen)
    yield viewer
    if viewer.window.__dict__.get("_qt_window"):
        with short_pauses():  # napari collects all garbage for each layer
            viewer.close()
    assert QThreadPool.globalInstance().waitForDone(30_000)
    qtbot.wait(10)


@pytest.fixture
def dock(viewer):
    return lambda name: viewer.window.add_plugin_dock_widget("napari-weenie", name)[1]


@pytest.fixture
def add(viewer):
    return lambda volume: layers.add(viewer, layers.layer_data(volume))


@pytest.fixture
def click(qtbot):
    return lambda button: qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)


@pytest.fixture
def wait(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)


@pytest.fixture
def synthesizer(dock, model_file):
    widget = dock("Synthesize")
    widget.models.choose(model_file)
    return widget


@pytest.fixture
def settle(qtbot, wait):
    """Wait until a widget's room has nothing left to do."""

    def settle(widget):
        room = widget.room
        workers = [room.panel(name).worker for name in reading_room.TABS]
        workers += [room.result.worker, room.cohort.loader]
        calm = []

        def is_calm():
            busy = room.session.loading or room.display.busy or any(w.busy for w in workers)
            calm.append(not busy)
            return calm[-3:] == [True] * 3

        wait(is_calm)

    return settle


@pytest.fixture(scope="session")
def studies(tmp_path_factory):
    """Two patients' DICOM studies: a thin T1, and a T2 in thick slices. P-42's T2 is tilted."""
    folder = tmp_path_factory.mktemp("studies")
    for subject, patient in enumerate(("P-17", "P-42"), 1):
        t1, t2 = (phantom(subject, contrast, (64, 72, 36), 1.0) for contrast in ("T1", "T2"))
        if patient == "P-42":
            tilted = rigid((0.2, 0, 0.1)) @ t2.affine
            t2 = replace(t2, data=resample(t2, tilted, t2.data.shape).clip(0), affine=tilted)
        series = {"t1_mprage <b>" + "_long" * 8: t1, "t2_tse": thick(t2)}
        study = {"PatientID": patient, "StudyInstanceUID": uid.generate_uid()}
        for number, (name, scan) in enumerate(series.items()):
            tags = {"SeriesInstanceUID": uid.generate_uid(), "SeriesNumber": number + 1}
            images = slices(scan, SeriesDescription=name, StudyDate="20240311", **study, **tags)
            for image in images:
                image.SliceThickness = round(scan.spacing[2])
            write(folder / f"{patient} {number}", images)
    return folder


@pytest.fixture
def open_studies(dock, studies, click, settle, monkeypatch):
    """The dock, after a click on Open."""

    def open_studies(tab="Synthesize"):
        widget = dock(tab)
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(studies))
        click(widget.room.open_bar.open_button)
        settle(widget)
        return widget

    return open_studies


@pytest.fixture
def pick(qtbot):
    """Click a series of the first or the second patient in the list."""

    def pick(widget, patient, series):
        tree = widget.scans.tree
        middle = tree.visualItemRect(tree.topLevelItem(patient).child(series)).center()
        qtbot.mouseClick(tree.viewport(), Qt.MouseButton.LeftButton, pos=middle)

    return pick


@pytest.fixture
def visible(viewer):
    return lambda: [layer.name for layer in viewer.layers if layer.visible]
