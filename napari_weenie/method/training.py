"""Training, from scans to a model.

A first fit leaves some data out. It gives the score, decides what the unpaired scans are worth,
and shows where the mapping errs. The final fit then learns from everything.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.appearance import typical
from napari_weenie.imaging.metrics import Score
from napari_weenie.method.blend import Samples, Teacher
from napari_weenie.method.examples import (
    BackTranslation,
    Example,
    ForwardTranslation,
    Recipe,
    Setup,
)
from napari_weenie.method.joint import Dictionary
from napari_weenie.method.lessons import Lessons, Outcome, VirtualPair
from napari_weenie.method.mapping import Mapping
from napari_weenie.method.model import Model, Report, Variant
from napari_weenie.method.settings import Settings
from napari_weenie.method.survey import Survey, common_grid, is_same_contrast, survey
from napari_weenie.method.uncertainty import fit_uncertainty
from napari_weenie.names import commonest_contrast, counted
from napari_weenie.parallel import per_scan, serial_blas
from napari_weenie.progress import track, warn
from napari_weenie.volume import Array, Scan

# Samples shown to each network, at an effort of 1.
FIRST_FIT = 500_000
FINAL_FIT = 2_000_000
MOST_TRANSLATED_VOLUMES = 8
FEW_VOXELS = 100_000


@dataclass(frozen=True)
class _Data:
    kept: list[Example]
    held_out: list[Example]
    virtual: list[VirtualPair]
    sources: list[Scan]
    targets: list[Scan]
    curve: Array | None
    final_curve: Array | None


@dataclass(frozen=True)
class _Fit:
    mapping: Mapping
    objective: list[float]
    outcome: Outcome
    unpaired_gain: Score | None
    unpaired_used: bool


def train(
    pairs: Iterable[tuple[Scan, Scan]],
    sources: Iterable[Scan] = (),
    targets: Iterable[Scan] = (),
    settings: Settings | None = None,
    *,
    executor: Executor | None = None,
) -> Model:
    """Learn to make targets from sources, from (source, target) `pairs` and any unpaired scans.

    A scan is a `Volume`, or a function that returns one whenever it is needed. The work on each
    scan goes to `executor` if there is one, else to local threads.
    """
    pairs, sources, targets = list(pairs), list(sources), list(targets)
    settings = settings or Settings()
    if not pairs or not all(isinstance(pair, Sequence) and len(pair) == 2 for pair in pairs):
        raise WeenieError("Training needs pairs. Give at least one source with its target.")
    with serial_blas:
        looks = per_scan(partial(survey, settings=settings), pairs, executor)
        surveys = list(track(looks, "Checking the pairs", len(pairs)))
        setup = Setup(settings, common_grid(surveys), is_same_contrast(surveys), len(pairs))
        lessons = Lessons(setup, executor)
        examples = [Example(*p, s.motion.matrix) for p, s in zip(pairs, surveys, strict=True)]
        variant = _learn_variant(lessons, examples, sources, targets, surveys)
    contrasts = settings.contrasts or _guessed_contrasts(surveys, variant.same_contrast)
    return Model("-to-".join(contrasts).lower(), contrasts, settings, (variant,))


def _learn_variant(
    lessons: Lessons,
    examples: list[Example],
    sources: list[Scan],
    targets: list[Scan],
    surveys: list[Survey],
) -> Variant:
    setup, settings = lessons.setup, lessons.setup.settings
    kept, held_out, description = _hold_out(examples, flat=setup.grid.flat)
    of_kept = lessons.intensities(kept)
    measured = of_kept + lessons.intensities(held_out)
    virtual = []
    if settings.align and (sources or targets):
        # Unpaired scans of one side alone find their partners among the pairs.
        virtual = lessons.virtual_pairs(
            sources or [example.source for example in kept],
            targets or [example.target for example in kept],
        )
    curves = lessons.curve(of_kept), lessons.curve(measured)
    data = _Data(kept, held_out, virtual, sources, targets, *curves)
    fit = (_fit_linear if settings.method == "paper" else _fit_networks)(lessons, data)
    outcome = fit.outcome
    if outcome.score.psnr < outcome.interpolation.psnr:
        warn(
            "On held-out data the model is worse than interpolation. Check the pairs, or add more."
        )
    return Variant(
        mapping=fit.mapping,
        uncertainty=fit_uncertainty(
            outcome.mistakes + lessons.assess(fit.mapping, kept, "Finding its mistakes").mistakes,
            guess=float(np.mean([each.values[-1].var() for each in measured])),
            effort=settings.effort,
            seed=settings.seed,
        ),
        appearance=typical([each.appearance for each in surveys]),
        noise=float(np.median([each.noise for each in measured])),
        level=float(np.median([each.level for each in measured])),
        report=Report(
            pairs=len(examples),
            sources=len(sources),
            targets=len(targets),
            score=outcome.score,
            interpolation=outcome.interpolation,
            held_out=description,
            objective=tuple(fit.objective),
            matches=tuple(pair.match for pair in virtual),
            unpaired_gain=fit.unpaired_gain,
            unpaired_used=fit.unpaired_used,
        ),
    )


def _hold_out(examples: list[Example], *, flat: bool) -> tuple[list[Example], list[Example], str]:
    if len(examples) == 1:
        back, front = (replace(examples[0], part=part) for part in ((0, 0.7), (0.7, 1)))
        return [back], [front], "a held-out part of the pair"
    count = int(np.clip(len(examples) // 5, 1, 20 if flat else 2))
    return examples[:-count], examples[-count:], counted(count, "held-out pair")


def _fit_linear(lessons: Lessons, data: _Data) -> _Fit:
    """The paper's method, which always learns from its virtual pairs."""
    setup = lessons.setup

    def first_fit(virtual: list[VirtualPair]) -> Outcome:
        dictionary, _ = lessons.dictionary(data.kept, virtual, data.curve)
        return lessons.assess(setup.mapping(dictionary, data.curve), data.held_out)

    outcome = first_fit(data.virtual)
    gain = outcome.score - first_fit([]).score if data.virtual else None
    everything, curve = data.kept + data.held_out, data.final_curve
    dictionary, objective = lessons.dictionary(everything, data.virtual, curve)
    return _Fit(setup.mapping(dictionary, curve), objective, outcome, gain, bool(data.virtual))


