"""Running a job on scans of the session, in a worker, and its results as layers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from napari_weenie.errors import WeenieError
from napari_weenie.gui import layers
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.scans import Scan
from napari_weenie.gui.snapshot import Snapshot
from napari_weenie.gui.viewer.error_overlay import overlay_style
from napari_weenie.imaging.intensity import display_range
from napari_weenie.progress import Monitor, report, warn
from napari_weenie.volume import Volume
from napari_weenie.workflows.jobs import Job
from napari_weenie.workflows.pairing import patient_warning


class Head:
    """One input with its other scans, as they are when the job starts."""

    def __init__(self, scans: Sequence[Scan], truth: Scan | None, note: str) -> None:
        self.layer, self.truth, self.note = scans[0].layer, truth, note
        self._source, self._others = Snapshot.of(self.layer), [s.reader() for s in scans[1:]]
        self._warnings = list(filter(None, (patient_warning(scans[0].info, s.info) for s in scans)))

    def run(self, job: Job) -> list[LayerData]:
        """The error map, then the result. Its warnings go with it."""
        source, warnings = self._source, list(self._warnings)
        with Monitor(on_warning=warnings.append):
            scan = source()
            result, error = job.run([scan, *(read() for read in self._others)], error_map=True)
        report("Showing the result")
        facts = {
            layers.MADE_FROM: self.layer.unique_id,
            layers.WARNINGS: [*dict.fromkeys(warnings)],
        }
        return result_layers(source, result, error, facts)

    def true_scan(self) -> list[LayerData]:
        """If the study lists one that is not open yet."""
        if not self.truth or self.truth.layer is not None or not self.truth.listed:
            return []
        try:
            layer = layers.layer_data(self.truth.listed(), None, self._source.frame)
            return [layers.restyled(layer, visible=False)]
        except WeenieError as error:
            warn(f"The true scan is not shown: {error}")
            return []


def result_layers(
    source: Snapshot, result: Volume, error: Volume | None, facts: dict[str, Any]
) -> list[LayerData]:
    made = source.beside(result, **facts)
    if result.metadata["synthesis"].get("sharpened"):  # It has its input's units.
        made[1]["contrast_limits"] = made[1]["metadata"][layers.WINDOW] = display_range(
            source().data
        )
    if not error:
        return [made]
    style = overlay_style(made[1]["contrast_limits"])
    return [
        layers.restyled(source.beside(error, **{layers.HELPER: True}), visible=False, **style),
        made,
    ]
