"""The model document: its keys, spelled out, and the migration of older formats.

Renaming anything in the code changes no key here. docs/model-file.md describes them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

from napari_weenie.imaging.metrics import Score
from napari_weenie.imaging.statistics import ScanStatistics
from napari_weenie.io import json_values as read
from napari_weenie.method.grid import Grid
from napari_weenie.method.model import ConvVariant, Model, Report, Variant
from napari_weenie.method.paper.alignment import Match
from napari_weenie.method.paper.joint import Dictionary
from napari_weenie.method.regressors import EnsembleMember, Regressor
from napari_weenie.method.uncertainty import Uncertainty
from napari_weenie.nn.convolution import ConvNet
from napari_weenie.nn.mlp import MLP
from napari_weenie.settings import Settings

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
        "morphological_mask": model.morphological_mask,
        "variants": [
            _variant_document(each) if isinstance(each, Variant) else _conv_document(each)
            for each in model.variants
        ],
    }


def from_document(document: Document, version: int) -> Model:
    """The model in a `document` of format `version`. A fault raises some built-in exception."""
    if version == 1:
        document = _migrate_format_1(document)
    source, target = read.each(read.text, document["contrasts"])
    return Model(
        name=read.text(document["name"]),
        contrasts=(source, target),
        credit=read.text(document["credit"]),
        settings=Settings(**{key: document["settings"][key] for key in SETTINGS}),
        morphological_mask=read.flag(document["morphological_mask"]),
        variants=read.each(lambda each: KINDS[each["kind"]](each), document["variants"]),
    )


def _migrate_format_1(old: Document) -> Document:
    def variant(old: Document) -> Document:
        mapping, grid = old["mapping"], old["mapping"]["grid"]
        return {
            "kind": "patches",
            "grid": {**grid, "single_slice": grid["flat"]},
            **mapping["dictionary"],
            "intensity_curve": mapping["curve"],
            "sparsity": mapping["sparsity"],
            "channels": 1,
            "ensemble": [{**m, "n_sqrt_features": m["rooted"]} for m in mapping["members"]],
            "back_project": "bicubic" if read.flag(mapping["projects"]) else "",
            "average_mirrored": bool(grid["flat"] and mapping["members"]),
            "uncertainty": {**old["uncertainty"], "novel_variance": old["uncertainty"]["guess"]},
            "statistics": old["appearance"],
            "looks_like": [],
            "noise": old["noise"],
            "target_scale": old["level"],
            "report": {**old["report"], "note": ""},
        }

    variants = [variant(each) for each in old["variants"]]
    return {**old, "morphological_mask": True, "variants": variants}


def _variant_document(variant: Variant) -> Document:
    regressor, grid, uncertainty = variant.regressor, variant.grid, variant.uncertainty
    return {
        "kind": "patches",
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
        "looks_like": variant.looks_like,
        "noise": variant.noise,
        "target_scale": variant.target_scale,
        "report": _report_document(variant.report),
    }


def _variant(stored: Document) -> Variant:
    grid, uncertainty, statistics = stored["grid"], stored["uncertainty"], stored["statistics"]
    regressor = Regressor(
        grid=Grid(
            axes=read.each(read.count, grid["axes"]),
            source_spacing=read.each(read.number, grid["source_spacing"]),
            target_spacing=read.each(read.number, grid["target_spacing"]),
            single_slice=read.flag(grid["single_slice"]),
        ),
        dictionary=Dictionary(
            *(read.array(stored[key]) for key in ("source_filters", "target_filters", "mapping"))
        ),
        curve=read.optional(read.array, stored["intensity_curve"]),
        sparsity=read.number(stored["sparsity"]),
        channels=read.count(stored["channels"]),
        members=read.each(_member, stored["ensemble"]),
        back_project=read.text(stored["back_project"]),
        average_mirrored=read.flag(stored["average_mirrored"]),
    )
    return Variant(
        regressor=regressor,
        uncertainty=Uncertainty(
            network=_mlp(uncertainty["network"]),
            whitening=read.array(uncertainty["whitening"]),
            brightest=read.number(uncertainty["brightest"]),
            guess=read.number(uncertainty["novel_variance"]),
        ),
        statistics=ScanStatistics(read.number(statistics["skew"]), read.flag(statistics["skull"])),
        noise=read.number(stored["noise"]),
        target_scale=read.number(stored["target_scale"]),
        report=_report(stored["report"]),
        looks_like=read.each(read.text, stored["looks_like"]),
    )


def _conv_document(variant: ConvVariant) -> Document:
    def network(value: ConvNet | None) -> Document | None:
        return {"layers": value.layers, "dilations": value.dilations} if value else None

    return {
        "kind": "convolutional",
        "filters": variant.filters,
        "sparsity": variant.sparsity,
        "noise": variant.noise,
        "network": network(variant.network),
        "scalp": network(variant.scalp),
        "error_weights": variant.error_weights,
        "target_scale": variant.target_scale,
        "report": _report_document(variant.report),
    }


def _conv_variant(stored: Document) -> ConvVariant:
    def network(value: Document) -> ConvNet:
        return ConvNet(
            read.each(read.array, value["layers"]), read.each(read.count, value["dilations"])
        )

    return ConvVariant(
        filters=read.array(stored["filters"]),
        sparsity=read.number(stored["sparsity"]),
        noise=read.number(stored["noise"]),
        network=network(stored["network"]),
        scalp=read.optional(network, stored["scalp"]),
        error_weights=read.each(read.number, stored["error_weights"]),
        target_scale=read.number(stored["target_scale"]),
        report=_report(stored["report"]),
    )


KINDS: dict[str, Callable[[Document], Variant | ConvVariant]] = {
    "patches": _variant,
    "convolutional": _conv_variant,
}


def _member(stored: Document) -> EnsembleMember:
    count, share = read.count(stored["n_sqrt_features"]), read.number(stored["share"])
    return EnsembleMember(_mlp(stored["network"]), count, share)


def _mlp_document(mlp: MLP) -> Document:
    return {"mean": mlp.mean, "scale": mlp.scale, "layers": mlp.layers, "linear": mlp.linear}


def _mlp(stored: Document) -> MLP:
    mean, scale, linear = (read.array(stored[key]) for key in ("mean", "scale", "linear"))
    return MLP(mean, scale, read.each(read.array, stored["layers"]), linear)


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
        "note": report.note,
    }


def _report(stored: Document) -> Report:
    def score(value: Document) -> Score:
        return Score(read.number(value["psnr"]), read.number(value["ssim"]))

    def match(value: Document) -> Match:
        return Match(
            read.count(value["source"]),
            read.count(value["target"]),
            read.number(value["similarity"]),
        )

    return Report(
        pairs=read.count(stored["pairs"]),
        sources=read.count(stored["sources"]),
        targets=read.count(stored["targets"]),
        score=score(stored["score"]),
        interpolation=score(stored["interpolation"]),
        held_out=read.text(stored["held_out"]),
        objective=read.each(read.number, stored["objective"]),
        matches=read.each(match, stored["matches"]),
        unpaired_gain=read.optional(score, stored["unpaired_gain"]),
        unpaired_used=read.flag(stored["unpaired_used"]),
        note=read.text(stored["note"]),
    )
