"""Learning from unpaired scans: a reverse model makes a source for each unpaired target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from napari_weenie.methods.patches.ensemble import EnsembleTrainer, Samples
from napari_weenie.methods.patches.predict import PatchPredictor
from napari_weenie.methods.patches.sampling import draw_samples
from napari_weenie.methods.patches.weights import PatchRegressor
from napari_weenie.methods.weenie.dataset import (
    PairLoader,
    RealPair,
)
from napari_weenie.methods.weenie.training_data import TrainingData
from napari_weenie.methods.weenie.translation import TranslatedPair
from napari_weenie.stages import Stage
from napari_weenie.volume import Scan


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
        kinds.append(
            [TranslatedPair(scan, forward, PatchPredictor, is_source=True) for scan in sources]
        )
    groups = [(draw_samples(back, loaders, dictionary, 0.3), 1.0) for loaders in kinds]
    trainer = EnsembleTrainer(back.context)
    members = trainer.fit(Stage.REVERSE_FIT, groups, budget * len(groups))
    del groups
    reverse = PatchRegressor(
        back.context.grid, dictionary, forward.curve, forward.sparsity, members=members
    )
    made = [TranslatedPair(scan, reverse, PatchPredictor, is_source=False) for scan in targets]
    return draw_samples(data, made, dictionary, 0.35)
