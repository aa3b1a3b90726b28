"""Learning from unpaired scans: a reverse model makes a source for each unpaired target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_weenie.imaging.metrics import Score
from napari_weenie.methods.patches.ensemble import EnsembleTrainer, Samples
from napari_weenie.methods.patches.predict import PatchPredictor
from napari_weenie.methods.patches.sampling import draw_samples
from napari_weenie.methods.patches.weights import PatchRegressor
from napari_weenie.methods.weenie.dataset import (
    Pair,
    PairLoader,
    RealPair,
    TrainingContext,
    make_pair,
)
from napari_weenie.methods.weenie.source import as_source
from napari_weenie.methods.weenie.training_data import TrainingData
from napari_weenie.preprocessing.pipeline import Preprocessed
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import silent
from napari_weenie.stages import Stage
from napari_weenie.volume import Scan, Volume, whole

# Each costs a whole synthesis, and the samples' memory is full long before this many.
MOST_VOLUMES = 8
SEED_NOISE_DB = 0.1  # by how much a held-out score differs from seed to seed


@dataclass(frozen=True, eq=False)
class TranslatedPair:
    """What `regressor` makes of an unpaired `scan` is the input, and the scan is the answer."""

    scan: Scan
    regressor: PatchRegressor
    is_source: bool

    def load(self, context: TrainingContext) -> Pair:
        """Read and translate the scan, and make the two a pair for this `context`."""
        with silent():
            real = context.unpaired(self.scan, is_source=self.is_source)
            grid = self.regressor.grid
            source = as_source(Preprocessed(Subject(real)), grid)
            affine, shape = source.fine_grid(grid.factors)
            predictor = PatchPredictor(source, self.regressor)
            made = Volume(predictor.predict(whole(shape), self.regressor.sparsity), affine)
        return make_pair(Preprocessed(Subject(replace(made, name=real.name))), real, context)


def usable(scans: Sequence[Scan], context: TrainingContext) -> Sequence[Scan]:
    """Pick those of the unpaired `scans` that are translated: all slices, or the first few
    volumes.
    """
    return scans if context.grid.single_slice else scans[:MOST_VOLUMES]


def back_translate(
    data: TrainingData,
    pairs: Sequence[RealPair],
    sources: Sequence[Scan],
    targets: Sequence[Scan],
    forward: PatchRegressor,
    budget: float,
) -> Samples:
    """Train a reverse model, and let it make sources for unpaired targets.

    Args:
        data: Reads the scans.
        pairs: What the reverse model learns from.
        sources: Unpaired scans that it learns from too, with the targets that `forward` makes.
        targets: The unpaired targets.
        forward: The model so far.
        budget: How many samples the reverse model sees of each kind.

    Returns:
        Samples whose inputs are synthetic, and whose answers are real.
    """
    back = data.reversed()
    dictionary = forward.dictionary
    kinds: list[Sequence[PairLoader]] = [[replace(pair, backwards=True) for pair in pairs]]
    if sources:
        kinds.append([TranslatedPair(scan, forward, is_source=True) for scan in sources])
    groups = [(draw_samples(back, loaders, dictionary, 0.3), 1.0) for loaders in kinds]
    trainer = EnsembleTrainer(back.context)
    members = trainer.fit(Stage.REVERSE_FIT, groups, budget * len(groups))
    del groups
    reverse = PatchRegressor(
        back.context.grid, dictionary, forward.curve, forward.sparsity, members=members
    )
    made = [TranslatedPair(scan, reverse, is_source=False) for scan in targets]
    return draw_samples(data, made, dictionary, 0.35)


def is_worth_it(gain: Score, paired: int, unpaired: int) -> bool:
    """Whether to learn from unpaired scans.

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
