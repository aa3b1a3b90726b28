"""The state and its viewer as a workspace, and back. docs/formats.md describes the file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes

from napari_weenie.gui import layers
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.layers.snapshot import Snapshot, info_of
from napari_weenie.gui.state import Reading, State, View
from napari_weenie.gui.state.marks import ScanRole
from napari_weenie.io.scans.reading import ScanFile
from napari_weenie.io.workspace import Workspace

KEPT_FACTS = (layers.ROLE, layers.WARNINGS, layers.WINDOW, layers.HELPER)


def capture(state: State, viewer: Any) -> tuple[Callable[[], Workspace], list[Any]]:
    """Return what makes the workspace, in a worker, and the layers that it holds."""
    kept = [layer for layer in viewer.layers if _can_keep(layer)]
    place = {id(layer): number for number, layer in enumerate(kept)}
    snapshots = [Snapshot.of(layer) for layer in kept if not isinstance(layer, Shapes)]
    dims = viewer.dims
    camera = viewer.scene.camera
    marks = state.marks
    view = {
        "layers": [_described(layer, kept) for layer in kept],
        "folders": list(state.folders),
        "cohort": state.cohort.to_view() if state.cohort else None,
        "review": str(state.review) if state.review else None,
        "tab": state.tab,
        "picked": [place[id(s.layer)] for s in state.picked if id(s.layer) in place],
        "reading": {
            role: place[id(e)] for role, e in state.reading.layers.items() if id(e) in place
        },
        "view": asdict(state.view),
        "three_planes": state.three_planes,
        "side_by_side": viewer.canvas.grid.enabled,
        "dims": {
            "point": dims.point[-3:],
            "order": [n - dims.ndim + 3 for n in dims.order if n >= dims.ndim - 3],
        },
        "camera": {"center": camera.center, "zoom": camera.zoom},
        "marks": [
            {
                "scan": mark.scan.name
                if isinstance(mark.scan, ScanFile)
                else place.get(id(mark.scan)),
                "role": mark.role if mark.role_chosen else None,
                "partner": marks.index(mark.partner)
                if mark.partner and mark.partner_chosen
                else None,
            }
            for mark in marks
        ],
    }
    return lambda: Workspace([snapshot.as_stored() for snapshot in snapshots], view), kept


def _can_keep(layer: Any) -> bool:
    if layer.metadata.get(layers.HELPER) and not layers.is_error_map(layer):
        return False
    return isinstance(layer, Shapes) or (
        isinstance(layer, Image | Labels) and info_of(layer) is not None
    )


def _described(layer: Any, kept: Sequence[Any]) -> dict[str, Any]:
    common = {"name": layer.name, "visible": layer.visible}
    if isinstance(layer, Shapes):
        shapes = [[layer.data_to_world(point) for point in shape] for shape in layer.data]
        return common | {"kind": "shapes", "shapes": shapes, "shape_type": list(layer.shape_type)}
    snapshot = Snapshot.of(layer)
    source = layer.metadata.get(layers.MADE_FROM)
    return common | {
        "kind": "labels" if isinstance(layer, Labels) else "image",
        "frame": snapshot.affine @ np.linalg.inv(snapshot.to_world),
        "oriented": snapshot.oriented,
        "window": getattr(layer, "contrast_limits", None),
        "facts": {key: layer.metadata[key] for key in KEPT_FACTS if key in layer.metadata},
        "input": next((n for n, other in enumerate(kept) if other.unique_id == source), None),
    }


def layers_of(workspace: Workspace) -> list[LayerData]:
    """Hidden, until `restore` shows them."""
    volumes = iter(workspace.volumes)
    made = list[LayerData]()
    for entry in workspace.view["layers"]:
        if entry["kind"] == "shapes":
            shapes: Any = [np.array(shape) for shape in entry["shapes"]]
            options = {
                "name": entry["name"],
                "shape_type": entry["shape_type"] or "line",
                "units": "mm",
            }
            made.append((shapes, options | {"ndim": shapes[0].shape[1] if shapes else 3}, "shapes"))
            continue
        is_mask = entry["kind"] == "labels"
        layer = layers.layer_data(
            next(volumes), entry["name"], np.array(entry["frame"]), labels=is_mask
        )
        layer[1]["metadata"] |= {**entry["facts"], layers.SAVED: True}
        layer[1]["metadata"][layers.KEY]["oriented"] = entry["oriented"]
        made.append(layer if is_mask else layers.restyled(layer, contrast_limits=entry["window"]))
    return [layers.restyled(layer, visible=False) for layer in made]


def restore(
    state: State, view: dict[str, Any], added: Sequence[Any], files: dict[str, ScanRole]
) -> None:
    """Bring back the marks and the reading, on the layers that were `added` and marked `files`."""
    for entry, layer in zip(view["layers"], added, strict=True):
        if (number := entry.get("input")) is not None:
            layer.metadata[layers.MADE_FROM] = added[number].unique_id
            layer.metadata[layers.WHOSE] = info_of(added[number])
    state.marks += [new for new in files.values() if all(new.scan != m.scan for m in state.marks)]
    state.follow_layers()
    known = {id(mark.scan): mark for mark in state.marks}
    marks = [
        known.get(id(added[e["scan"]])) if isinstance(e["scan"], int) else files.get(e["scan"])
        for e in view["marks"]
    ]
    for entry, mark in zip(view["marks"], marks, strict=True):
        if mark and entry["role"]:
            mark.role = entry["role"]
            mark.role_chosen = True
        if mark and entry["partner"] is not None:
            mark.partner = marks[entry["partner"]]
            mark.partner_chosen = True
    state.pick(list(filter(None, (state.scan_of(added[n]) for n in view["picked"]))))
    state.read(Reading(**{role: added[n] for role, n in view["reading"].items()}))
    state.view = replace(View(), **view["view"])
    state.show_three_planes(view["three_planes"])
