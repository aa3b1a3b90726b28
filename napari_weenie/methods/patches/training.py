"""Training a model on patches.

A first fit leaves some data out. It gives the score, decides what the unpaired scans are worth,
and shows where the regressor errs. The final fit then learns from everything.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.metrics import Score
from napari_weenie.imaging.statistics import typical
from napari_weenie.methods.pairs import PairInfo
from napari_weenie.methods.patches.back_translation import back_translate, is_worth_it, usable
from napari_weenie.methods.patches.ensemble import EnsembleTrainer, Samples
from napari_weenie.methods.patches.predict import TiledPredictor
from napari_weenie.methods.patches.regressors import BACK_PROJECTIONS, EnsembleMember, Regressor
from napari_weenie.methods.patches.variant import PatchVariant
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.training import Trained, TrainingSet, fullest_slice
from napari_weenie.methods.weenie.dataset import RealPair, TrainingContext
from napari_weenie.methods.weenie.grid import MOST_SUBVOXELS, Grid
from napari_weenie.methods.weenie.training_data import TrainingData, ValidationResult, VirtualPair
from napari_weenie.methods.weenie.uncertainty import fit_uncertainty
from napari_weenie.names import counted
from napari_weenie.preprocessing.subject import as_tuple
from napari_weenie.progress import warn
from napari_weenie.stages import Stage
from napari_weenie.volume import Array, Scan, whole

# Samples shown to each network at an effort of 1: about a minute on two cores in all.
FIRST_FIT = 500_000
FINAL_FIT = 2_000_000


@dataclass(frozen=True)
class _Split:
    kept: list[RealPair]
    held_out: list[RealPair]
    virtual: list[VirtualPair]
    sources: Sequence[Scan]
    targets: Sequence[Scan]
    curve: Array | None
    final_curve: Array | None


@dataclass(frozen=True)
class _Fit:
    regressor: Regressor
    objective: list[float]
    validation: ValidationResult
    unpaired_gain: Score | None
    unpaired_used: bool


def learn_patches(scans: TrainingSet, start: Regressor | None = None) -> Trained:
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
        grid = _common_grid(scans.infos)
        same = scans.contrasts.same
    context = TrainingContext(settings, grid, same, len(scans.pairs), channels, start)
    return _learn_variant(TrainingData(context, scans.executor), scans)


def _common_grid(infos: Sequence[PairInfo]) -> Grid:
    """The median voxel sizes and the commonest axis order of the pairs in `infos`."""
    axis_orders = [each.axis_order for each in infos]
    axes = max(axis_orders, key=axis_orders.count)
    sources, targets = (
        np.median([getattr(each, side) for each in infos], axis=0)[list(axes)].round(4).tolist()
        for side in ("source_spacing", "target_spacing")
    )
    grid = Grid(axes, tuple(sources), tuple(targets), all(each.single_slice for each in infos))
    if np.prod(grid.factors) > MOST_SUBVOXELS:
        raise WeenieError(
            f"Each source voxel spans {np.prod(grid.factors)} target voxels, over the limit of "
            f"{MOST_SUBVOXELS}. Downsample less, or use coarser targets."
        )
    return grid


def _learn_variant(data: TrainingData, scans: TrainingSet) -> Trained:
    pairs = [RealPair(pair.source, pair.target, pair.motions) for pair in scans.pairs]
    sources = scans.sources
    targets = scans.targets
    infos = scans.infos
    context = data.context
    settings = data.context.settings
    kept, held_out, description = _hold_out(pairs, single_slice=context.grid.single_slice)
    of_kept = data.intensities(kept)
    measured = of_kept + data.intensities(held_out)
    virtual = []
    if settings.align and (sources or targets):
        # Unpaired scans of one side alone find their partners among the pairs.
        virtual = data.virtual_pairs(
            sources or [as_tuple(pair.source)[0] for pair in kept],
            targets or [pair.target for pair in kept],
        )
    unpaired = usable(sources, context), usable(targets, context)
    split = _Split(kept, held_out, virtual, *unpaired, data.curve(of_kept), data.curve(measured))
    fit = (_fit_linear if settings.method == "paper" else _fit_networks)(data, split)
    validation = fit.validation
    if validation.score.psnr < validation.interpolation.psnr:
        warn(
            "On held-out data the model is worse than interpolation. Check the pairs, or add more."
        )
    on_training_data = data.validate(fit.regressor, kept, Stage.MEASURING_ERRORS)
    variant = PatchVariant(
        regressor=fit.regressor,
        uncertainty=fit_uncertainty(
            validation.residuals + on_training_data.residuals,
            guess=float(np.mean([each.values[-1].var() for each in measured])),
            effort=settings.effort,
            seed=settings.seed,
        ),
        statistics=typical([info.statistics for info in infos]),
        noise=float(np.median([each.noise for each in measured])),
        target_scale=float(np.median([each.target_scale for each in measured])),
        looks_like=tuple(sorted({info.looks_like for info in infos})),
        summary=TrainingSummary(
            pairs=len(pairs),
            sources=len(sources),
            targets=len(targets),
            score=validation.score,
            interpolation=validation.interpolation,
            held_out=description,
            objective=tuple(fit.objective),
            matches=tuple(pair.match for pair in virtual),
            unpaired_gain=fit.unpaired_gain,
            unpaired_used=fit.unpaired_used,
        ),
    )
    return Trained(variant, settings, validation.held_out)


def _hold_out(
    pairs: list[RealPair], *, single_slice: bool
) -> tuple[list[RealPair], list[RealPair], str]:
    if len(pairs) == 1:
        back, front = (replace(pairs[0], part=part) for part in ((0, 0.7), (0.7, 1)))
        return [back], [front], "a held-out part of the pair"
    count = int(np.clip(len(pairs) // 5, 1, 20 if single_slice else 2))
    return pairs[:-count], pairs[-count:], counted(count, "held-out pair")


def _fit_linear(data: TrainingData, split: _Split) -> _Fit:
    """The paper's method, which always learns from its virtual pairs."""

    def first_fit(virtual: list[VirtualPair]) -> ValidationResult:
        dictionary, _ = data.dictionary(split.kept, virtual, split.curve)
        return data.validate(data.context.regressor(dictionary, split.curve), split.held_out)

    validation = first_fit(split.virtual)
    gain = validation.score - first_fit([]).score if split.virtual else None
    everything = split.kept + split.held_out
    curve = split.final_curve
    dictionary, objective = data.dictionary(everything, split.virtual, curve)
    regressor = data.context.regressor(dictionary, curve)
    return _Fit(regressor, objective, validation, gain, bool(split.virtual))


