"""The model document: its keys, spelled out, and the migration of older formats.

Renaming anything in the code changes no key here. docs/model-file.md describes them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

from napari_weenie.imaging.metrics import Score
from napari_weenie.imaging.statistics import ScanStatistics
from napari_weenie.method.grid import Grid
from napari_weenie.method.model import Model, Report, Variant
from napari_weenie.method.paper.alignment import Match
from napari_weenie.method.paper.joint import Dictionary
from napari_weenie.method.regressors import EnsembleMember, Regressor
from napari_weenie.method.uncertainty import Uncertainty
from napari_weenie.nn.mlp import MLP
from napari_weenie.settings import Settings
from napari_weenie.volume import Array

T = TypeVar("T")
# JSON, in which arrays may stand as values.
Document: TypeAlias = dict[str, Any]

FORMAT = 2
SETTINGS = (
    *("method", "contrasts", "downsample", "register", "correct_bias", "strip_skull", "filters"),
    *("filter_size", "sparsity", "coupling", "ridge", "mmd", "kernel_width", "iterations"),
    *("effort", "align", "printed_features", "back_translate", "seed"),
)


def to_document(model: Model) -> Document:
    """`model` in the current format. The arrays' order is that of format 1, whose hash needs it."""
    return {
        "name": model.name,
        "contrasts": model.contrasts,
        "credit": model.credit,
        "settings": {key: getattr(model.settings, key) for key in SETTINGS},
        "variants": [_variant_document(variant) for variant in model.variants],
    }


def from_document(document: Document, version: int) -> Model:
    """The model in a `document` of format `version`. A fault raises some built-in exception."""
    if version == 1:
        document = _migrate_format_1(document)
    source, target = _each(_text, document["contrasts"])
    return Model(
        name=_text(document["name"]),
        contrasts=(source, target),
        credit=_text(document["credit"]),
        settings=Settings(**{key: document["settings"][key] for key in SETTINGS}),
        variants=_each(_variant, document["variants"]),
    )


def _migrate_format_1(old: Document) -> Document:
    def variant(old: Document) -> Document:
        mapping, grid = old["mapping"], old["mapping"]["grid"]
        return {
            "grid": {**grid, "single_slice": grid["flat"]},
            **mapping["dictionary"],
            "intensity_curve": mapping["curve"],
            "sparsity": mapping["sparsity"],
            "channels": 1,
            "ensemble": [{**m, "n_sqrt_features": m["rooted"]} for m in mapping["members"]],
            "back_project": mapping["projects"],
            "average_mirrored": bool(grid["flat"] and mapping["members"]),
            "uncertainty": {**old["uncertainty"], "novel_variance": old["uncertainty"]["guess"]},
            "statistics": old["appearance"],
            "noise": old["noise"],
            "target_scale": old["level"],
            "report": {**old["report"], "contrast_guess": ""},
        }

    return {**old, "variants": [variant(each) for each in old["variants"]]}


def _variant_document(variant: Variant) -> Document:
    regressor, grid, uncertainty = variant.regressor, variant.grid, variant.uncertainty
    return {
        "grid": {
            "axes": grid.axes,
            "source_spacing": grid.source_spacing,
            "target_spacing": grid.target_spacing,
            "single_slice": grid.single_slice,
        },
        "source_filters": regressor.dictionary.source_filters,
        "target_filters": regressor.dictionary.target_filters,
        "mapping": regressor.dictionary.mapping,
        "intensity_curve": regressor.curve,
        "sparsity": regressor.sparsity,
        "channels": regressor.channels,
        "ensemble": [
            {
                "network": _mlp_document(member.network),
                "n_sqrt_features": member.n_sqrt_features,
                "share": member.share,
            }
            for member in regressor.members
        ],
        "back_project": regressor.back_project,
        "average_mirrored": regressor.average_mirrored,
        "uncertainty": {
            "network": _mlp_document(uncertainty.network),
            "whitening": uncertainty.whitening,
            "brightest": uncertainty.brightest,
            "novel_variance": uncertainty.guess,
        },
        "statistics": {"skew": variant.statistics.skew, "skull": variant.statistics.skull},
        "noise": variant.noise,
        "target_scale": variant.target_scale,
        "report": _report_document(variant.report),
    }


