"""Remake the manual's pictures: make pictures, or this script with FOLDER THEME WIDTH HEIGHT"""

import os
import sys
import tempfile
from pathlib import Path

import napari
from qtpy.QtTest import QTest

from napari_weenie import load_volume
from napari_weenie.gui import layers
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.resampling import downsample_bicubic
from napari_weenie.io.scans.writing import save_volume
from napari_weenie.studies.samples import demo_file

FOLDER = Path(sys.argv[1]).absolute() if len(sys.argv) > 1 else Path(__file__).parent / "pictures"
THEME = sys.argv[2] if len(sys.argv) > 2 else "dark"


SIZE = tuple(map(int, sys.argv[3:5])) or (1366, 768)


def wait(busy=bool):
    QTest.qWait(400)
    while busy() or room.display.busy:
        QTest.qWait(100)
    QTest.qWait(400)


def shoot(name):
    wait()
    viewer.window.screenshot(str(FOLDER / f"{name}.png"), flash=False)


def press(panel):
    wait()
    panel.run_button.native.click()
    wait(lambda: panel.worker.busy)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    models = tempfile.TemporaryDirectory()
    os.environ.update(WEENIE_MODELS=models.name, NAPARI_CONFIG="")
    viewer = napari.Viewer()
    viewer.theme = THEME
    viewer.window.resize(*SIZE)
    room = viewer.window.add_plugin_dock_widget("napari-weenie", "Synthesize")[1].room

    viewer.open_sample("napari-weenie", "demo")
    press(room.synthesize)
    shoot("synthesize")
    room.view_bar.three_planes.value = True
    room.synthesize.settings.unfold(True)
    shoot("three-planes")
    room.view_bar.three_planes.value = False
    room.synthesize.settings.unfold(False)
    room.result.error.value = True
    shoot("expected-error")

    room.result.error.value = False
    room.show_tab("Codes")
    wait(lambda: room.codes.coding is None or room.codes.worker.busy)
    shoot("codes")
    room.show_tab("Synthesize")

    viewer.layers.clear()
    room.show_tab("Sharpen")
    thick = downsample_bicubic(load_volume(demo_file()), (1, 1, 5))
    layers.add(viewer, layers.layer_data(thick, "demo_T1w, 5 mm slices"))
    press(room.sharpen)
    room.view_bar.planes["Coronal"].native.click()
    shoot("sharpen")

    room.view_bar.planes["Axial"].native.click()
    viewer.layers.clear()
    room.show_tab("Train")
    first, *_ = viewer.open_sample("napari-weenie", "phantoms")
    room.session.pick([room.session.state.scan_of(first)])
    room.train.form.preset.value = "quick"
    room.train.start_from.value = ""
    room.train.form.fold.unfold(True)
    shoot("settings")
    press(room.train)
    shoot("train")

    room.show_tab("Synthesize")
    press(room.synthesize)
    room.show_tab("Compare")
    wait(lambda: room.compare.scores.figures is None)
    shoot("compare")

    viewer.layers.clear()
    os.chdir(models.name)
    for number, contrasts in enumerate((("T1", "T2"), ("T1",), ("T1",), ("T2",), ("T1",)), 1):
        for contrast in contrasts:
            path = f"study/sub-0{number}/anat/sub-0{number}_{contrast}w.nii"
            save_volume(phantom(number, contrast), path)
    Path("study/dataset_description.json").write_text("{}")
    room.session.open_cohort(Path("study"))
    wait(lambda: room.cohort.worker.busy)
    room.cohort.grid.setCurrentIndex(room.cohort.model.index(0, 3))
    press(room.cohort)
    wait(lambda: room.cohort.loader.busy)
    shoot("cohort")
    room.show_tab("Review")
    wait(lambda: room.review.worker.busy)
    shoot("review")
    viewer.close()