def _fit_networks(data: TrainingData, split: _Split) -> _Fit:
    context = data.context
    trainer = EnsembleTrainer(data.context)
    if context.start:
        dictionary = context.start.dictionary
        objective = list[float]()
    else:
        dictionary, objective = data.dictionary(split.kept, split.virtual, split.curve)
    linear = context.regressor(dictionary, split.curve)
    everything = split.kept + split.held_out
    weak = bool(context.settings.back_translate and split.targets)
    room = (0.65 if weak else 1) / len(everything)
    budget = FIRST_FIT * context.settings.effort
    kept = data.samples(split.kept, dictionary, room * len(split.kept))
    held_out = data.samples(split.held_out, dictionary, room * len(split.held_out))

    watched = cache(lambda: split.held_out[0].load(context))

    def sample(member: EnsembleMember) -> tuple[Array, Array]:
        pair = watched()
        middle = fullest_slice(pair.target)
        predictor = TiledPredictor(pair.source, replace(linear, members=(member,)))
        box = (slice(middle, middle + 1), *whole(pair.target.shape)[1:])
        return predictor.predict(box, context.settings.l1_weight)[0], pair.target[middle]

    def first_fit(stage: str, *groups: Samples) -> tuple[Regressor, ValidationResult]:
        weighted = [(group, 1.0) for group in groups]
        start = context.start.members if context.start else ()
        members = trainer.fit(stage, weighted, budget * len(groups), start, sample)
        regressor = replace(linear, members=trainer.balance(members, held_out))
        return regressor, data.validate(regressor, split.held_out)

    regressor, validation = first_fit(Stage.FIRST_FIT, kept)
    groups = [(kept, kept.voxels), (held_out, held_out.voxels)]
    gain = None
    used = False
    if weak:
        made = back_translate(data, split.kept, (), split.targets, regressor, budget)
        other, result = first_fit(Stage.UNPAIRED_FIT, kept, made)
        gain = result.score - validation.score
        if used := is_worth_it(gain, len(everything), len(split.targets)):
            del made
            made = back_translate(data, everything, split.sources, split.targets, other, budget)
            groups.append((made, kept.voxels + held_out.voxels))
            regressor = other
            validation = result
    for kind in BACK_PROJECTIONS if context.same_contrast else ():
        # It helps only if the sources were acquired as it assumes.
        result = data.validate(replace(regressor, back_project=kind), split.held_out)
        if result.score.psnr > validation.score.psnr:
            regressor = replace(regressor, back_project=kind)
            validation = result
    # Super-resolution gains from more steps; contrast synthesis is limited by the subjects.
    budget = FINAL_FIT * context.settings.effort * (2 if context.same_contrast else 1)
    members = trainer.fit(Stage.FINAL_FIT, groups, budget, regressor.members)
    return _Fit(replace(regressor, members=members), objective, validation, gain, used)
