"""The demo's window."""

from __future__ import annotations

from typing import Any

import napari
import qtpy  # noqa: F401  Without a Qt binding, this raises the ImportError that the caller explains.

from napari_weenie.gui import layers
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.gui.tabs.results import result_layers
from napari_weenie.volume import Volume, reorient

SMALLEST_WINDOW = (1340, 700)  # fits a 1366 × 768 screen


def show(scan: Volume, result: Volume, error: Volume) -> None:
    viewer = napari.Viewer(title="WEENIE demo")
    # napari's first window leaves the scans little room beside the dock.
    viewer.window.resize(*map(max, viewer.window.geometry()[2:], SMALLEST_WINDOW))
    fill(viewer, scan, result, error)
    napari.run()


def fill(viewer: Any, scan: Volume, result: Volume, error: Volume) -> None:
    first = layers.add(viewer, layers.layer_data(scan))
    result, error = (reorient(volume, layers.SHOWN_AS) for volume in (result, error))
    facts = {layers.MADE_FROM: first.unique_id}
    for layer in result_layers(Snapshot.of(first), result, error, facts):
        layers.add(viewer, layer)
    viewer.window.add_plugin_dock_widget("napari-weenie", "Compare")
