"""Refusing, before any work, what training cannot use."""

from __future__ import annotations

from collections.abc import Sequence

from napari_weenie.errors import WeenieError
from napari_weenie.method.model import ConvVariant, Model, Variant
from napari_weenie.names import counted
from napari_weenie.settings import Settings
from napari_weenie.subject import Scans, as_tuple
from napari_weenie.volume import Scan


def count_sources(pairs: list[tuple[Scans, Scan]], settings: Settings) -> int:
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


def starting_variant(model: Model, channels: int, settings: Settings) -> Variant | ConvVariant:
    """The variant of `model` to adapt, if it suits this many `channels` and the `settings`."""
    if not isinstance(model, Model):
        raise WeenieError(f"{model!r:.60} is no model to start from. Use load_model(name_or_path).")
    variant = model.variants[0]
    if variant.channels != channels:
        raise WeenieError(
            f"The model {model.name} takes {counted(variant.channels, 'source')} "
            f"({model.contrasts[0]}), but each pair has {channels}. Start from another model."
        )
    is_linear = isinstance(variant, Variant) and not variant.regressor.members
    if is_linear or settings.method == "paper":
        raise WeenieError("The paper's method has no network to adapt. Train it from scratch.")
    if isinstance(variant, ConvVariant) and variant.same_contrast:
        raise WeenieError(
            f"The model {model.name} cannot be adapted. Train from scratch: sharpening needs no "
            "more than a sharp scan or two."
        )
    return variant
