"""The Cohort tab works on one study, with what the user has chosen and corrected for it."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from napari_weenie.names import path_of
from napari_weenie.settings import Tuning
from napari_weenie.workflows.completion import USUAL
from napari_weenie.workflows.study_run import Wishes


@dataclass(frozen=True)
class CohortSetup:
    """This is all that the user has said about a cohort.

    Attributes:
        study: Its folder, table or plan.
        output: The folder of its results.
        contrasts: Those that each visit should have.
        learn: Adapt the bundled networks to its whole visits.
        effort: Scales how long they learn.
        acquired: Also write the acquired contrasts on the results' grid.
        grid: As `Tuning.grid`.
        deface: As `Tuning.deface`.
        format: Of the results: a key of `planning.ENDINGS`.
        models: The files of models that stand in for the bundled ones.
        corrections: A contrast and a use as a plan has them, by each scan's location.
    """

    study: Path
    output: Path
    contrasts: Sequence[str] = USUAL
    learn: bool = False
    effort: float = 1
    acquired: bool = False
    grid: str = Tuning.grid
    deface: bool = False
    format: str = "nifti"
    models: Sequence[str] = ()
    corrections: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    @property
    def wishes(self) -> Wishes:
        """These are its choices as the core takes them. The Review tab needs the report."""
        return Wishes(
            output=self.output,
            contrasts=self.contrasts,
            tuning=Tuning(grid=self.grid, deface=self.deface),
            models=self.models,
            learn=self.learn,
            effort=self.effort,
            acquired=self.acquired,
            format=self.format,
            report=self.output,
        )

    def with_paths(self, change: Callable[[str], str]) -> CohortSetup:
        """Return a copy in which `change` was applied to each path."""
        return replace(
            self,
            study=Path(change(str(self.study))),
            output=Path(change(str(self.output))),
            models=[change(name) for name in self.models],
            corrections={change(name): cells for name, cells in self.corrections.items()},
        )

    def moved_to(self, study: Path) -> CohortSetup:
        """Return a copy for the same study in a new place. What lay beside it has moved too."""

        def moved(name: str) -> str:
            for old, new in ((self.study, study), (self.study.parent, study.parent)):
                if Path(name).is_relative_to(old) and not os.path.exists(path_of(name)):
                    return str(new / Path(name).relative_to(old))
            return name

        return self.with_paths(moved)

    def to_view(self) -> dict[str, Any]:
        """Return it as a workspace stores it."""
        return asdict(self) | {"study": str(self.study), "output": str(self.output)}

    @classmethod
    def from_view(cls, stored: Mapping[str, Any]) -> CohortSetup:
        """Read what `to_view` has `stored`."""
        corrections = {name: tuple(cells) for name, cells in stored["corrections"].items()}
        paths = {key: Path(stored[key]) for key in ("study", "output")}
        return cls(**{**stored, **paths, "corrections": corrections})
