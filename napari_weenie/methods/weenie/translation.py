"""A model translates an unpaired scan, and the two then serve as a pair for the way back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_weenie.imaging.metrics import Score
from napari_weenie.methods.weenie.dataset import Pair, TrainingContext, make_pair
from napari_weenie.methods.weenie.predict import Predictor
from napari_weenie.methods.weenie.source import Source, as_source
from napari_weenie.methods.weenie.weights import Regressor
from napari_weenie.preprocessing.pipeline import Preprocessed
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import silent
from napari_weenie.volume import Scan, Volume, whole

# Each costs a whole synthesis, and the samples' memory is full long before this many.
MOST_VOLUMES = 8


SEED_NOISE_DB = 0.1  # by how much a held-out score differs from seed to seed


@dataclass(frozen=True, eq=False)
class TranslatedPair:
    """What `regressor` makes of an unpaired `scan` is the input, and the scan is the answer."""

    scan: Scan
    regressor: Regressor
    predictor: Callable[[Source, Any], Predictor]
    is_source: bool

    def load(self, context: TrainingContext) -> Pair:
        """Read and translate the scan, and make the two a pair for this `context`."""
        with silent():
            real = context.unpaired(self.scan, is_source=self.is_source)
            grid = self.regressor.grid
            source = as_source(Preprocessed(Subject(real)), grid)
            affine, shape = source.fine_grid(grid.factors)
            predictor = self.predictor(source, self.regressor)
            made = Volume(predictor.predict(whole(shape), self.regressor.sparsity), affine)
        return make_pair(Preprocessed(Subject(replace(made, name=real.name))), real, context)


def usable(scans: Sequence[Scan], context: TrainingContext) -> Sequence[Scan]:
    """Pick those of the unpaired `scans` that are translated: all slices, or the first few
    volumes.
    """
    return scans if context.grid.single_slice else scans[:MOST_VOLUMES]


def is_worth_it(gain: Score, paired: int, unpaired: int) -> bool:
    """Tell whether to learn from unpaired scans.

    The held-out gain must exceed the seed's noise. A short first fit cannot show what more anatomy
    brings, so the bar falls by that much again for each doubling of the number of subjects.

    Args:
        gain: The change of the held-out score in the first fit.
        paired: The number of pairs.
        unpaired: The number of unpaired targets.

    Returns:
        The decision.
    """
    return bool(gain.psnr > SEED_NOISE_DB * (1 - np.log2(1 + unpaired / paired)))