def _variant(stored: Document) -> Variant:
    grid, uncertainty, statistics = stored["grid"], stored["uncertainty"], stored["statistics"]
    regressor = Regressor(
        grid=Grid(
            axes=_each(_count, grid["axes"]),
            source_spacing=_each(_number, grid["source_spacing"]),
            target_spacing=_each(_number, grid["target_spacing"]),
            single_slice=_flag(grid["single_slice"]),
        ),
        dictionary=Dictionary(
            *(_array(stored[key]) for key in ("source_filters", "target_filters", "mapping"))
        ),
        curve=_optional(_array, stored["intensity_curve"]),
        sparsity=_number(stored["sparsity"]),
        channels=_count(stored["channels"]),
        members=_each(_member, stored["ensemble"]),
        back_project=_flag(stored["back_project"]),
        average_mirrored=_flag(stored["average_mirrored"]),
    )
    return Variant(
        regressor=regressor,
        uncertainty=Uncertainty(
            network=_mlp(uncertainty["network"]),
            whitening=_array(uncertainty["whitening"]),
            brightest=_number(uncertainty["brightest"]),
            guess=_number(uncertainty["novel_variance"]),
        ),
        statistics=ScanStatistics(_number(statistics["skew"]), _flag(statistics["skull"])),
        noise=_number(stored["noise"]),
        target_scale=_number(stored["target_scale"]),
        report=_report(stored["report"]),
    )


def _member(stored: Document) -> EnsembleMember:
    count, share = _count(stored["n_sqrt_features"]), _number(stored["share"])
    return EnsembleMember(_mlp(stored["network"]), count, share)


def _mlp_document(mlp: MLP) -> Document:
    return {"mean": mlp.mean, "scale": mlp.scale, "layers": mlp.layers, "linear": mlp.linear}


def _mlp(stored: Document) -> MLP:
    mean, scale, linear = (_array(stored[key]) for key in ("mean", "scale", "linear"))
    return MLP(mean, scale, _each(_array, stored["layers"]), linear)


def _report_document(report: Report) -> Document:
    def score(value: Score | None) -> Document | None:
        return {"psnr": value.psnr, "ssim": value.ssim} if value else None

    return {
        "pairs": report.pairs,
        "sources": report.sources,
        "targets": report.targets,
        "score": score(report.score),
        "interpolation": score(report.interpolation),
        "held_out": report.held_out,
        "objective": report.objective,
        "matches": [
            {"source": match.source, "target": match.target, "similarity": match.similarity}
            for match in report.matches
        ],
        "unpaired_gain": score(report.unpaired_gain),
        "unpaired_used": report.unpaired_used,
        "contrast_guess": report.contrast_guess,
    }


def _report(stored: Document) -> Report:
    def score(value: Document) -> Score:
        return Score(_number(value["psnr"]), _number(value["ssim"]))

    def match(value: Document) -> Match:
        return Match(_count(value["source"]), _count(value["target"]), _number(value["similarity"]))

    return Report(
        pairs=_count(stored["pairs"]),
        sources=_count(stored["sources"]),
        targets=_count(stored["targets"]),
        score=score(stored["score"]),
        interpolation=score(stored["interpolation"]),
        held_out=_text(stored["held_out"]),
        objective=_each(_number, stored["objective"]),
        matches=_each(match, stored["matches"]),
        unpaired_gain=_optional(score, stored["unpaired_gain"]),
        unpaired_used=_flag(stored["unpaired_used"]),
        contrast_guess=_text(stored["contrast_guess"]),
    )


def _checked(value: T, fits: bool) -> T:
    if not fits:
        raise TypeError(f"{value!r:.40} is out of place")
    return value


def _text(value: str) -> str:
    return _checked(value, type(value) is str)


def _flag(value: bool) -> bool:
    return _checked(value, type(value) is bool)


def _count(value: int) -> int:
    return _checked(value, type(value) is int and value >= 0)


def _number(value: float) -> float:
    return _checked(value, type(value) in (int, float) and math.isfinite(value))


def _array(value: Array) -> Array:
    return _checked(value, isinstance(value, np.ndarray) and bool(np.isfinite(value).all()))


def _each(read: Callable[[Any], T], values: list[Any]) -> tuple[T, ...]:
    return tuple(map(read, _checked(values, type(values) is list)))


def _optional(read: Callable[[Any], T], value: Any) -> T | None:
    return None if value is None else read(value)
