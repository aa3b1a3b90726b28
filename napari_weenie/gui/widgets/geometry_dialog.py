"""Choosing a scan's geometry, where its header misleads."""

from __future__ import annotations

from typing import Any

from qtpy.QtWidgets import QInputDialog

from napari_weenie.errors import WeenieError
from napari_weenie.gui.layers import KEY
from napari_weenie.names import Location, with_voxel_size

QUESTION = (
    "Open the scan again with the header's qform or sform,\n"
    "or type its true voxel size in mm, along the file's axes:"
)


def ask_for_geometry(parent: Any, layer: Any) -> list[str]:
    """Return the name that opens the file of `layer` as the user chooses; none if they cancel."""
    if not (path := layer.metadata.get(KEY, {}).get("path")):
        raise WeenieError(f"{layer.name} came from no file of ours. Set the layer's scale instead.")
    choices = ["qform", "sform", "0.9x0.9x3"]
    text, accepted = QInputDialog.getItem(parent, "Geometry", QUESTION, choices, editable=True)
    if not accepted:
        return []
    opened = Location.parse(path)
    name = f"{opened.path}::{opened.number}" if opened.number else opened.path
    return [f"{name}::{text}" if text in choices[:2] else with_voxel_size(name, text)]
