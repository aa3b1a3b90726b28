"""Running a job on scans of the session, in a worker, and its results as layers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from napari_weenie.errors import WeenieError
from napari_weenie.gui import layers
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.gui.state.scans import StudyScan
from napari_weenie.gui.viewer.error_overlay import overlay_style
from napari_weenie.imaging.window import reading_window
from napari_weenie.io.records import bare_record, mark
from napari_weenie.progress import Monitor, report_progress, warn
from napari_weenie.settings import Tuning, specs
from napari_weenie.stages import Stage
from napari_weenie.studies.identify import subject_of
from napari_weenie.studies.pairing import patient_warning
from napari_weenie.volume import Volume
from napari_weenie.workflows.jobs import Job

TELLING = ("model", "sources", *specs(Tuning), "thickness", "voxel")


class JobInput:
    """This holds one input with its other scans, as they are when the job starts."""

    def __init__(self, scans: Sequence[StudyScan], truth: StudyScan | None, note: str) -> None:
        self.layer: Any = scans[0].layer
        self.info = scans[0].info
        self.truth = truth
        self.note = note
        self._source = Snapshot.of(self.layer)
        self._others = [s.reader() for s in scans[1:]]
        self._warnings = list(filter(None, (patient_warning(scans[0].info, s.info) for s in scans)))

    def run(self, job: Job) -> list[LayerData]:
        """Return the error map, then the result. Its warnings go with it."""
        source = self._source
        warnings = list(self._warnings)
        with Monitor(on_warning=warnings.append):
            scan = source()
            subject = subject_of([scan, *self._others])
            result, error = job.run(subject, error_map=True)
        report_progress(Stage.SHOWING)
        facts = {
            layers.MADE_FROM: self.layer.unique_id,
            layers.WHOSE: self.info,
            layers.READABLE: subject.findings[0].brain,
            layers.WARNINGS: [*dict.fromkeys(warnings)],
        }
        return result_layers(source, result, error, facts)

    def draft(self, early: Volume) -> LayerData:
        """Return an `early` version of the result, marked as the result will be."""
        record = bare_record("Sharpened")
        draft = replace(early, name=f"{mark(record)} draft", metadata={"synthesis": record})
        return layers.restyled(
            self._source.beside(draft), contrast_limits=self.layer.contrast_limits
        )

    def true_scan(self) -> list[LayerData]:
        """Read the input's true scan, if the study lists one that is not open yet."""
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
        made[1]["contrast_limits"] = made[1]["metadata"][layers.WINDOW] = reading_window(
            source.shown(), source.info().contrast
        )
    if not error:
        return [made]
    style = overlay_style(made[1]["contrast_limits"])
    return [
        layers.restyled(source.beside(error, **{layers.HELPER: True}), visible=False, **style),
        made,
    ]


def distinct_name(result: LayerData, open_layers: Sequence[Any]) -> str:
    """Name a result so that it differs from an open result of the same name."""
    name = result[1]["name"]
    record = result[1]["metadata"][layers.KEY]["synthesis"]
    if not (twins := [layers.record_of(layer) for layer in open_layers if layer.name == name]):
        return str(name)
    differing = {
        key: record[key]
        for key in TELLING
        if record.get(key) != twins[0].get(key) and key in record
    }
    words = [
        value
        if key == "model"
        else "+".join(value)
        if key == "sources"
        else f"{key} {'automatic' if value is None else value}"
        for key, value in differing.items()
    ]
    if not words and record.get("model_hash") != twins[0].get("model_hash"):
        words = [f"like {record['model_hash'][:4]}"]
    return f"{name} ({', '.join(words)})" if words else str(name)
