import numpy as np
import pytest
from helpers import pair
from qtpy.QtCore import QPoint, Qt

from napari_weenie.gui.viewer import outlines
from napari_weenie.gui.viewer.annotations import corner_text


def test_ruler_mean_corners_and_enlarging(viewer, add, dock, settle, qtbot, visible):
    coarse, sharp = map(add, pair(3))
    widget = dock("Compare")
    widget.input.layer, widget.result.layer = coarse, sharp
    settle(widget)
    viewer.dims.set_point(0, sharp.data_to_world([8, 0, 0])[0])
    canvas, point = widget.room.canvas, np.array(viewer.dims.point)
    pane = canvas.annotations.panes()[1]
    sharp.contrast_limits = (20, 120)
    assert corner_text(pane, point) == "9/20, 2 mm\nW 100  L 70"

    menu = widget.room.view_bar.measure.native.menu()
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if action.text() == "Ruler").trigger()
    settle(widget)
    drawn = viewer.layers[outlines.MEASUREMENTS]
    assert drawn.mode == "add_line"
    drawn.add_lines([[sharp.data_to_world(p) for p in ((8, 10, 10), (8, 13, 14))]])
    drawn.add_polygons(
        [
            [
                sharp.data_to_world((8, *p))
                for p in ((19.5, 9.5), (19.5, 30.5), (30.5, 30.5), (30.5, 9.5))
            ]
        ]
    )
    settle(widget)
    assert len(canvas.annotations.panes()) == 2
    length, mean = (
        outlines.measurement(pane, o, point, closed=c)
        for o, c in outlines.shapes_in(pane, drawn, point)
    )
    assert length == "10.0 mm"
    assert float(mean.split()[0]) == pytest.approx(sharp.data[8, 20:31, 10:31].mean(), rel=1e-3)

    drawn.mode = "pan_zoom"
    for expected in ([sharp.name], [coarse.name, sharp.name]):
        qtbot.mouseDClick(
            canvas.widget,
            Qt.MouseButton.LeftButton,
            pos=QPoint(canvas.widget.width() * 3 // 4, 200),
        )
        settle(widget)
        assert visible() == [*expected, drawn.name]
