"""The default method learns its filters by Algorithm 1, and then its networks."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

from napari_weenie.methods.patches.back_translation import back_translate
from napari_weenie.methods.patches.ensemble import EnsembleTrainer, Samples
from napari_weenie.methods.patches.predict import PatchPredictor
from napari_weenie.methods.patches.sampling import draw_samples
from napari_weenie.methods.patches.weights import BACK_PROJECTIONS, EnsembleMember, PatchRegressor
from napari_weenie.methods.training import Trained, TrainingSet, fullest_slice
from napari_weenie.methods.weenie.dataset import TrainingContext
from napari_weenie.methods.weenie.fitting import Fit, Split, common_grid, finish, split_pairs
from napari_weenie.methods.weenie.training_data import TrainingData, ValidationResult
from napari_weenie.methods.weenie.translation import is_worth_it, usable
from napari_weenie.methods.weenie.weights import CodingWeights
from napari_weenie.preprocessing.subject import as_tuple
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, whole

# Samples shown to each network at an effort of 1: about a minute on two cores in all.
FIRST_FIT = 500_000
FINAL_FIT = 2_000_000


def learn_patches(
    scans: TrainingSet, start: PatchRegressor | None = None
) -> Trained[CodingWeights[PatchRegressor]]:
    """Learn from `scans` alone, or go on from the filters and networks of `start`."""
    scans.require_pairs()
    settings = scans.settings
    channels = len(as_tuple(scans.pairs[0].source))
    if channels > 1:
        scans = scans.paired_only("with several sources")
    if start:
        grid = start.grid
        same = start.curve is None
        count, *_, size = start.dictionary.source_filters.shape
        settings = replace(settings, filters=count, filter_size=size)
    else:
        grid = common_grid(scans.infos)
        same = scans.contrasts.same
    context = TrainingContext(settings, grid, same, len(scans.pairs), channels)
    data = TrainingData(context, scans.executor)
    split = split_pairs(data, scans, one_to_one=True)
    fit = _fit_networks(data, scans, split, start)
    return finish(fit, partial(PatchPredictor, regressor=fit.regressor), data, scans, split)


def _fit_networks(
    data: TrainingData, scans: TrainingSet, split: Split, start: PatchRegressor | None
) -> Fit[PatchRegressor]:
    context = data.context
    trainer = EnsembleTrainer(data.context)
    if start:
        dictionary = start.dictionary
        objective = list[float]()
    else:
        dictionary, objective = data.dictionary(split.kept, split.virtual, split.curve)
    untrained = PatchRegressor(
        context.grid, dictionary, split.curve, context.settings.l1_weight, context.channels
    )
    sources = usable(scans.sources, context)
    targets = usable(scans.targets, context)
    everything = split.kept + split.held_out
    weak = bool(context.settings.back_translate and targets)
    room = (0.65 if weak else 1) / len(everything)
    budget = FIRST_FIT * context.settings.effort
    kept = draw_samples(data, split.kept, dictionary, room * len(split.kept))
    held_out = draw_samples(data, split.held_out, dictionary, room * len(split.held_out))

    watched = cache(lambda: split.held_out[0].load(context))

    def sample(member: EnsembleMember) -> tuple[Array, Array]:
        pair = watched()
        middle = fullest_slice(pair.target)
        predictor = PatchPredictor(pair.source, replace(untrained, members=(member,)))
        box = (slice(middle, middle + 1), *whole(pair.target.shape)[1:])
        return predictor.predict(box, context.settings.l1_weight)[0], pair.target[middle]

    def validate(regressor: PatchRegressor) -> ValidationResult:
        return data.validate(partial(PatchPredictor, regressor=regressor), split.held_out)

    def first_fit(stage: str, *groups: Samples) -> tuple[PatchRegressor, ValidationResult]:
        weighted = [(group, 1.0) for group in groups]
        members = trainer.fit(
            stage, weighted, budget * len(groups), start.members if start else (), sample
        )
        regressor = replace(untrained, members=trainer.balance(members, held_out))
        return regressor, validate(regressor)

    regressor, validation = first_fit(Stage.FIRST_FIT, kept)
    groups = [(kept, kept.voxels), (held_out, held_out.voxels)]
    gain = None
    used = False
    if weak:
        made = back_translate(data, split.kept, (), targets, regressor, budget)
        other, result = first_fit(Stage.UNPAIRED_FIT, kept, made)
        gain = result.score - validation.score
        if used := is_worth_it(gain, len(everything), len(targets)):
            del made
            made = back_translate(data, everything, sources, targets, other, budget)
            groups.append((made, kept.voxels + held_out.voxels))
            regressor = other
            validation = result
    for kind in BACK_PROJECTIONS if context.same_contrast else ():
        # It helps only if the sources were acquired as it assumes.
        result = validate(replace(regressor, back_project=kind))
        if result.score.psnr > validation.score.psnr:
            regressor = replace(regressor, back_project=kind)
            validation = result
    # Super-resolution gains from more steps; contrast synthesis is limited by the subjects.
    budget = FINAL_FIT * context.settings.effort * (2 if context.same_contrast else 1)
    members = trainer.fit(Stage.FINAL_FIT, groups, budget, regressor.members)
    return Fit(replace(regressor, members=members), objective, validation, gain, used)
