"""The Train widget."""

from __future__ import annotations

from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any

from magicgui.widgets import Container, LineEdit

from napari_weenie.gui import context_menu, dialogs, layers, marks
from napari_weenie.gui.controls import (
    button,
    form,
    menu,
    row,
    text_label,
    wrapped,
)
from napari_weenie.gui.events import unwrapped, watch, watch_layers
from napari_weenie.gui.findings import Findings
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.marks import ScanRole
from napari_weenie.gui.marks_table import MarksTable, scan_of
from napari_weenie.gui.model_choice import model_saved
from napari_weenie.gui.settings_form import SettingsForm
from napari_weenie.gui.views import show_only
from napari_weenie.gui.work import Status
from napari_weenie.imaging import itk  # noqa: F401  Loading ITK mid-run would stall the window.
from napari_weenie.io import library
from napari_weenie.io.files import check_output
from napari_weenie.io.model_file import load_model, save_model
from napari_weenie.io.reading import ScanFile, open_everything
from napari_weenie.method.model import Model, findings
from napari_weenie.names import counted
from napari_weenie.training.trainer import train
from napari_weenie.volume import blank
from napari_weenie.workflows.inspection import inspect_pair
from napari_weenie.workflows.pairing import ScanInfo


class Train(Container[Any]):
    """Mark scans, choose a preset, and press Train."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        self._viewer = unwrapped(napari_viewer)
        self.table, self.form = MarksTable(self._viewer), SettingsForm()
        self.status, self.findings = Status(), Findings()
        self.summary = text_label()
        self.model_name = LineEdit(label="Name", tooltip="The model's name in Synthesize.")
        self.model_name.native.setPlaceholderText("from the contrasts")
        self.start_from = menu(
            "Start from",
            lambda _: [("scratch", ""), *((name, name) for name in library.known_models())],
            "Adapt a model to these pairs. One or two are enough.",
        )
        self.run_button = button("Train", self._train)
        self.inspect_button = button(
            "Show preparation",
            self._inspect,
            "For the selected pair: the registered target and, if on, bias field and brain mask.",
        )
        self._editors = row(
            button("Add files…", lambda: self.add(dialogs.ask_for_scans(self.native))),
            button("Add folder…", lambda: self.add(dialogs.ask_for_folder(self.native))),
            button("Remove", self.table.remove_selected, "Leave the selected rows out."),
        )
        self._findings_panel = wrapped(self.findings.native)
        self.extend([
            wrapped(self.table.native),
            self._editors,
            self.summary,
            form(self.form.preset, self.start_from, self.model_name),
            self.form.panel,
            row(self.inspect_button, self.run_button),
            self.status.panel,
            self._findings_panel,
        ])  # fmt: skip
        self._has_trained = False
        for part in (self.table, self.form, self.status):
            part.changed.connect(self._refresh)
        self.status.worker.stepped.connect(self.findings.follow)
        watch_layers(self._viewer, self, self.table.sync)
        context_menu.install()
        watch([context_menu.layers_marked], self, self.table.sync)

        self.table.sync()

    def _refresh(self) -> None:
        scans, downsample = self.table.marks, self.form.settings.downsample
        obstacle, idle = marks.obstacle(scans, downsample), not self.status.busy
        lines = [marks.summary(scans, downsample) if scans else "", obstacle]
        notes = [mark.note for mark in scans if mark.note]
        lines += notes[:1] + [f"And {len(notes) - 1} more: point at this text."] * (len(notes) > 1)
        self.summary.value = "\n".join(filter(None, lines))
        self.summary.tooltip = "".join(f"<p>{escape(note)}</p>" for note in notes)
        self.run_button.enabled = idle and not obstacle
        self.inspect_button.enabled = idle and bool(marks.pairs(scans))
        self._editors.enabled = idle
        # A laptop's screen has room for the settings or the findings, not both.
        self._findings_panel.visible = self._has_trained and not self.form.unfolded

    def add(self, paths: list[str]) -> None:
        """Files and folders, without opening them as layers."""

        def job() -> list[ScanRole]:
            return [
                ScanRole(
                    ScanInfo.of(
                        f"{layers.display_name(scan.name)} {description}".strip(),
                        replace(blank(scan.data.shape, scan.affine), metadata=scan.metadata),
                    ),
                    ScanFile(scan.name),
                )
                for scan, description in open_everything(paths)
            ]

        def list_them(found: list[ScanRole]) -> str:
            self.table.add_files(found)
            return f"Added {counted(len(found), 'scan')}."

        if paths:
            self.status.start(job, list_them)

    def _train(self) -> None:
        scans, settings, name = self.table.marks, self.form.settings, self.model_name.value.strip()
        paired = marks.pairs(scans)
        unpaired = [
            marks.with_role(scans, r) for r in (marks.UNPAIRED_SOURCE, marks.UNPAIRED_TARGET)
        ]
        pairs = [
            ([*map(scan_of, (source, *marks.further_sources(scans, source)))], scan_of(target))
            for source, target in paired
        ]
        start = self.start_from.value
        sources, targets = ([scan_of(mark) for mark in side] for side in unpaired)
        offered = [[m.name for m in unpaired[n] or [pair[n] for pair in paired]] for n in (0, 1)]

        def job() -> tuple[Model, Path]:
            check_output(library.free_path(name), overwrite=False)
            model = train(
                pairs, sources, targets, settings, start_from=load_model(start) if start else None
            )
            path = library.free_path(name or f"my-{model.name}")
            model = replace(model, name=path.stem)
            save_model(model, path)
            return model, path

        def show(saved: tuple[Model, Path]) -> str:
            model, path = saved
            self.findings.show(model, *offered)
            model_saved.emit(path)
            self.start_from.reset_choices()
            return "\n".join([f"Saved as {model.name}.", *findings(model.variants[0].report)])

        self._has_trained = True
        self.form.unfold(False)
        self.findings.clear()
        self.status.start(job, show)

    def _inspect(self) -> None:
        pairs, selected = marks.pairs(self.table.marks), set(self.table.selected())
        source, target = next((pair for pair in pairs if selected & set(pair)), pairs[0])
        scans, settings = (scan_of(source), scan_of(target)), self.form.settings

        def job() -> tuple[list[LayerData], float]:
            found = inspect_pair(scans, settings)
            volumes = {
                f"{source.name} (prepared)": found.source,
                f"{target.name} (registered)": found.target,
                f"{source.name} (bias field)": found.bias,
                f"{source.name} (brain mask)": found.brain,
            }
            helper = {layers.HELPER: True}
            made = [layers.layer_data(v, name, **helper) for name, v in volumes.items() if v]
            made[1] = layers.restyled(made[1], colormap="bop orange", blending="additive")
            if found.brain:
                outline = {1: "cyan", None: "transparent"}
                made[-1] = layers.restyled(layers.as_labels(made[-1]), colormap=outline, opacity=1)
            return made, found.distance

        def show(result: tuple[list[LayerData], float]) -> str:
            made, distance = result
            added = [layers.add(self._viewer, layer) for layer in made]
            show_only(self._viewer, added[:2], side_by_side=False)
            if settings.strip_skull:
                added[-1].contour = 1
            outcome = f"was moved by {distance:.1f} mm" if distance else "was left where it lay"
            return f"{target.name}, in orange, {outcome}."

        self.status.start(job, show)
