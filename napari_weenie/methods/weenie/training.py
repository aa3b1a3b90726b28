"""The paper's method learns by Algorithm 1, from real pairs and from virtual ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.methods.training import Trained, TrainingSet, fullest_slice
from napari_weenie.methods.weenie.dataset import PairLoader, RealPair, TrainingContext
from napari_weenie.methods.weenie.examples import Examples, take_examples
from napari_weenie.methods.weenie.fitting import Fit, Split, common_grid, finish, split_pairs
from napari_weenie.methods.weenie.low_frequency import flattened
from napari_weenie.methods.weenie.predict import Predictor
from napari_weenie.methods.weenie.refine import LINE_VOXELS, LINES, Refiner
from napari_weenie.methods.weenie.refit import refit
from napari_weenie.methods.weenie.sampling import tile_shape
from napari_weenie.methods.weenie.training_data import (
    TrainingData,
    ValidationResult,
    VirtualPair,
    spread,
)
from napari_weenie.methods.weenie.translation import TranslatedPair, is_worth_it, usable
from napari_weenie.methods.weenie.weights import CodingWeights, Dictionary, Regressor
from napari_weenie.preprocessing.subject import as_tuple
from napari_weenie.progress import preview, previews, without_steps
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Scan, whole

CURVE_STEPS = 1000  # In fewer, the codes cannot learn all that the intensity curve gives.
SAFE_PASSES = 12  # over the real voxels, in which refinement does not learn them by heart
EXAMPLE_VOXELS = 4_000_000  # for refinement: about 300 MB
REFIT_VOXELS = 800_000  # for its last step, which holds only the codes that are not 0


def learn_weenie(scans: TrainingSet) -> Trained[CodingWeights[Regressor]]:
    """Learn the filters and their mapping from `scans`."""
    scans.require_pairs()
    if len(as_tuple(scans.pairs[0].source)) > 1:
        raise WeenieError("The paper's method takes one source. Use the default method.")
    grid = common_grid(scans.infos)
    context = TrainingContext(scans.settings, grid, scans.contrasts.same, len(scans.pairs))
    data = TrainingData(context, scans.executor)
    split = split_pairs(data, scans, one_to_one=False)
    fit = _refined_fit(data, scans, split) if scans.settings.refine_steps else _fit(data, split)
    return finish(fit, partial(Predictor, regressor=fit.regressor), data, scans, split)


def _fit(data: TrainingData, split: Split) -> Fit[Regressor]:
    def first_fit(virtual: list[VirtualPair]) -> ValidationResult:
        regressor, _ = algorithm_1(data, split.kept, virtual, split.curve)
        preview(partial(held_out_slice, data, split, regressor))
        return _validated(data, split, regressor)

    validation = first_fit(split.virtual)
    gain = validation.score - first_fit([]).score if split.virtual else None
    everything = split.kept + split.held_out
    regressor, objective = algorithm_1(data, everything, split.virtual, split.final_curve)
    return Fit(regressor, objective, validation, gain, bool(split.virtual))


def _refined_fit(data: TrainingData, scans: TrainingSet, split: Split) -> Fit[Regressor]:
    """Refine the filters of Algorithm 1 on the kept pairs, then go on with all pairs."""
    settings = data.context.settings
    curve = flattened(split.curve) if settings.refine_steps >= CURVE_STEPS else split.curve
    start, objective = algorithm_1(data, split.kept, split.virtual, curve)
    everything = split.kept + split.held_out
    kept, rest = (
        examples(data, pairs, curve, len(pairs) / len(everything))
        for pairs in (split.kept, split.held_out)
    )
    unseen = examples(data, split.held_out, curve, 0.04, varied=False)

    def watch(dictionary: Dictionary) -> None:
        preview(partial(held_out_slice, data, split, replace(start, dictionary=dictionary)))

    def first_fit(stage: str, *groups: Examples) -> tuple[Regressor, int, ValidationResult]:
        refiner = Refiner(start.dictionary, data.context)
        steps = refiner.fit(groups, -(-settings.refine_steps // 3), stage, unseen, watch)
        regressor = replace(start, dictionary=refiner.dictionary)
        return regressor, steps, _validated(data, split, regressor)

    regressor, steps, validation = first_fit(Stage.FIRST_REFINEMENT, kept)
    groups = [Examples.joined([kept, rest])]
    del rest
    gain = None
    used = False
    if targets := usable(scans.targets, data.context) if settings.back_translate else ():
        made = _back_translated(
            data, split.kept, usable(scans.sources, data.context), targets, regressor
        )
        other, longer, result = first_fit(Stage.UNPAIRED_FIT, kept, made)
        gain = result.score - validation.score
        if used := is_worth_it(gain, len(everything), len(targets)):
            groups.append(made)
            regressor = other
            steps = longer
            validation = result
    refiner = Refiner(regressor.dictionary, data.context)
    # One held-out head that is unlike the rest can end the first fit long before it overfits.
    voxels = np.mean([each.voxels for each in split.intensities]) * len(everything)
    safe = min(SAFE_PASSES * voxels / (LINES * LINE_VOXELS), settings.refine_steps / 1.5)
    refiner.fit(groups, max(2 * steps, round(safe)), Stage.FINAL_REFINEMENT)
    return Fit(replace(start, dictionary=refiner.dictionary), objective, validation, gain, used)


def _back_translated(
    data: TrainingData,
    pairs: Sequence[RealPair],
    sources: Sequence[Scan],
    targets: Sequence[Scan],
    forward: Regressor,
) -> Examples:
    """Learn the way back, and let it make a source for each of the unpaired `targets`.

    It learns from the `pairs`, and from what `forward` makes of the unpaired `sources`.
    """
    back = data.reversed()
    backwards = [replace(pair, backwards=True) for pair in pairs]
    with previews(None), without_steps():
        curve = flattened(forward.curve)
        start, _ = algorithm_1(back, backwards, [], curve)
        groups = [examples(back, backwards, curve, 0.3)]
        if sources:
            translated = [
                TranslatedPair(scan, forward, Predictor, is_source=True) for scan in sources
            ]
            groups.append(examples(back, translated, curve, 0.3))
    refiner = Refiner(start.dictionary, back.context)
    with previews(None):
        refiner.fit(groups, -(-data.context.settings.refine_steps // 3), Stage.REVERSE_FIT)
    reverse = replace(start, dictionary=refiner.dictionary)
    made = [TranslatedPair(scan, reverse, Predictor, is_source=False) for scan in targets]
    return examples(data, made, forward.curve, 0.6)


def examples(
    data: TrainingData,
    pairs: Sequence[PairLoader],
    curve: Array | None,
    share: float,
    *,
    varied: bool = True,
) -> Examples:
    """Cut this `share` of all the tiles that refinement holds in memory from `pairs`."""
    seen = LINES * LINE_VOXELS * data.context.settings.refine_steps
    count = share * min(EXAMPLE_VOXELS, seen) / np.prod(tile_shape(data.context))
    work = partial(take_examples, context=data.context, curve=curve, varied=varied)
    return Examples.joined(
        data.each(Stage.CUTTING_TILES, work, spread(pairs, max(1, int(count))), count)
    )


def _validated(data: TrainingData, split: Split, regressor: Regressor) -> ValidationResult:
    return data.validate(partial(Predictor, regressor=regressor), split.held_out)


def held_out_slice(data: TrainingData, split: Split, regressor: Regressor) -> tuple[Array, Array]:
    """Return one held-out slice as `regressor` makes it, and its truth."""
    pair = split.held_out[0].load(data.context)
    middle = fullest_slice(pair.target)
    box = (slice(middle, middle + 1), *whole(pair.target.shape)[1:])
    return Predictor(pair.source, regressor).predict(box, regressor.sparsity)[0], pair.target[
        middle
    ]


def algorithm_1(
    data: TrainingData, real: list[RealPair], virtual: list[VirtualPair], curve: Array | None
) -> tuple[Regressor, list[float]]:
    """Learn jointly, then refit Fʸ and W. Also return the objective after each round."""
    dictionary, objective = data.dictionary(real, virtual, curve)
    voxels = min(REFIT_VOXELS, 16 * REFIT_VOXELS // dictionary.target_filters.shape[1])
    dictionary = refit(data.tiles(real, virtual, curve, voxels), dictionary, data.context.settings)
    return data.context.regressor(dictionary, curve), objective
