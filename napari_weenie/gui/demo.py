"""The demo's window."""

from __future__ import annotations

from typing import Any

import napari
import qtpy  # noqa: F401  Without a Qt binding, this raises the ImportError that the caller explains.

from napari_weenie.gui import layers
from napari_weenie.volume import Volume, reorient


def show(scan: Volume, result: Volume, error: Volume) -> None:
    fill(napari.Viewer(title="WEENIE demo"), scan, result, error)
    napari.run()


def fill(viewer: Any, scan: Volume, result: Volume, error: Volume) -> None:
    first = layers.add(viewer, layers.layer_data(scan))
    source = layers.Snapshot.of(first)
    layers.add(viewer, layers.error_layer(source, reorient(error, layers.SHOWN_AS)))
    made_from = {layers.MADE_FROM: first.unique_id}
    layers.add(viewer, source.beside(reorient(result, layers.SHOWN_AS), **made_from))
    viewer.window.add_plugin_dock_widget("napari-weenie", "Compare")
