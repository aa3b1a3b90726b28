"""The scans of one row of a report, as layers."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from napari_weenie.errors import WeenieError
from napari_weenie.gui import layers
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.viewer.error_overlay import overlay_style
from napari_weenie.io.records import result_id
from napari_weenie.io.scans.reading import ScanFile
from napari_weenie.progress import silent
from napari_weenie.reports.table import SEPARATOR, Row, file_of
from napari_weenie.studies.titles import titled


@dataclass(frozen=True)
class LoadedRow:
    """The layers of its panes by their role, and why any is missing."""

    panes: dict[str, LayerData]
    problems: list[str]


def load_row(row: Row, folder: Path) -> LoadedRow:
    """Load the scans of one row of the report in `folder`, all with the result's tilt."""
    inputs = [row["source"], *filter(None, row["others"].split(SEPARATOR))]
    places = {f"input {n}": file_of(row, name, folder) for n, name in enumerate(inputs)}
    places |= {role: str(folder / row[role]) for role in ("result", "error_map") if row[role]}
    panes = dict[str, LayerData]()
    problems = []
    frame = None
    for role in sorted(places, key=lambda role: role != "result"):
        try:
            with silent():  # The row has the warnings.
                volume = titled(ScanFile(places[role])())
        except WeenieError as error:
            problems.append(str(error))
            continue
        panes[role] = layers.layer_data(volume, None, frame, metadata={layers.WARNINGS: []})
        frame = (
            panes[role][1]["metadata"][layers.KEY]["world_to_patient"] if frame is None else frame
        )
        if role == "result" and result_id(volume.metadata.get("synthesis", {})) != row["result_id"]:
            problems.append(
                "The result has changed since this report. Run the job again with --report."
            )
    if "error_map" in panes and "result" in panes:
        style = overlay_style(panes["result"][1]["contrast_limits"])
        panes["error_map"] = layers.restyled(panes["error_map"], **style)
    return LoadedRow({role: panes[role] for role in places if role in panes}, problems)
