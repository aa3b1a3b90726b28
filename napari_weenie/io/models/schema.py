"""The model document: its keys, spelled out. Each method spells out those of its variant.

Renaming anything in the code changes no key here. docs/model-file.md describes them.
"""

from __future__ import annotations

from napari_weenie import json_values as read
from napari_weenie.json_values import Document, require
from napari_weenie.methods.base import Model, Variant
from napari_weenie.methods.legacy.formats import migrate
from napari_weenie.methods.registry import variant_of_kind
from napari_weenie.methods.summary import read_summary, summary_document
from napari_weenie.nn.pretrained import ANATOMY_NETWORKS
from napari_weenie.preprocessing.anatomy import Masking
from napari_weenie.settings import Settings

FORMAT = 4
SETTINGS = (
    *("method", "contrasts", "downsample", "register", "correct_bias", "strip_skull", "filters"),
    *("filter_size", "sparsity", "coupling", "ridge", "mmd", "kernel_width", "iterations"),
    *("effort", "align", "printed_features", "back_translate", "seed"),
)


def to_document(model: Model) -> Document:
    """Return `model` in the current format.

    The keys keep the older ones' order, for their hashes.
    """
    return {
        "name": model.name,
        "contrasts": model.contrasts,
        "credit": model.credit,
        "settings": {key: getattr(model.settings, key) for key in SETTINGS} | _refine(model),
        "morphological_mask": model.masking.morphological,
        "head_network": model.masking.network,
        "variants": [
            {"kind": each.kind, **each.to_document(), "report": summary_document(each.summary)}
            for each in model.variants
        ],
    }


def from_document(document: Document, version: int) -> Model:
    """Return the model in a `document` of format `version`.

    A fault raises some built-in exception.
    """
    require(read.count(version) >= 1, "format and version")
    document = migrate(document, version)
    source, target = read.each(read.text, document["contrasts"])
    settings = Settings(
        **{key: document["settings"][key] for key in SETTINGS},
        refine=document["settings"].get("refine"),
    )

    def variant(stored: Document) -> Variant:
        method = variant_of_kind(stored["kind"])
        return method.from_document(stored, settings, read_summary(stored["report"]))

    variants = read.each(variant, document["variants"])
    require(len({(each.kind, each.channels) for each in variants}) == 1, "variants")
    require(document["head_network"] in ANATOMY_NETWORKS, "networks")
    return Model(
        name=read.text(document["name"]),
        contrasts=(source, target),
        credit=read.text(document["credit"]),
        settings=settings,
        masking=Masking(document["head_network"], read.flag(document["morphological_mask"])),
        variants=variants,
    )


def _refine(model: Model) -> Document:
    """Store this setting only where it is set, so that the hashes of earlier models stay."""
    return {} if model.settings.refine is None else {"refine": model.settings.refine}
