from dataclasses import replace

import numpy as np
import pytest
from helpers import marked
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent, QWheelEvent
from qtpy.QtWidgets import QApplication

from napari_weenie.gui.viewer import annotations, arrangement

PLAIN, LEFT, NONE = (
    Qt.KeyboardModifier.NoModifier,
    Qt.MouseButton.LeftButton,
    Qt.MouseButton.NoButton,
)


def wheel(widget, notches, modifier=PLAIN):
    at, turn = QPointF(widget.rect().center()) - QPointF(20, 20), QPoint(0, int(120 * notches))
    event = QWheelEvent(at, at, QPoint(), turn, NONE, modifier, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(widget, event)


def drag(widget, start, by=(0, 0), modifier=PLAIN):
    end, kind = start + QPointF(*by), QEvent.Type
    for what, at, button, held in (
        (kind.MouseButtonPress, start, LEFT, LEFT),
        (kind.MouseMove, (start + end) / 2, NONE, LEFT),
        (kind.MouseMove, end, NONE, LEFT),
        (kind.MouseButtonRelease, end, LEFT, NONE),
    ):
        QApplication.sendEvent(widget, QMouseEvent(what, at, at, button, held, modifier))
        QApplication.processEvents()


@pytest.mark.parametrize("closing", ["hide", "remove"])
@pytest.mark.drawn
def test_wheel_and_drag_work_as_in_a_pacs_until_the_dock_closes(
    viewer, open_studies, pick, settle, qtbot, closing
):
    widget = open_studies()
    for patient, series in ((1, 1), (0, 0), (0, 1)):
        pick(widget, patient, series)
        settle(widget)
    other_t2, t1, t2 = viewer.layers
    canvas, camera = widget.room.canvas.widget, viewer.scene.camera
    middle = QPointF(canvas.rect().center())

    def state():
        return viewer.dims.point[0], camera.zoom, camera.center, tuple(t2.contrast_limits)

    def changes(action):
        before = state()
        action()
        canvas.repaint()  # napari's camera follows when it draws
        names = ("slice", "zoom", "centre", "window")
        return [name for name, a, b in zip(names, before, state(), strict=True) if a != b]

    wheel(canvas, 1)
    start = t2.world_to_data(viewer.dims.point)[0]
    assert changes(lambda: [wheel(canvas, -0.5) for _ in range(4)]) == ["slice"]
    assert t2.world_to_data(viewer.dims.point)[0] == pytest.approx(start + 2)  # its own slices
    assert changes(lambda: wheel(canvas, 1, Qt.KeyboardModifier.ControlModifier)) == ["zoom"]
    shift = Qt.KeyboardModifier.ShiftModifier
    assert changes(lambda: drag(canvas, middle, (30, 0), shift)) == ["centre"]

    first = np.array([layer.contrast_limits for layer in viewer.layers])
    assert changes(lambda: drag(canvas, middle, (250, 0))) == ["window"]
    widths = [np.ptp(layer.contrast_limits) for layer in (other_t2, t1, t2)]
    assert widths / np.ptp(first, axis=1) == pytest.approx([2, 1, 2])
    drag(canvas, middle, (0, 50))
    assert np.mean(t2.contrast_limits) > first[2].mean() + 1
    widget.room.view_bar.reset.native.click()
    np.testing.assert_allclose([layer.contrast_limits for layer in viewer.layers], first)

    labels = viewer.add_labels(
        np.zeros(t2.data.shape, int), scale=t2.scale, translate=t2.translate, units=t2.units
    )
    labels.mode = "paint"
    assert changes(lambda: drag(canvas, middle, (20, 0))) == []
    assert labels.data.any()
    viewer.layers.remove(labels)

    dock = widget.native.parent()
    dock.close() if closing == "hide" else viewer.window.remove_dock_widget(dock)
    qtbot.wait(50)
    assert not viewer.canvas.overlays.scale_bar.visible
    assert "slice" not in (changed := changes(lambda: wheel(canvas, 1)))
    assert "zoom" in changed
    assert "window" not in changes(lambda: drag(canvas, middle, (40, 0)))


def brightest(image, rect):
    """The middle of the white pixels in `rect`."""
    box = rect.toRect().adjusted(20, 20, -20, -20)
    xs, ys = range(box.left(), box.right(), 2), range(box.top(), box.bottom(), 2)
    return np.mean([(x, y) for x in xs for y in ys if image.pixelColor(x, y).red() > 200], axis=0)


@pytest.mark.drawn
def test_a_click_on_a_marker_brings_it_under_the_crosshair_in_all_three_planes(
    viewer, add, dock, settle, qtbot
):
    layer = add(replace(marked(), name="a"))
    layer.contrast_limits = (0, 1000)
    widget = dock("Synthesize")
    room, canvas = widget.room, widget.room.canvas
    room.view_bar.three_planes.value = True
    marker = layer.data_to_world(np.unravel_index(layer.data.argmax(), layer.data.shape))
    viewer.dims.set_point(0, marker[0])
    qtbot.wait(200)
    viewer.canvas.overlays.scale_bar.visible = False

    (pane,) = canvas.annotations.panes()
    drag(canvas.widget, QPointF(*brightest(canvas.widget.grabFramebuffer(), pane.rect)))
    np.testing.assert_allclose(viewer.dims.point, marker, atol=0.3)
    for pane in canvas.planes.panes():
        at = pane.to_pixel(viewer.dims.point)
        found = brightest(canvas.planes.grab().toImage(), pane.rect)
        np.testing.assert_allclose(found, [at.x(), at.y()], atol=2)
    wheel(canvas.planes, -1)  # over the coronal plane
    assert viewer.dims.point[1] == pytest.approx(marker[1] + 2)

    assert [annotations.letters(pane, 3) for pane in canvas.planes.panes()] == ["SIRL", "SIAP"]
    for plane, letters in (("Sagittal", "SIAP"), ("Coronal", "SIRL"), ("Axial", "APRL")):
        arrangement.show_plane(viewer, plane)
        assert annotations.letters(*canvas.annotations.panes(), 3) == letters
    viewer.scene.camera.orientation2d = ("down", "left")
    assert annotations.letters(*canvas.annotations.panes(), 3) == "APLR"
