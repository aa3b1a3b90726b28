"""One progress bar for a whole job, from the steps of its stages."""

from __future__ import annotations

import time
from collections.abc import Mapping

from napari_weenie.progress import Step

Stages = Mapping[str, float]

HEADS = "Heads"  # the stage that counts the heads of a job, each of which passes all stages

# In order, with the percentage of the time that each took for 1 mm heads on two cores.
# Those of UNPAIRED, which come on top, and of showing the result are estimates.
SYNTHESIS = {
    "Preparing the scan": 16,
    "Coding the scan": 11,
    "Synthesizing": 36,
    "Mapping the expected error": 32,
    "Showing the result": 5,
}
SHARPENING = {
    "Preparing the scans": 3,
    "Learning from the scan's own slices": 17,
    "Sharpening": 78,
    "Showing the result": 2,
}
TRAINING = {
    "Checking the pairs": 5,
    "Learning filters": 9,
    "Coding the scans": 11,
    "Learning the mapping, first fit": 19,
    "Scoring on held-out data": 6,
    "Learning the reverse model": 30,
    "Trying the unpaired scans": 30,
    "Learning the mapping": 39,
    "Measuring its errors": 5,
    "Learning the expected error": 6,
}
UNPAIRED = ("Learning the reverse model", "Trying the unpaired scans")
ADAPTATION = {
    "Preparing the pairs": 10,
    "Adapting the model, first fit": 47,
    "Adapting the model": 43,
}
PAPER = {
    "Checking the pairs": 8,
    "Cutting tiles": 9,
    "Learning filters": 27,
    "Fitting the target filters": 24,
    "Scoring on held-out data": 6,
    "Measuring its errors": 9,
    "Learning the expected error": 17,
}


def training(method: str, *, adapting: bool, unpaired: bool) -> Stages:
    """The stages of a training. A user's own model is adapted by those of the default method."""
    if method == "paper":
        return PAPER
    stages = {name: share for name, share in TRAINING.items() if unpaired or name not in UNPAIRED}
    return {**stages, **ADAPTATION} if adapting else stages


class Progress:
    """Without a table of `stages`, it follows the stage at hand."""

    def __init__(self, stages: Stages | None = None) -> None:
        self._stages, self._start = stages, time.monotonic()
        self._done: dict[str, float] = {}
        self._head, self._heads = 0, 1
        self._left: float | None = None
        self.stage, self.share = "Starting", 0.0

    def follow(self, step: Step) -> None:
        within = step.done / max(step.total, 1)
        if step.stage == HEADS:
            self._head, self._heads, self._done = step.done, step.total, {}
            return
        if self._stages is None:
            if step.stage != self.stage or within < self.share:
                self._start, self._left = time.monotonic(), None
            self.share = within
        elif step.stage in self._stages:
            share = (
                self._head + self._share_of_head(self._stages, step.stage, within)
            ) / self._heads
            self.share = max(self.share, share)
        self.stage = step.stage
        if self.share > 0.02:
            self._left = (time.monotonic() - self._start) * (1 - self.share) / self.share

    def _share_of_head(self, stages: Stages, stage: str, within: float) -> float:
        """A stage that was skipped counts for nothing."""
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
