"""One progress bar for a whole job, from the steps of its stages."""

from __future__ import annotations

import time
from collections.abc import Mapping

from napari_weenie.method_index import method_named
from napari_weenie.progress import Step
from napari_weenie.stages import Stage

Stages = Mapping[str, float]


# In order, with about the percentage of the time that each takes for 1 mm visits on two cores.
SYNTHESIS: Stages = {
    Stage.PREPARING: 22,
    Stage.CHECKING: 10,
    Stage.DENOISING: 20,
    Stage.SYNTHESIZING_HEAD: 20,
    Stage.SYNTHESIZING: 45,
    Stage.MAPPING_ERROR: 10,
    Stage.SHOWING: 8,
}
SHARPENING: Stages = {
    Stage.CHECKING: 3,
    Stage.PREPARING_STACK: 12,
    Stage.ADAPTING_TO_SLICES: 17,
    Stage.SHARPENING: 78,
    Stage.SHOWING: 2,
}
UNPAIRED = (Stage.REVERSE_FIT, Stage.UNPAIRED_FIT)
ADAPTATION: Stages = {
    Stage.MEASURING_PROTOCOL: 8,
    Stage.PREPARING_PAIRS: 10,
    Stage.FIRST_ADAPTATION: 47,
    Stage.FIRST_SCALP: 12,
    Stage.FINAL_ADAPTATION: 43,
    Stage.FINAL_SCALP: 12,
}


def training(method: str, *, adapting: bool, unpaired: bool) -> Stages:
    """Return the stages of a training.

    A user's own model is adapted by those of the default method.
    """
    own = method_named(method).stages
    stages = {name: share for name, share in own.items() if unpaired or name not in UNPAIRED}
    return {**stages, **ADAPTATION} if adapting else stages


class Progress:
    """This class estimates how far a job has come, from a table of its `stages` if it has one."""

    def __init__(self, stages: Stages | None = None) -> None:
        self._stages = stages
        self._start = time.monotonic()
        self._done: dict[str, float] = {}
        self._visit = 0
        self._visits = 1
        self._left: float | None = None
        self.stage = "Starting"
        self.share = 0.0

    def follow(self, step: Step) -> None:
        within = step.done / max(step.total, 1)
        if step.stage == Stage.VISITS:
            self._visit = step.done
            self._visits = step.total
            self._done = {}
            return
        if self._stages is None:
            if step.stage != self.stage or within < self.share:
                self._start = time.monotonic()
                self._left = None
            self.share = within
        elif step.stage in self._stages:
            share = (
                self._visit + self._share_of_visit(self._stages, step.stage, within)
            ) / self._visits
            self.share = max(self.share, share)
        elif not self._done and not self._visit and step.total > 1:
            # Such a stage comes before the listed ones, as learning does before a cohort's visits.
            self._start = time.monotonic()
            self.stage = f"{step.stage}, {step.done} of {step.total}"
            return
        self.stage = step.stage
        if self.share > 0.02:
            self._left = (time.monotonic() - self._start) * (1 - self.share) / self.share

    def _share_of_visit(self, stages: Stages, stage: str, within: float) -> float:
        """Estimate the share of one visit's work that is done.

        A skipped stage counts for nothing.
        """
        self._done = {name: stages[name] for name in self._done} | {stage: within * stages[stage]}
        ahead = list(stages.values())[list(stages).index(stage) :]
        done = sum(self._done.values())
        return done / (done + sum(ahead) - self._done[stage])

    def __str__(self) -> str:
        if self._left is None:
            return f"{self.stage}… estimating the time left"
        seconds = max(1, round(self._left) if self._left < 15 else 5 * round(self._left / 5))
        left = f"{seconds} s" if seconds < 90 else f"{round(seconds / 60)} min"
        return f"{self.stage}… about {left} left"