def _fit_networks(lessons: Lessons, data: _Data) -> _Fit:
    settings, teacher = lessons.setup.settings, Teacher(lessons.setup)
    dictionary, objective = lessons.dictionary(data.kept, data.virtual, data.curve)
    linear = lessons.setup.mapping(dictionary, data.curve)
    weak = bool(settings.back_translate and data.targets)
    room = (0.65 if weak else 1) / len(data.kept + data.held_out)
    kept = lessons.samples(data.kept, dictionary, room * len(data.kept))
    held_out = lessons.samples(data.held_out, dictionary, room * len(data.held_out))

    def first_fit(stage: str, groups: list[tuple[Samples, float]]) -> tuple[Mapping, Outcome]:
        members = teacher.teach(stage, groups, FIRST_FIT * settings.effort * len(groups))
        mapping = replace(linear, members=teacher.balance(members, held_out))
        return mapping, lessons.assess(mapping, data.held_out)

    mapping, outcome = first_fit("Learning the mapping, first fit", [(kept, 1)])
    groups, gain, used = [(kept, kept.voxels), (held_out, held_out.voxels)], None, False
    if weak:
        made = _back_translated(lessons, data.kept, data, dictionary)
        other, result = first_fit("Trying the unpaired scans", [(kept, 1), (made, 1)])
        gain = result.score - outcome.score
        if used := _is_worth_it(gain, kept.voxels + held_out.voxels):
            del made
            made = _back_translated(lessons, data.kept + data.held_out, data, dictionary, other)
            groups.append((made, kept.voxels + held_out.voxels))
            mapping, outcome = other, result
    same_contrast = lessons.setup.same_contrast
    if same_contrast:  # It helps only if the sources are plain bicubic shrinkings of the targets.
        result = lessons.assess(replace(mapping, projects=True), data.held_out)
        if result.score.psnr > outcome.score.psnr:
            mapping, outcome = replace(mapping, projects=True), result
    # Sharpening is limited by practice, where a change of contrast is limited by the few heads.
    budget = FINAL_FIT * settings.effort * (2 if same_contrast else 1)
    members = teacher.teach("Learning the mapping", groups, budget, mapping.members)
    return _Fit(replace(mapping, members=members), objective, outcome, gain, used)


def _is_worth_it(gain: Score, paired_voxels: float) -> bool:
    """Whether to learn from unpaired scans. On one held-out head, 0.1 dB comes and goes by seed.

    Few voxels have much to gain, so SSIM gets an equal say. Many have more to lose than to gain.
    """
    if paired_voxels < FEW_VOXELS:
        return gain.psnr + 20 * gain.ssim > 0
    return gain.psnr > 0.1 and gain.ssim > 0


def _back_translated(
    lessons: Lessons,
    pairs: list[Example],
    data: _Data,
    dictionary: Dictionary,
    forward: Mapping | None = None,
) -> Samples:
    """Samples of the unpaired targets, whose sources a reverse mapping makes.

    That learns from `pairs` and, given a `forward` mapping, from the unpaired sources too.
    """
    back, setup = lessons.reversed(), lessons.setup
    most = None if setup.grid.flat else MOST_TRANSLATED_VOLUMES
    recipes: list[list[Recipe]] = [[replace(pair, backwards=True) for pair in pairs]]
    if forward and data.sources:
        recipes.append([ForwardTranslation(scan, forward) for scan in data.sources[:most]])
    groups = [(back.samples(some, dictionary, 0.3), 1.0) for some in recipes]
    budget = FIRST_FIT * setup.settings.effort * len(groups)
    members = Teacher(back.setup).teach("Learning the way back", groups, budget)
    del groups
    reverse = replace(back.setup.mapping(dictionary, data.curve), members=members)
    made = [BackTranslation(scan, reverse) for scan in data.targets[:most]]
    return lessons.samples(made, dictionary, 0.35)


def _guessed_contrasts(surveys: list[Survey], same_contrast: bool) -> tuple[str, str]:
    source, target = (commonest_contrast(each.names[side] for each in surveys) for side in (0, 1))
    if same_contrast:
        return source or target or "source", target or source or "source"
    return source or "source", target or "target"
