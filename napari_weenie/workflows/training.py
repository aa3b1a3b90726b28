"""Training as users meet it: checks first, then the method, then the model's card."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from napari_weenie.errors import WeenieError
from napari_weenie.methods.base import Model
from napari_weenie.methods.pairs import describe_pair, settle_contrasts
from napari_weenie.methods.patches.training import learn_patches
from napari_weenie.methods.training import ScanPair, TrainingSet
from napari_weenie.names import counted
from napari_weenie.parallel import per_scan, serial_blas
from napari_weenie.progress import track
from napari_weenie.settings import Settings
from napari_weenie.subject import Scans, as_tuple
from napari_weenie.volume import Scan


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
    pairs, settings = list(pairs), settings or Settings()
    channels = _count_sources(pairs, settings)
    if start_from is not None:
        _check_start(start_from, channels, settings)
    with serial_blas:
        described = per_scan(partial(describe_pair, settings=settings), pairs, executor)
        infos = list(track(described, "Checking the pairs", len(pairs)))
        named = settings.contrasts or (start_from.contrasts if start_from else None)
        contrasts = settle_contrasts(infos, named)
        real = [ScanPair(*pair, info.motions) for pair, info in zip(pairs, infos, strict=True)]
        data = TrainingSet(real, infos, list(sources), list(targets), contrasts, settings, executor)
        trained = start_from.variants[0].adapt(data) if start_from else learn_patches(data)
    report = trained.variant.report
    started = f"Adapted from the model {start_from.name}" if start_from else ""
    report = replace(report, note=". ".join(filter(None, [contrasts.guess, started, report.note])))
    name = "-to-".join(contrasts.names).replace("+", "-and-" if channels > 1 else "+").lower()
    credit = start_from.credit if start_from else ""
    return Model(
        name, contrasts.names, trained.settings, (trained.variant.with_report(report),), credit
    )


def _count_sources(pairs: list[tuple[Scans, Scan]], settings: Settings) -> int:
    """The number of sources that each of `pairs` has, if that suits the `settings`."""
    if not pairs or not all(isinstance(pair, Sequence) and len(pair) == 2 for pair in pairs):
        raise WeenieError("Training needs pairs. Give at least one source with its target.")
    count, *others = sorted({len(as_tuple(sources)) for sources, _ in pairs})
    if others:
        raise WeenieError(
            f"Some pairs have {counted(count, 'source')} and some {others[-1]}. "
            "Give every pair the same contrasts, in the same order."
        )
    if count > 1 and settings.method == "paper":
        raise WeenieError("The paper's method takes one source. Use the default method.")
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
    if settings.method == "paper":
        raise WeenieError("The paper's method has no network to adapt. Train it from scratch.")
