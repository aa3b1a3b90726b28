"""Documents of earlier formats are migrated here, and turned back for the hashes of records."""

from __future__ import annotations

from napari_weenie import json_values as read
from napari_weenie.json_values import Document
from napari_weenie.methods.legacy.variant import STEPS

# What format 2 did without naming it.
HEAD_NETWORK = "head"
SLICE_NETWORK = "slices"
NOISE_ESTIMATOR = "second_difference"
# Up to format 3, the synthesis network had none of these steps.
NO_FLAGS = {"scalp_error": 0, "spot_error": 0, "closing": 0, "slice_network": ""}
# And a model of the paper's method was one on patches that had these keys.
NO_NETWORKS = {"channels": 1, "ensemble": [], "back_project": "", "average_mirrored": False}


def migrate(document: Document, version: int) -> Document:
    """Return a model's `document` of format `version`, in the current one."""
    for step in (_migrate_format_1, _migrate_format_2, _migrate_format_3)[version - 1 :]:
        document = step(document)
    return document


def _migrate_format_1(old: Document) -> Document:
    def variant(old: Document) -> Document:
        mapping = old["mapping"]
        grid = old["mapping"]["grid"]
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


def _migrate_format_2(old: Document) -> Document:
    def variant(old: Document) -> Document:
        if old["kind"] != "convolutional":
            return old
        new = {**old, "noise_estimator": NOISE_ESTIMATOR}
        if old["scalp"] is not None:
            return {**new, "steps": list(STEPS)}
        weight = old["error_weights"][0]
        return {**new, "kind": "sharpening", "error_weight": weight, "slice_network": SLICE_NETWORK}

    return {**old, "head_network": HEAD_NETWORK, "variants": list(map(variant, old["variants"]))}


def _migrate_format_3(old: Document) -> Document:
    def variant(old: Document) -> Document:
        if old["kind"] == "contrast":
            return {**NO_FLAGS, **old}
        is_paper = old["kind"] == "patches" and old["ensemble"] == []
        return {**old, "kind": "weenie"} if is_paper else old

    return {**old, "variants": list(map(variant, old["variants"]))}


def as_format_3(document: Document) -> Document:
    """Undo the migration of `document`, key by key in their order, for the hash of format 3."""

    def variant(new: Document) -> Document:
        if new["kind"] != "weenie":
            return {k: v for k, v in new.items() if k not in NO_FLAGS or v != NO_FLAGS[k]}
        keys = list(new.items())
        cut = list(new).index("sparsity") + 1
        return {**dict(keys[:cut]), **NO_NETWORKS, **dict(keys[cut:]), "kind": "patches"}

    return {**document, "variants": list(map(variant, document["variants"]))}


def as_format_2(document: Document) -> Document:
    """Undo the migration of `document`, key by key in their order, for the hash of format 2.

    A value that format 2 could not hold stays, so that the hash differs.
    """
    implied = {
        "head_network": HEAD_NETWORK,
        "slice_network": SLICE_NETWORK,
        "noise_estimator": NOISE_ESTIMATOR,
        "steps": STEPS,
    }

    def without_implied(new: Document) -> Document:
        return {k: v for k, v in new.items() if k not in implied or v != implied[k]}

    def variant(new: Document) -> Document:
        old = without_implied(new)
        if old["kind"] == "sharpening":
            weights = (old.pop("error_weight"), 0, 0)
            old |= {
                "kind": "convolutional",
                "scalp": None,
                "error_weights": weights,
                "target_scale": 1.0,
            }
        return old

    return {**without_implied(document), "variants": list(map(variant, document["variants"]))}
