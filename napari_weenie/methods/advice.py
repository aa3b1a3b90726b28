"""Warnings for a scan that is not of the contrast that its model expects, and what fits it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from napari_weenie.contrasts import CONTRASTS, OTHER, TARGETS, in_words
from napari_weenie.methods.model_info import ModelInfo
from napari_weenie.preprocessing.agreement import disagreement
from napari_weenie.preprocessing.findings import Findings, known_contrast
from napari_weenie.preprocessing.subject import Subject

# The bundled models that are named for one source: from what, and to what.
NAMED = (("T1", "T2"), ("T2", "T1"), ("T1", "FLAIR"), ("FLAIR", "T1"), ("T2", "FLAIR"))
SHARPENED = ("T1", "T2", "FLAIR")


def other_contrast(findings: Findings, expected: set[str]) -> str | None:
    """Return a scan's contrast, by its header or name or else its image, if it is not
    `expected`.
    """
    stated = known_contrast(findings.scan)
    if stated and not findings.contradiction:
        return None if stated in expected else stated
    found = findings.unlike(expected) if expected else findings.anatomy().contrast
    return None if found == OTHER else found  # The check of every input tells of that.


def other_head_warnings(
    subject: Subject, contrasts: Sequence[str], *, moved: bool
) -> Iterator[str]:
    """Yield a sentence about the first scan of `subject` for each other that is not of its head."""
    first, *others = subject.findings
    for other, contrast in zip(others, contrasts[1:], strict=True):
        if phrase := disagreement(first, other, moved=moved):
            yield f"and its {contrast} {phrase}. Check that they are one patient's."


def order_warnings(other: Findings, contrast: str) -> Iterator[str]:
    """Yield a sentence about the first source if the further source `other` is no `contrast`."""
    if contrast.upper() in CONTRASTS and (found := other_contrast(other, {contrast.upper()})):
        yield f"has a {contrast} that looks like {in_words(found)}. Check the order."


def wrong_contrast(model: ModelInfo, found: str) -> str:
    """Return a sentence about a scan that was given to `model`, but has the contrast `found`."""
    name = model.sources[0]
    return (
        f"does not look like {name if name != 'source' else 'its training sources'}, which the "
        f"model {model.name} expects, but like {in_words(found)}. " + suggestion(found, model)
    )


def suggestion(contrast: str, model: ModelInfo) -> str:
    """Return a sentence that names a bundled model for a scan of this `contrast`, in place
    of `model`.
    """
    source = contrast.upper()
    expected = "+".join(model.sources).upper()
    target = model.target.upper()
    names = [f"{source}-to-{c}" for c in (target, expected, "T2", "T1") if (source, c) in NAMED]
    if source in CONTRASTS and target in TARGETS and source != target:
        names.insert(1 if (source, target) in NAMED else 0, f"any-to-{target}")
    if model.same_contrast:
        names = [f"{source}-sharpen"] if source in SHARPENED else []
    return (
        f"The model {names[0].lower()} fits it."
        if names
        else "Train a model on scans like this one."
    )
