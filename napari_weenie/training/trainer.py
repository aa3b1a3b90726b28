"""Training, from scans to a model.

A first fit leaves some data out. It gives the score, decides what the unpaired scans are worth,
and shows where the regressor errs. The final fit then learns from everything.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_weenie.imaging.metrics import Score
from napari_weenie.imaging.statistics import typical
from napari_weenie.method.model import ConvVariant, Model, Report, Variant
from napari_weenie.method.regressors import BACK_PROJECTIONS, Regressor
from napari_weenie.method.uncertainty import fit_uncertainty
from napari_weenie.names import counted
from napari_weenie.parallel import per_scan, serial_blas
from napari_weenie.progress import track, warn
from napari_weenie.settings import Settings
from napari_weenie.subject import Scans, as_tuple
from napari_weenie.training.adaptation import adapt_to_pairs
from napari_weenie.training.back_translation import back_translate, is_worth_it, usable
from napari_weenie.training.dataset import RealPair, TrainingContext
from napari_weenie.training.ensemble import EnsembleTrainer, Samples
from napari_weenie.training.input_checks import count_sources, starting_variant
from napari_weenie.training.pair_info import PairInfo, common_grid, describe_pair, settle_contrasts
from napari_weenie.training.training_data import TrainingData, ValidationResult, VirtualPair
from napari_weenie.volume import Array, Scan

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


def train(
    pairs: Iterable[tuple[Scans, Scan]],
    sources: Iterable[Scan] = (),
    targets: Iterable[Scan] = (),
    settings: Settings | None = None,
    *,
    executor: Executor | None = None,
    start_from: Model | None = None,
) -> Model:
    """Learn to make targets from sources.

    A scan is a `Volume`, or a function that returns one whenever it is needed.

    Args:
        pairs: At least one (source, target) of one head. A source may be a tuple of scans.
        sources: Unpaired scans like the sources.
        targets: Unpaired scans like the targets.
        settings: How to train; by default, `Settings()`.
        executor: Does the work on each scan; by default, local threads do.
        start_from: A model to adapt to these scans. Without one, they are all that is learned from.

    Returns:
        The model. Its card, `str(model)`, has the held-out score.
    """
    pairs, sources, targets = list(pairs), list(sources), list(targets)
    settings = settings or Settings()
    channels = count_sources(pairs, settings)
    start = starting_variant(start_from, channels, settings) if start_from else None
    if (sources or targets) and (channels > 1 or isinstance(start, ConvVariant)):
        kind = "with several sources" if channels > 1 else "that starts from a bundled one"
        warn(f"The unpaired scans are left out: a model {kind} learns from pairs alone.")
        sources, targets = [], []
    with serial_blas:
        described = per_scan(partial(describe_pair, settings=settings), pairs, executor)
        infos = list(track(described, "Checking the pairs", len(pairs)))
        named = settings.contrasts or (start_from.contrasts if start_from else None)
        contrasts = settle_contrasts(infos, named)
        real = [RealPair(*pair, info.motions) for pair, info in zip(pairs, infos, strict=True)]
        variant: Variant | ConvVariant
        if isinstance(start, ConvVariant):
            settings = replace(settings, correct_bias=False, strip_skull=False)  # it does its own
            variant = adapt_to_pairs(start, real, settings)
        else:
            grid, same = (
                (start.grid, start.same_contrast) if start else (common_grid(infos), contrasts.same)
            )
            if start:
                count, *_, size = start.regressor.dictionary.source_filters.shape
                settings = replace(settings, filters=count, filter_size=size)
            context = TrainingContext(
                settings, grid, same, len(pairs), channels, start.regressor if start else None
            )
            variant = _learn_variant(TrainingData(context, executor), real, sources, targets, infos)
    started = f"Adapted from the model {start_from.name}" if start_from else ""
    notes = filter(None, [contrasts.guess, started, variant.report.note])
    variant = replace(variant, report=replace(variant.report, note=". ".join(notes)))
    name = "-to-".join(contrasts.names).replace("+", "-and-" if channels > 1 else "+").lower()
    return Model(
        name, contrasts.names, settings, (variant,), start_from.credit if start_from else ""
    )


def _learn_variant(
    data: TrainingData,
    pairs: list[RealPair],
    sources: list[Scan],
    targets: list[Scan],
    infos: list[PairInfo],
) -> Variant:
    context, settings = data.context, data.context.settings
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
    on_training_data = data.validate(fit.regressor, kept, "Measuring its errors")
    return Variant(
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
        report=Report(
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
    everything, curve = split.kept + split.held_out, split.final_curve
    dictionary, objective = data.dictionary(everything, split.virtual, curve)
    regressor = data.context.regressor(dictionary, curve)
    return _Fit(regressor, objective, validation, gain, bool(split.virtual))


def _fit_networks(data: TrainingData, split: _Split) -> _Fit:
    context, trainer = data.context, EnsembleTrainer(data.context)
    if context.start:
        dictionary, objective = context.start.dictionary, list[float]()
    else:
        dictionary, objective = data.dictionary(split.kept, split.virtual, split.curve)
    linear, everything = context.regressor(dictionary, split.curve), split.kept + split.held_out
    weak = bool(context.settings.back_translate and split.targets)
    room, budget = (0.65 if weak else 1) / len(everything), FIRST_FIT * context.settings.effort
    kept = data.samples(split.kept, dictionary, room * len(split.kept))
    held_out = data.samples(split.held_out, dictionary, room * len(split.held_out))

    def first_fit(stage: str, *groups: Samples) -> tuple[Regressor, ValidationResult]:
        weighted, start = (
            [(group, 1.0) for group in groups],
            context.start.members if context.start else (),
        )
        members = trainer.fit(stage, weighted, budget * len(groups), start)
        regressor = replace(linear, members=trainer.balance(members, held_out))
        return regressor, data.validate(regressor, split.held_out)

    regressor, validation = first_fit("Learning the mapping, first fit", kept)
    groups, gain, used = [(kept, kept.voxels), (held_out, held_out.voxels)], None, False
    if weak:
        made = back_translate(data, split.kept, (), split.targets, regressor, budget)
        other, result = first_fit("Trying the unpaired scans", kept, made)
        gain = result.score - validation.score
        if used := is_worth_it(gain, len(everything), len(split.targets)):
            del made
            made = back_translate(data, everything, split.sources, split.targets, other, budget)
            groups.append((made, kept.voxels + held_out.voxels))
            regressor, validation = other, result
    for kind in BACK_PROJECTIONS if context.same_contrast else ():
        # It helps only if the sources were acquired as it assumes.
        result = data.validate(replace(regressor, back_project=kind), split.held_out)
        if result.score.psnr > validation.score.psnr:
            regressor, validation = replace(regressor, back_project=kind), result
    # Super-resolution gains from more steps; contrast synthesis is limited by the subjects.
    budget = FINAL_FIT * context.settings.effort * (2 if context.same_contrast else 1)
    members = trainer.fit("Learning the mapping", groups, budget, regressor.members)
    return _Fit(replace(regressor, members=members), objective, validation, gain, used)
