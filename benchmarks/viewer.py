"""The reading room's responsiveness: xvfb-run -a python benchmarks/viewer.py DATA"""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

# Before numba is imported: the first run is to compile every kernel anew.
scratch = tempfile.TemporaryDirectory()
os.environ.update(NUMBA_CACHE_DIR=scratch.name, WEENIE_MODELS=scratch.name, NAPARI_CONFIG="")

import napari  # noqa: E402
import numpy as np  # noqa: E402
from cases import CASES  # noqa: E402
from page import main  # noqa: E402
from qtpy.QtCore import QEventLoop, QTimer  # noqa: E402

from napari_weenie import cli, save_volume  # noqa: E402
from napari_weenie.gui.viewer import arrangement  # noqa: E402
from napari_weenie.io.models.library import bundled_models  # noqa: E402


def ticks(action, busy, after=0.0):
    """The moments at which a 2 ms timer got its turn, from `action` until `busy` is false."""
    moments = [time.perf_counter()]
    loop = QEventLoop()
    timer = QTimer()
    calm = []

    def tick():
        moments.append(time.perf_counter())
        calm[:] = [] if busy() else [*calm, moments[-1]]
        if calm and calm[-1] - calm[0] >= after and acted:
            loop.quit()

    acted = []
    timer.timeout.connect(tick)
    timer.start(2)
    QTimer.singleShot(0, lambda: acted.append(action()))
    loop.exec()
    return np.array(moments)


def milliseconds(seconds):
    return f"{1000 * seconds:.0f} ms"


def write_study(scans, folder):
    tags = {"PatientID": "26", "StudyInstanceUID": "1.2.3"}
    for contrast, scan in scans.items():
        save_volume(replace(scan, metadata={"dicom": tags}), folder / contrast)
        for file in (folder / contrast).iterdir():  # as a scanner names it, in as many bytes
            name = b"DERIVED not for diagnosis"
            file.write_bytes(file.read_bytes().replace(name, contrast.encode().ljust(len(name))))


def preview_times(panel, viewer):
    """Yield for each plane the time until the layer has the new slice: after a change of λ, the
    same until it is drawn, and after a change of the slice.
    """
    preview = panel.preview
    frames = []
    ends = []
    panel.room.canvas.widget.frameSwapped.connect(lambda: frames.append(time.perf_counter()))
    preview.scratch.layer.events.set_data.connect(lambda: ends.append(time.perf_counter()))
    for axis, plane in enumerate(arrangement.PLANES):
        arrangement.show_plane(viewer, plane)
        times = []
        for step in range(12):
            ticks(lambda: None, lambda: False, 0.1)
            start = time.perf_counter()
            if step % 2:
                viewer.dims.set_point(axis, viewer.dims.point[axis] + 2)
            else:
                panel.form.noise.slider.value += 0.002
            ticks(lambda: None, lambda: preview.worker.busy or frames[-1:] < ends[-1:])
            times.append([ends[-1] - start, min(t for t in frames if t > ends[-1]) - start])
        yield *np.median(times[::2], axis=0), np.median(times[1::2], axis=0)[0]


def slider_time(panel, name):
    """Time it from a move of a slider that needs no new coding, until the layer has the new
    slice.
    """
    preview = panel.preview
    ends = []
    times = []
    preview.scratch.layer.events.set_data.connect(lambda: ends.append(time.perf_counter()))
    for _ in range(8):
        start = time.perf_counter()
        ends[:] = []
        panel.form.sliders[name].value += 0.05
        ticks(lambda: None, lambda: preview.worker.busy or not ends)
        times.append(ends[0] - start)
    panel.form.sliders[name].value = 0
    return np.median(times)


def review_time(room, scan, folder):
    """Time it from a verdict, until the next subject can be judged."""
    folder.mkdir()
    for number in range(5):
        save_volume(replace(scan, data=scan.data * (1 + number)), folder / f"{number}_T1w.nii.gz")
    words = "synthesize", *folder.iterdir(), "--to", "T2", "--report", "--error-map", "--output"
    cli.main([*map(str, words), str(folder / "out")])
    review = room.review
    times = []
    room.show_tab("Review")
    ticks(lambda: review.open(folder / "out"), lambda: review.worker.busy, 3)
    for _ in range(4):
        times.append(np.ptp(ticks(review.accept_button.native.click, lambda: review.worker.busy)))
        ticks(lambda: None, lambda: False, 3)  # a reader's glance
    return np.median(times)


