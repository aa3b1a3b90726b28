"""The scans and the results of one visit are read as layers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.gui import layers
from napari_weenie.gui.layers import LayerData
from napari_weenie.io.scans.reading import ScanFile
from napari_weenie.progress import warn
from napari_weenie.studies.titles import titled
from napari_weenie.volume import Volume
from napari_weenie.workflows import gaps
from napari_weenie.workflows.study_completion import CompletedVisit, Request, items_of


def load_visit(done: CompletedVisit, request: Request) -> dict[str, LayerData]:
    """Read the sources of a visit and the results that it has, all with the first one's tilt."""
    readers: list[Callable[[], Volume]] = list(done.visit.sources())
    for contrast, item in items_of(done.visit, request).items():
        if done.states.get(contrast) == gaps.MADE and item.result:
            readers.append(partial(_titled, item.result))
    panes = dict[str, LayerData]()
    frame = None
    for number, read in enumerate(readers):
        try:
            layer = layers.layer_data(read(), None, frame)
        except WeenieError as error:
            warn(str(error))
            continue
        panes[f"scan {number}"] = layer
        if frame is None:
            frame = layer[1]["metadata"][layers.KEY]["world_to_patient"]
    return panes


def _titled(path: Path) -> Volume:
    return titled(ScanFile(str(path))())
