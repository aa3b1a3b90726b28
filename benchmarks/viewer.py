"""The viewer's responsiveness: xvfb-run -a python benchmarks/viewer.py DATA"""

import os
import tempfile
import time

# Before numba is imported: the first run is to compile every kernel anew.
scratch = tempfile.TemporaryDirectory()
os.environ.update(NUMBA_CACHE_DIR=scratch.name, WEENIE_MODELS=scratch.name, NAPARI_CONFIG="")

import napari  # noqa: E402
import numpy as np  # noqa: E402
from cases import CASES  # noqa: E402
from page import main  # noqa: E402
from qtpy.QtCore import QEventLoop, QTimer  # noqa: E402

from napari_weenie.gui import layers, views  # noqa: E402


def ticks_while(busy):
    """The moments at which a 5 ms timer got its turn."""
    ticks, loop, timer = [time.perf_counter()], QEventLoop(), QTimer()

    def tick():
        ticks.append(time.perf_counter())
        if not busy():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(5)
    loop.exec()
    return np.array(ticks)


def pause(seconds):
    end = time.perf_counter() + seconds
    return ticks_while(lambda: time.perf_counter() < end)


def longest_stall(widget):
    pause(1)
    widget.run_button.native.click()
    ticks = np.concatenate([ticks_while(lambda: widget.status.busy), pause(0.5)])
    assert "Error" not in widget.status.text.value
    return f"{1000 * np.diff(ticks).max():.0f} ms"


def responsiveness(data):
    yield "With a 1 mm brain", "Time"
    viewer, (scan, truth) = napari.Viewer(), CASES["T1 to T2"](data).tests[0]
    source = layers.add(viewer, layers.layer_data(scan, "sub-26_T1w"))
    synthesize = viewer.window.add_plugin_dock_widget("napari-weenie", "Synthesize")[1]
    yield "Longest stall in the first synthesis", longest_stall(synthesize)

    synthesize.live.value = True
    ticks_while(lambda: not synthesize.preview.scratch.present)
    for axis, plane in enumerate(views.PLANES):
        views.show_plane(viewer, plane)
        times = []
        for offset in range(6):
            pause(0.7)
            viewer.dims.set_point(axis, source.extent.world.mean(axis=0)[axis] + 3 + 2 * offset)
            times.append(np.ptp(ticks_while(lambda: synthesize.preview.worker.busy)))
        yield f"{plane} preview, median", f"{1000 * np.median(times):.0f} ms"
    synthesize.live.value = False

    layers.add(viewer, layers.layer_data(truth, "sub-26_T2w"))
    train = viewer.window.add_plugin_dock_widget("napari-weenie", "Train")[1]
    train.form.preset.value = "quick"
    yield "Longest stall in the first training", longest_stall(train)
    viewer.close()


if __name__ == "__main__":
    main(responsiveness)