def responsiveness(data):
    scan, truth = CASES["T1 to T2"](data).tests[0]
    study = Path(scratch.name, "study")
    viewer = napari.Viewer()
    write_study({"T1": scan, "T2": truth}, study)
    viewer.window.resize(1366, 768)
    ticks(lambda: None, lambda: False, 1)
    start = time.perf_counter()
    panel = viewer.window.add_plugin_dock_widget("napari-weenie", "Synthesize")[1]
    opening_dock = time.perf_counter() - start
    room = panel.room
    session = panel.room.session
    workers = [each.worker for each in (panel, room.train, room.compare, room.result)]

    def busy():
        working = session.loading or room.display.busy or panel.preview.preparing
        return working or any(worker.busy for worker in workers)

    def stall(action):
        moments = ticks(action, busy, 0.3)
        assert not any(worker.failure for worker in (*workers, session.loader))
        return milliseconds(np.diff(moments).max())

    def previews(model):
        panel.form.noise.automatic.value = False
        yield (
            f"Longest stall: starting the preview, {model}",
            stall(lambda: setattr(panel.live, "value", True)),
        )
        names = ("Preview", "Preview, with drawing it", "Preview of another slice")
        for name, times in zip(names, np.transpose([*preview_times(panel, viewer)]), strict=True):
            yield f"{name}, {model}", " / ".join(map(milliseconds, times))
        for name in ("weighting", "grain") if panel.form.sliders["weighting"].enabled else ():
            yield f"Preview, after moving {name.title()}", milliseconds(slider_time(panel, name))
        panel.live.value = False

    yield "With a 1 mm brain, in a first run", "Time"
    yield "Opening the dock", milliseconds(opening_dock)
    warming = ticks(lambda: None, lambda: room.warming.busy)
    yield "Longest stall: warming up", milliseconds(np.diff(warming).max())
    yield "Longest stall: listing a study", stall(lambda: session.open_folder(study))
    t1 = [scan for scan in session.state.scans if scan.info.contrast == "T1"]
    yield "Longest stall: loading a scan", stall(lambda: session.pick(t1))
    panel.models.contrast.value = "T2"
    yield "Longest stall: synthesis", stall(panel.run_button.native.click)
    assert session.state.reading.truth is not None
    yield "Longest stall: Save", stall(lambda: room.result.save(Path(scratch.name, "a.nii.gz")))
    yield "Longest stall: Compare", stall(lambda: room.show_tab("Compare"))
    room.show_tab("Synthesize")
    yield from previews("bundled model")
    ticks(panel.run_button.native.click, lambda: panel.worker.progress.share < 0.4)
    yield (
        "Cancel, until the controls return",
        milliseconds(np.ptp(ticks(panel.worker.cancel, busy))),
    )
    panel.models.choose(bundled_models()["paper-t1-to-t2"])
    yield from previews("paper-t1-to-t2")
    room.train.start_from.value = ""
    yield "Longest stall: training", stall(room.train.run_button.native.click)
    assert panel.models.model.name.startswith("my-")
    yield from previews("own model")
    opening = stall(lambda: viewer.open(study / "T2", plugin="napari-weenie"))
    yield "Longest stall: File > Open", opening
    yield "Review: the next subject", milliseconds(review_time(room, scan, study.with_name("five")))
    viewer.close()
    bare = napari.Viewer()
    ticks(lambda: None, lambda: False, 1)
    for which in ("first", "second"):
        moments = ticks(lambda: bare.add_image(truth.data), lambda: False, 0.5)
        yield f"napari alone, adding its {which} layer", milliseconds(np.diff(moments).max())
    bare.close()


if __name__ == "__main__":
    main(responsiveness)
