"""Training as users meet it: checks first, then the method, then the model's card."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from napari_weenie.contrasts import ANY, CONTRASTS, in_words
from napari_weenie.errors import WeenieError
from napari_weenie.method_index import method_named
from napari_weenie.methods.base import Model, purpose, source_contrasts
from napari_weenie.methods.pairs import PairInfo, describe_pair, settle_contrasts
from napari_weenie.methods.registry import variant_for_training
from napari_weenie.methods.training import NO_PAIRS, ScanPair, TrainingSet
from napari_weenie.names import counted
from napari_weenie.parallel import per_scan, serial_blas
from napari_weenie.preprocessing.subject import Scans, as_tuple
from napari_weenie.progress import track, warn
from napari_weenie.settings import Settings
from napari_weenie.stages import Stage
from napari_weenie.studies.identify import examine, identifying
from napari_weenie.volume import Scan
from napari_weenie.workflows.checking import check_inputs
from napari_weenie.workflows.comparison import compare_with_bundled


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
        pairs: Each a (source, target) of one head. A source may be a tuple of scans. There must be
            one, unless a bundled model is adapted to unpaired targets.
        sources: Unpaired scans like the sources.
        targets: Unpaired scans like the targets.
        settings: How to train; by default, `Settings()`.
        executor: Does the work on each scan; by default, local threads do.
        start_from: A model to adapt to these scans. Without one, they are all that is learned from.

    Returns:
        The model. Its card, `str(model)`, has the held-out score.
    """
    pairs = list(pairs)
    sources = list(map(identifying, sources))
    targets = list(map(identifying, targets))
    settings = settings or Settings()
    channels = _count_sources(pairs, settings, start_from)
    if start_from is not None:
        _check_start(start_from, channels, settings)
    pairs = [(tuple(map(identifying, as_tuple(s))), identifying(t)) for s, t in pairs]
    expected = settings.contrasts or (start_from.contrasts if start_from else None)
    with serial_blas:
        described = per_scan(
            partial(_check_pair, settings=settings, expected=expected), pairs, executor
        )
        infos = list(track(described, Stage.CHECKING_PAIRS, len(pairs)))
        named = settings.contrasts or (_contrasts_of(start_from, infos) if start_from else None)
        contrasts = settle_contrasts(infos, named)
        unpaired = [*sources, *targets]
        if not (start_from and start_from.variants[0].checks_unpaired):
            list(track(per_scan(_check, unpaired, executor), Stage.CHECKING, len(unpaired)))
        real = [ScanPair(*pair, info.motions) for pair, info in zip(pairs, infos, strict=True)]
        data = TrainingSet(real, infos, sources, targets, contrasts, settings, executor)
        if start_from:
            trained = start_from.variants[0].adapt(data)
        else:
            trained = variant_for_training(settings.method).train(data)
        comparison = compare_with_bundled(trained, contrasts)
    summary = trained.variant.summary
    started = f"Adapted from the model {start_from.name}" if start_from else ""
    summary = replace(
        summary, note=". ".join(filter(None, [contrasts.guess, started, summary.note, comparison]))
    )
    name = "-to-".join(contrasts.names).replace("+", "-and-" if channels > 1 else "+").lower()
    credit = start_from.credit if start_from else ""
    return Model(
        name, contrasts.names, trained.settings, (trained.variant.with_summary(summary),), credit
    )


def _check(scan: Scan) -> None:
    check_inputs([examine(scan)])


def _check_pair(
    pair: tuple[Scans, Scan], settings: Settings, expected: tuple[str, str] | None
) -> PairInfo:
    *sources, target = map(examine, (*as_tuple(pair[0]), pair[1]))
    info = describe_pair((sources, target), settings)
    check_inputs([*sources, target])
    roles = zip(sources, expected[0].upper().split("+"), strict=False) if expected else ()
    for findings, wanted in (*roles, (target, expected[1].upper() if expected else "")):
        if (
            wanted in CONTRASTS
            and not findings.contradiction
            and (found := findings.unlike([wanted]))
        ):
            warn(
                f"{findings.scan.name} stands as the {wanted} of its pair, but looks like "
                f"{in_words(found)}. Check that the pair is not the wrong way round."
            )
    return info


def _contrasts_of(start: Model, infos: Sequence[PairInfo]) -> tuple[str, str]:
    """Return the contrasts of the model `start`, or refuse pairs that state others."""
    expected = (*source_contrasts(start), start.contrasts[1])
    for info in infos:
        stated = info.stated if start.contrasts[0] != ANY else info.stated[-1:]
        for own, wanted in zip(reversed(stated), reversed(expected), strict=False):
            if own and wanted.upper() in CONTRASTS and own != wanted.upper():
                found = "+".join(c or "?" for c in info.stated[:-1]), info.stated[-1] or "?"
                raise WeenieError(
                    f"The pair of {info.names[0]} is {' to '.join(found)}, but the model "
                    f"{start.name} is {purpose(start)}. Start from another model, or name the new "
                    "contrasts with --contrasts."
                )
    return start.contrasts


def _count_sources(pairs: list[tuple[Scans, Scan]], settings: Settings, start: Model | None) -> int:
    """Return the number of sources that each of `pairs` has, if that suits the `settings`;
    0 for any.
    """
    if not all(isinstance(pair, Sequence) and len(pair) == 2 for pair in pairs):
        raise WeenieError("Training needs pairs. Give at least one source with its target.")
    if not pairs and start is None:
        raise WeenieError(NO_PAIRS)
    count, *others = sorted({len(as_tuple(sources)) for sources, _ in pairs}) or [0]
    if isinstance(start, Model) and start.variants[0].channels is None:
        return 0
    if others:
        raise WeenieError(
            f"Some pairs have {counted(count, 'source')} and some {others[-1]}. "
            "Give every pair the same contrasts, in the same order."
        )

    if count > 1 and settings.contrasts and settings.contrasts[0].count("+") != count - 1:
        raise WeenieError(
            f"Each pair has {count} sources, but their contrasts are {settings.contrasts[0]}. "
            "Name each, joined by +, as in T2+T1."
        )
    return count


def _check_start(model: Model, channels: int, settings: Settings) -> None:
    if not isinstance(model, Model):
        raise WeenieError(f"{model!r:.60} is no model to start from. Use load_model(name_or_path).")
    if channels and (needed := model.variants[0].channels or channels) != channels:
        raise WeenieError(
            f"The model {model.name} takes {counted(needed, 'source')} "
            f"({model.contrasts[0]}), but each pair has {channels}. Start from another model."
        )
    if not method_named(settings.method).adapts:
        raise WeenieError(
            f"The {settings.method} method has no network to adapt. Train it from scratch."
        )
