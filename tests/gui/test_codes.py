"""The sparse coding is shown in a real viewer."""

import numpy as np
import pytest
from helpers import pair
from qtpy.QtCore import Qt

from napari_weenie.gui import layers
from napari_weenie.io.models.library import bundled_models

MAPS = ["Density of the codes", "Reconstruction", "Residual", "Synthetic slice"]


@pytest.mark.drawn
@pytest.mark.painted
def test_the_codes_follow_the_slice_the_sliders_and_a_click(
    viewer, dock, add, settle, wait, visible, qtbot, click
):
    add(pair(3)[0])
    widget = dock("Synthesize")
    widget.room.show_tab("Codes")
    tab = widget.room.codes

    def after(change):
        before = tab.coding
        change()
        wait(lambda: tab.coding is not before)
        settle(widget)
        return tab.coding

    first = after(lambda: None)
    assert visible() == ["sub-03_T1w", *MAPS]
    assert after(lambda: setattr(tab.sparsity, "value", 0.4)).share < 0.6 * first.share
    after(lambda: setattr(tab.iterations, "value", 5))
    assert len(tab.plot.curves[0].getData()[1]) == 5
    after(lambda: click(tab.reset_button))
    moved = after(lambda: viewer.dims.set_point(0, viewer.dims.point[0] + 6))
    assert abs(moved.density.affine[2, 3] - first.density.affine[2, 3]) == 6

    filters = tab.filters.list
    middle = filters.visualItemRect(filters.item(3)).center()
    coding = after(
        lambda: qtbot.mouseClick(filters.viewport(), Qt.MouseButton.LeftButton, pos=middle)
    )
    assert visible() == ["sub-03_T1w", "Codes of filter 4"]
    np.testing.assert_array_equal(viewer.layers["Codes of filter 4"].data, coding.codes[3].data)

    widget.room.show_tab("Compare")
    settle(widget)
    assert [layer.name for layer in viewer.layers] == ["sub-03_T1w"]


def test_the_papers_result_stands_beside_the_networks(dock, add, click, settle, visible):
    add(pair(3, shape=(32, 36, 8))[0])
    widget = dock("Synthesize")
    for name in ("", bundled_models()["paper-t1-to-t2"]):
        widget.models.menu.value = name
        click(widget.run_button)
        settle(widget)
    reading = widget.session.state.reading
    models = [layers.record_of(each)["model"] for each in (reading.result, reading.second)]
    assert models == ["paper-t1-to-t2", "any-to-t2"]
    assert len(visible()) == 3
