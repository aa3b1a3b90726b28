"""An outline marks the region of a synthetic head that can be read: its brain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from nibabel.affines import apply_affine
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from scipy import ndimage
from skimage.measure import find_contours

from napari_weenie.gui import layers
from napari_weenie.gui.jobs.worker import Worker
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.gui.session import Session
from napari_weenie.gui.viewer.panes import Pane
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.volume import Array, Volume

COLOUR = "#ffb000"
NOTE = "Read only inside the outline"
STEP_MM = 1.5


def needs_outline(layer: Any) -> bool:
    """Tell whether `layer` is synthetic, and shows more than the brain."""
    record = layers.record_of(layer)
    if not record or record.get("sharpened") or record.get("skull_stripped"):
        return False
    return layer.ndim == 3 and not layers.is_error_map(layer)


class BrainFinder:
    """This finds the brain of each visible result that came from a file, one after another."""

    def __init__(self, session: Session, on_found: Callable[[], object]) -> None:
        self._viewer = session.viewer
        self._on_found = on_found
        self._worker = Worker(session)
        self.look_soon = session.deferred(self._look, 50)

    def _look(self) -> None:
        shown = (e for e in self._viewer.layers if e.visible and needs_outline(e))
        layer = next((e for e in shown if layers.READABLE not in e.metadata), None)
        if layer is None or self._worker.busy:
            return
        read = Snapshot.of(layer)
        layer.metadata[layers.READABLE] = None

        def keep(brain: Volume) -> None:
            if layer.data is read.data:  # The layer may hold the next visit by now.
                layer.metadata[layers.READABLE] = brain
            self._on_found()
            self.look_soon()

        self._worker.start(lambda: Findings(read()).brain, keep)


def contours(brain: Volume, to_patient: Array, axes: Sequence[int], point: Array) -> list[Array]:
    """Trace `brain` in the plane of napari's world that has these two `axes` and holds `point`."""
    to_world = np.linalg.solve(to_patient, brain.affine)
    corners = apply_affine(to_world, list(product(*((0, n) for n in brain.data.shape))))
    low = corners.min(axis=0)[list(axes)]
    counts = (np.ptp(corners, axis=0)[list(axes)] / STEP_MM).astype(int) + 2
    places = np.tile(point, (*counts, 1))
    places[..., list(axes)] = low + STEP_MM * np.moveaxis(np.indices(counts), 0, -1)
    voxels = np.moveaxis(apply_affine(np.linalg.inv(to_world), places), -1, 0)
    share = ndimage.map_coordinates(brain.data, voxels, output=np.float32, order=1)
    return [low + STEP_MM * line for line in find_contours(ndimage.gaussian_filter(share, 1), 0.35)]


def draw_readable(painter: QPainter, pane: Pane, point: Sequence[float]) -> bool:
    """Outline the brain of the result in `pane`, and tell whether it has one."""
    layer = next((e for e in pane.layers if needs_outline(e)), None)
    if layer is None or len(point) != 3 or not (brain := layer.metadata.get(layers.READABLE)):
        return False
    to_patient = layer.metadata[layers.KEY]["world_to_patient"]
    painter.save()
    painter.setClipRect(pane.rect)
    painter.setPen(QPen(QColor(COLOUR), 1, Qt.PenStyle.DashLine))
    for line in contours(brain, to_patient, pane.axes, np.array(point, float)):
        painter.drawPolyline(QPolygonF(pane.to_pixels(line)))
    painter.restore()
    return True
