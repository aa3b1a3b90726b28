"""Remake the walk-through's pictures by clicking through it: make pictures"""

import os
import sys
import tempfile
from pathlib import Path

import napari
from qtpy.QtTest import QTest

from napari_weenie import load_volume
from napari_weenie.gui import layers, views
from napari_weenie.imaging.resampling import downsample_bicubic
from napari_weenie.io.samples import demo_file

FOLDER = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "pictures"
THEME = sys.argv[2] if len(sys.argv) > 2 else "dark"


def wait(busy):
    QTest.qWait(300)
    while busy():
        QTest.qWait(100)
    QTest.qWait(300)


def dock(name):
    viewer.window.remove_dock_widget("all")
    frame, widget = viewer.window.add_plugin_dock_widget("napari-weenie", name)
    frame.setMinimumWidth(420)
    QTest.qWait(200)
    return widget


def shoot(name):
    viewer.fit_to_view()
    QTest.qWait(400)
    viewer.window.screenshot(str(FOLDER / f"{name}.png"), flash=False)


def press(widget):
    widget.run_button.native.click()
    wait(lambda: widget.status.busy)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    models = tempfile.TemporaryDirectory()
    os.environ.update(WEENIE_MODELS=models.name, NAPARI_CONFIG="")
    viewer = napari.Viewer()
    viewer.theme = THEME
    viewer.window.resize(1366, 768)

    viewer.open_sample("napari-weenie", "demo")
    synthesize = dock("Synthesize")
    press(synthesize)
    shoot("synthesize")
    compare = dock("Compare")
    wait(lambda: compare.compared is None)
    compare.view.value = "Expected error"
    views.show_plane(viewer, "Coronal")
    shoot("expected-error")

    sharpen = dock("Sharpen")
    viewer.layers.clear()
    thick = downsample_bicubic(load_volume(demo_file()), (1, 1, 5))
    layers.add(viewer, layers.layer_data(thick, "demo_T1w, 5 mm slices"))
    press(sharpen)
    views.show_plane(viewer, "Coronal")
    shoot("sharpen")

    views.show_plane(viewer, "Axial")
    train = dock("Train")
    viewer.layers.clear()
    viewer.open_sample("napari-weenie", "phantoms")
    train.form.preset.value = "quick"
    train.form.unfold(True)
    shoot("settings")
    press(train)
    train.findings.native.setCurrentIndex(THEME != "dark")
    shoot("train")

    synthesize = dock("Synthesize")
    synthesize.models.menu.value = synthesize.models.menu.choices[-1]
    synthesize.choose(layers.scans_in(viewer)[:1])
    press(synthesize)
    compare = dock("Compare")
    wait(lambda: compare.scores.figures is None)
    shoot("compare")
    viewer.close()
