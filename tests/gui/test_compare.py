import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from helpers import pair, pair_with_lesions, psnr, rigid
from PIL import Image
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from scipy import ndimage

from napari_weenie import Volume, synthesize_with_error
from napari_weenie.gui import demo, layers
from napari_weenie.gui.viewer import arrangement
from napari_weenie.imaging.resampling import resample

SCAN, TRUTH = pair(3)


@pytest.fixture
def start(viewer, add, dock, wait, settle, model):
    def start(truth=TRUTH):
        add(truth)
        demo.fill(viewer, SCAN, *synthesize_with_error(SCAN, model))
        widget = dock("Compare")  # the one that the demo has opened
        wait(lambda: widget.scores.figures)
        settle(widget)
        return widget

    return start


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


@pytest.mark.drawn
@pytest.mark.painted
def test_it_finds_the_scans_scores_them_and_exports(viewer, start, tmp_path):
    compare = start()
    assert visible(viewer) == ["sub-03_T1w", "Synthetic T2 from sub-03_T1w", "sub-03_T2w"]
    ours, plain = compare.scores.figures.totals["volume"]
    assert ours.psnr == pytest.approx(
        psnr(compare.result.layer.data, compare.truth.layer.data), abs=0.2
    )
    assert plain.psnr < ours.psnr - 5
    compare.save_csv(tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    seventh = next(row for row in rows if (row["scope"], row["slice"]) == ("axial", "7"))
    assert float(seventh["psnr"]) == pytest.approx(
        compare.scores.plot.curves[0].getData()[1][7], abs=1e-3
    )
    compare.save_png(tmp_path / "a.png")
    assert np.std(Image.open(tmp_path / "a.png").convert("L")) > 10

    arrangement.show_plane(viewer, "Sagittal")
    assert len(compare.scores.plot.curves[0].getData()[1]) == 48

    annotations = compare.room.canvas.annotations
    for x in (20, 30):
        QTest.mouseMove(compare.room.canvas.widget, QPoint(x, 50))
    echoes = annotations.echoes(annotations.panes())
    assert [(at - pane.rect.topLeft()).toPoint() for pane, at in echoes.items()] == [
        QPoint(30, 50)
    ] * 2


def test_each_view_shows_what_it_says(viewer, start, settle, qtbot):
    compare = start()
    viewer.dims.set_point(0, compare.result.layer.data_to_world([8, 0, 0])[0])
    result, truth = (
        compare.room.session.state.compared.shades[role][8] for role in ("result", "truth")
    )

    compare.view.value, compare.swipe.value = "Swipe", 25
    settle(compare)
    assert visible(viewer) == ["Synthetic result and truth"]
    np.testing.assert_array_equal(
        compare.room.display.mix.layer.data[0], np.hstack([truth[:, :12], result[:, 12:]])
    )

    compare.view.value = "Checkerboard"
    settle(compare)
    mixed = compare.room.display.mix.layer.data[0]
    np.testing.assert_array_equal(
        mixed[20:30, 20:40], np.hstack([result[20:30, 20:30], truth[20:30, 30:40]])
    )

    compare.view.value = "Flicker"
    settle(compare)
    window = viewer.window._qt_window
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    for expected in (result, truth, result):
        np.testing.assert_array_equal(compare.room.display.mix.layer.data[0], expected)
        qtbot.keyClick(window, Qt.Key.Key_B)
        settle(compare)

    compare.view.value = "Difference"
    settle(compare)
    difference = compare.room.display.difference.layer
    assert difference.colorbar.visible
    plain = compare.result.layer.data - compare.truth.layer.data
    assert np.corrcoef(difference.data.ravel(), plain.ravel())[0, 1] > 0.9

    compare.view.value = "Expected error"
    settle(compare)
    assert visible(viewer)[1].endswith("expected error")


def test_labels_and_shapes_score_a_region(viewer, start, wait):
    compare = start()
    result = compare.result.layer
    place = {"scale": result.scale, "translate": result.translate, "units": result.units}
    mask = np.zeros(result.data.shape, int)
    mask[8, 10:31, 10:31] = 1
    compare.region.layer = labels = viewer.add_labels(mask, **place)
    wait(lambda: "region" in compare.scores.figures.totals)
    painted = compare.scores.figures.totals["region"][0]
    error = (
        result.data * compare.room.session.state.compared.evaluation.result.gain
        - compare.truth.layer.data
    )[mask > 0]
    peak = np.percentile(TRUTH.data[TRUTH.data > 11], 99.5)
    assert painted.psnr == pytest.approx(10 * np.log10(peak**2 / np.mean(error**2)), abs=0.3)

    labels.fill((8, 15, 15), 0)
    wait(lambda: "empty" in compare.scores.table.value)

    square = [result.data_to_world([8, *at]) for at in ((10, 10), (10, 30), (30, 30), (30, 10))]
    compare.region.layer = viewer.add_shapes([square], shape_type="polygon", units=result.units)
    wait(lambda: "empty" not in compare.scores.table.value)
    assert compare.scores.figures.totals["region"][0].psnr == pytest.approx(painted.psnr, abs=0.5)


def test_a_tilted_truth_is_resampled_for_display(viewer, start, wait):
    grid = rigid((0.2, 0, 0)) @ TRUTH.affine
    compare = start(Volume(resample(TRUTH, grid, TRUTH.data.shape).clip(0), grid, name=TRUTH.name))
    assert visible(viewer)[-1] == "sub-03_T2w (aligned)"
    assert psnr(viewer.layers["sub-03_T2w (aligned)"].data, TRUTH.data.T[::-1, ::-1, ::-1]) > 25
    viewer.layers.remove(compare.truth.layer)
    wait(lambda: "Choose a true scan" in compare.scores.table.value)


def test_lesions_are_listed_by_fate_outlined_in_every_pane_and_a_click_goes_there(
    viewer, add, dock, wait, settle
):
    scan, truth, mask = pair_with_lesions(1)
    parts, _ = ndimage.label(mask)
    erased = np.where(parts == 1, 100, np.where(parts == 2, 132, truth.data))
    layers_ = [
        add(each)
        for each in (
            scan,
            replace(truth, data=erased, name="made"),
            truth,
            replace(truth, name="other"),
        )
    ]
    region = layers.add(
        viewer, layers.layer_data(replace(truth, data=mask), "lesions", labels=True)
    )
    widget = dock("Compare")
    for menu, layer in zip(
        (widget.input, widget.result, widget.truth, widget.second, widget.region),
        (*layers_, region),
        strict=True,
    ):
        menu.layer = layer
    listed = widget.scores.lesions
    wait(lambda: listed.lesions)
    settle(widget)
    assert [lesion.fate for lesion in listed.lesions] == ["lost", "faded", "kept", "kept", "kept"]
    listed.tree.setCurrentItem(listed.tree.topLevelItem(0))
    place = tuple(np.rint(region.world_to_data(viewer.dims.point)).astype(int))
    assert (region.data[place], layers_[1].data[place]) == (1, 100)

    panes = widget.room.canvas.annotations.panes()
    assert [pane.scan.name for pane in panes] == ["sub-01_T1w", "made", "other", "sub-01_T2w"]
    picture = np.asarray(Image.open(io.BytesIO(widget.room.canvas.picture())))[..., :3]
    for pane in panes:
        at = pane.to_pixel(viewer.dims.point).toPoint()
        near = picture[at.y() - 18 : at.y() + 18, at.x() - 18 : at.x() + 18]
        assert (near == (0x35, 0xE0, 0xFF)).all(axis=-1).sum() > 20
