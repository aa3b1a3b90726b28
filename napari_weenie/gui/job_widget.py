"""What the Synthesize and Sharpen widgets share: choosing scans, and showing results."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import Any

from magicgui.widgets import CheckBox, Container, Select

from napari_weenie.errors import WeenieError
from napari_weenie.gui import dialogs, layers
from napari_weenie.gui.contributions import layers_in
from napari_weenie.gui.controls import button, labelled, row
from napari_weenie.gui.events import unwrapped
from napari_weenie.gui.geometry_dialog import ask_for_geometry
from napari_weenie.gui.layers import LayerData, Snapshot
from napari_weenie.gui.views import showing_only
from napari_weenie.gui.work import Status
from napari_weenie.io.provenance import mark
from napari_weenie.io.reading import merge_slices
from napari_weenie.names import counted
from napari_weenie.progress import warn
from napari_weenie.workflows.jobs import Job
from napari_weenie.workflows.pairing import ScanInfo


class ScanList:
    """A list of the viewer's scans, of which several can be chosen."""

    def __init__(self, viewer: Any, label: str, tooltip: str) -> None:
        self._viewer = viewer
        self.select = Select(label=label, choices=self._choices, tooltip=tooltip)
        self.select.max_height, self.select.min_height = 84, 56

    def _choices(self, _: Any = None) -> list[tuple[str, Any]]:
        return [(layer.name, layer.unique_id) for layer in layers.scans_in(self._viewer)]

    @property
    def chosen(self) -> list[Any]:
        return [s for s in layers.scans_in(self._viewer) if s.unique_id in self.select.value]

    def choose(self, scans: Sequence[Any]) -> None:
        self.select.value = [scan.unique_id for scan in scans]

    def refresh(self, fallback: Sequence[Any] = ()) -> None:
        """Follow the viewer's layers, without a signal."""
        chosen = self.chosen
        with self.select.changed.blocked():
            self.select.reset_choices()
            self.choose(chosen or fallback)


class JobWidget(Container[Any]):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        self._viewer = unwrapped(napari_viewer)
        self._inputs = ScanList(self._viewer, "Scans", "Ctrl-click picks several.")
        self.scans, self.status = self._inputs.select, Status()
        self.side_by_side = CheckBox(value=True, text="Show beside the input")
        openers = row(
            button("Files…", lambda: self.open(dialogs.ask_for_scans(self.native))),
            button("DICOM folder…", lambda: self.open(dialogs.ask_for_folder(self.native))),
            button("Geometry…", self._reopen, "Where the chosen scan's header misleads."),
        )
        self._openers = labelled(openers, "Open")

    def choose(self, scans: Sequence[Any]) -> None:
        self._inputs.choose(scans)

    def _real_scans(self) -> dict[Any, ScanInfo]:
        """The layers that are no results, with what pairing goes by."""
        real = (scan for scan in layers.scans_in(self._viewer) if not layers.record_of(scan))
        return {scan: info for scan in real if (info := layers.info_of(scan))}

    def open(self, paths: list[str]) -> None:
        def show(found: list[LayerData]) -> None:
            added = [layers.add(self._viewer, layer) for layer in found]
            self.choose([scan for scan in added if scan in layers.scans_in(self._viewer)][:1])

        if paths:
            self.status.start(
                lambda: [new for p in merge_slices(paths) for new in layers_in(p)], show
            )

    def _reopen(self) -> None:
        try:
            for layer in self._inputs.chosen[:1]:
                self.open(ask_for_geometry(self.native, layer))
        except WeenieError as error:
            self.status.fail(str(error))

    def _start(self, job: Job, heads: Sequence[Sequence[Any]]) -> None:
        """Run `job` on each head's layers, of which the first gives the result its place."""
        try:
            inputs = {scans[0].unique_id: [*map(Snapshot.of, scans)] for scans in heads}
        except WeenieError as error:
            self.status.fail(str(error))
            return

        def work() -> list[LayerData]:
            made = []
            for key, scans in inputs.items():
                try:
                    result, error = job.run([scan() for scan in scans], error_map=True)
                except WeenieError as fault:
                    if len(inputs) == 1:
                        raise
                    warn(f"{fault} It was left out.")
                    continue
                made += [layers.error_layer(scans[0], error)] if error else []
                made.append(scans[0].beside(result, **{layers.MADE_FROM: key}))
            return made

        self.status.start(work, self._show)

    def _show(self, made: list[LayerData]) -> Generator[None, None, str]:
        added = []
        for layer in made:
            added.append(layers.add(self._viewer, layer))
            yield
        if not added:
            return "Made nothing."
        if self.side_by_side.value:
            key = added[-1].metadata[layers.MADE_FROM]
            inputs = [layer for layer in self._viewer.layers if layer.unique_id == key]
            yield from showing_only(self._viewer, [*inputs, added[-1]], side_by_side=True)
        record = layers.record_of(added[-1])
        text = f"Made {counted(len(added) // 2, f'{mark(record).lower()} scan')}."
        if "residual" in record:
            text += (
                f" Cut into thick slices again, it is within {record['residual']:.1%} of the input."
            )
        return f"{text} Compare shows the expected error."
