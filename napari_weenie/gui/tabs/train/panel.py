"""The Train tab."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from html import escape
from pathlib import Path

from magicgui.widgets import LineEdit

from napari_weenie.gui import layers
from napari_weenie.gui.jobs import time_left
from napari_weenie.gui.jobs.worker import Worker
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.session import Session
from napari_weenie.gui.state import marks
from napari_weenie.gui.state.marks import ScanRole
from napari_weenie.gui.tabs.synthesize.model_choice import model_saved
from napari_weenie.gui.tabs.train.context_menu import layers_marked
from napari_weenie.gui.tabs.train.marks_table import MarksTable, scan_of
from napari_weenie.gui.tabs.train.settings_form import SettingsForm
from napari_weenie.gui.tabs.train.training_view import TrainingView
from napari_weenie.gui.viewer.arrangement import show_only
from napari_weenie.gui.widgets import dialogs
from napari_weenie.gui.widgets.controls import (
    button,
    form,
    main_button,
    menu,
    page,
    row,
    set_text,
    text_label,
    wrapped,
)
from napari_weenie.gui.widgets.status import Status
from napari_weenie.imaging import itk  # noqa: F401  Loading ITK mid-run would stall the window.
from napari_weenie.io.files import check_output
from napari_weenie.io.models import library
from napari_weenie.io.models.file import load_model, save_model
from napari_weenie.io.scans.reading import ScanFile, open_everything
from napari_weenie.method_index import method_named
from napari_weenie.methods.base import Model
from napari_weenie.methods.summary import findings
from napari_weenie.names import counted
from napari_weenie.progress import checkpoint
from napari_weenie.studies.scan_info import ScanInfo
from napari_weenie.studies.titles import scan_title
from napari_weenie.volume import blank
from napari_weenie.workflows.inspection import inspect_pair
from napari_weenie.workflows.training import train

FITTING = "*"  # No model has this name.


class TrainPanel:
    """Mark scans, choose a preset, and press Train."""

    def __init__(self, session: Session) -> None:
        self._viewer = session.viewer
        self.worker = Worker(session)
        self.table = MarksTable(self._viewer, session.state)
        self.form = SettingsForm()
        self.status = Status(self.worker)
        self.view = TrainingView()
        self.summary = text_label()
        self.model_name = LineEdit(label="Name", tooltip="The model's name in Synthesize.")
        self.model_name.native.setPlaceholderText("from the contrasts")
        self.start_from = menu(
            "Start from",
            lambda _: [
                ("the bundled model, if one fits", FITTING),
                ("scratch", ""),
                *((name, name) for name in library.known_models()),
            ],
            "Adapt a model to these scans. One pair, or two unpaired targets, are enough.",
        )
        self.run_button = main_button("Train", self._train)
        self.inspect_button = button(
            "Show preparation",
            self._inspect,
            "For the selected pair: the registered target and, if on, bias field and brain mask.",
        )
        self._editors = row(
            button("Add files…", lambda: self.add(dialogs.ask_for_scans(self.panel.native))),
            button("Add folder…", lambda: self.add(dialogs.ask_for_folder(self.panel.native))),
            button("Remove", self.table.remove_selected, "Leave the selected rows out."),
        )
        self._findings_panel = wrapped(self.view.native)
        table = wrapped(self.table.native)
        self.panel = page(
            table,
            self._editors,
            self.summary,
            form(self.form.preset, self.start_from, self.model_name),
            row(self.form.fold.button, self.inspect_button),
            self.form.fold.content,
            self.run_button,
            self.status.panel,
            self._findings_panel,
            stretching=table,
        )
        for growing in (self.form.fold.content, self._findings_panel):
            self.panel.native.layout().setStretchFactor(growing.native, 1)
        self._has_trained = False
        for part in (self.table, self.form, self.form.fold, self.worker, self.start_from):
            part.changed.connect(self._refresh)
        self.worker.stepped.connect(self.view.follow)
        self.worker.previewed.connect(self.view.show_early)
        session.watch([session.state.scans_changed, layers_marked], self.table.sync)
        self.table.sync()

    @property
    def start(self) -> str:
        """Return the name of the model to start from; empty for none.

        The paper's method adapts none.
        """
        if self.start_from.value != FITTING:
            return str(self.start_from.value)
        adapts = method_named(self.form.settings.method).adapts
        return marks.bundled_start(self.table.marks) if adapts else ""

    def _refresh(self) -> None:
        scans = self.table.marks
        downsample = self.form.settings.downsample
        obstacle = marks.obstacle(scans, downsample, adapting=bool(self.start))
        idle = not self.status.busy
        lines = [marks.summary(scans, downsample) if scans else "", obstacle]
        if self.start and self.start_from.value == FITTING:
            lines[0] += f". Starts from {self.start}."
        notes = [mark.note for mark in scans if mark.note]
        lines += notes[:1] + (
            [f"And {len(notes) - 1} more: point at this text."] if len(notes) > 1 else []
        )
        set_text(self.summary, "\n".join(filter(None, lines)))
        self.summary.tooltip = "".join(f"<p>{escape(note)}</p>" for note in notes)
        self.run_button.enabled = idle and not obstacle
        self.inspect_button.enabled = idle and bool(marks.pairs(scans))
        self._editors.enabled = idle
        # A laptop's screen has room for the settings or the findings, not both.
        self._findings_panel.visible = self._has_trained and not self.form.fold.unfolded

    def add(self, paths: list[str]) -> None:
        """Add files and folders, without opening them as layers."""

        def job() -> list[ScanRole]:
            return [
                ScanRole(
                    ScanInfo.of(
                        scan_title(scan.name, scan.metadata),
                        replace(blank(scan.data.shape, scan.affine), metadata=scan.metadata),
                    ),
                    ScanFile(scan.name),
                )
                for scan, _ in open_everything(paths)
            ]

        def list_them(found: list[ScanRole]) -> str:
            self.table.add_files(found)
            return f"Added {counted(len(found), 'scan')}."

        if paths:
            self.worker.start(job, list_them)

    def _train(self) -> None:
        scans = self.table.marks
        settings = self.form.settings
        name = self.model_name.value.strip()
        paired = marks.pairs(scans)
        unpaired = [
            marks.with_role(scans, r) for r in (marks.UNPAIRED_SOURCE, marks.UNPAIRED_TARGET)
        ]
        pairs = [
            ([*map(scan_of, (source, *marks.further_sources(scans, source)))], scan_of(target))
            for source, target in paired
        ]
        start = self.start
        sources, targets = ([scan_of(mark) for mark in side] for side in unpaired)
        offered = [[m.name for m in unpaired[n] or [pair[n] for pair in paired]] for n in (0, 1)]

        def job() -> tuple[Model, Path]:
            check_output(library.free_path(name), overwrite=False)
            model = train(
                pairs, sources, targets, settings, start_from=load_model(start) if start else None
            )
            path = library.free_path(name or f"my-{model.name}")
            model = replace(model, name=path.stem)
            checkpoint()
            save_model(model, path)
            return model, path

        def show(saved: tuple[Model, Path]) -> str:
            model, path = saved
            self.view.show(model)
            model_saved.emit(path)
            self.start_from.reset_choices()
            report = model.variants[0].summary  # Its note is long, and ends with the verdict.
            lines = findings(replace(report, note=report.note.rpartition(". ")[2]))
            return "\n".join([f"Saved as {model.name}. Its card says more.", *lines])

        self._has_trained = True
        self.form.fold.unfold(False)
        self.view.clear(*offered)
        stages = time_left.training(settings.method, adapting=bool(start), unpaired=bool(targets))
        self.worker.start(job, show, stages)

    def _inspect(self) -> None:
        pairs = marks.pairs(self.table.marks)
        selected = set(self.table.selected())
        source, target = next((pair for pair in pairs if selected & set(pair)), pairs[0])
        scans = (scan_of(source), scan_of(target))
        settings = self.form.settings

        def job() -> tuple[list[LayerData], float]:
            found = inspect_pair(scans, settings)
            volumes = {
                f"{source.name} (prepared)": found.source,
                f"{target.name} (registered)": found.target,
                f"{source.name} (bias field)": found.bias,
                f"{source.name} (brain mask)": found.brain,
            }
            helper = {layers.HELPER: True}
            made = list[LayerData]()
            for name, volume in volumes.items():
                if volume:
                    frame = made[0][1]["metadata"][layers.KEY]["world_to_patient"] if made else None
                    is_mask = volume is found.brain
                    made.append(
                        layers.layer_data(volume, name, frame, labels=is_mask, metadata=helper)
                    )
            made[1] = layers.restyled(made[1], colormap="bop orange", blending="additive")
            if found.brain:
                outline = {1: "cyan", None: "transparent"}
                made[-1] = layers.restyled(made[-1], colormap=outline, opacity=1)
            return made, found.distance

        def show(result: tuple[list[LayerData], float]) -> Generator[None, None, str]:
            made, distance = result
            added = []
            for layer in made:
                added.append(layers.add(self._viewer, layer))
                yield
            yield from show_only(self._viewer, added[:2], side_by_side=False)
            if settings.strip_skull:
                added[-1].contour = 1
            outcome = f"was moved by {distance:.1f} mm" if distance else "was left where it lay"
            return f"{target.name}, in orange, {outcome}."

        self.worker.start(job, show)
