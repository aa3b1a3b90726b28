import napari
import pytest
from napari.utils.notifications import notification_manager
from qtpy.QtCore import Qt, QThreadPool

from napari_weenie.gui import layers


@pytest.fixture
def viewer(qtbot):
    """A real one, which finds the plugin as a user's does."""
    notification_manager.records.clear()
    viewer = napari.Viewer()
    yield viewer
    if viewer.window.__dict__.get("_qt_window"):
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
