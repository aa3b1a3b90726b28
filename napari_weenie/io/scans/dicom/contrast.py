"""A series' kind and contrast, from its pulse sequence."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from napari_weenie.names import guess_contrast, guess_kind

NO_AGENT = ("", "no", "none", "n", "-")
# Words of ImageType, and of the enhanced form's AcquisitionContrast and ComplexImageComponent.
KINDS = {
    "diffusion": {"DIFFUSION", "ADC", "EADC", "TRACEW", "FA", "TENSOR"},
    "perfusion": {"PERFUSION", "ASL", "FMRI", "RCBF", "RCBV", "MTT", "TTP"},
    "field map": {"FIELD_MAP", "FIELDMAP", "B0", "B1"},
    "localizer": {"LOCALIZER", "SCOUT"},
    "phase": {"P", "PHASE", "PHASE MAP", "IMAGINARY"},
}

Lookup: TypeAlias = Callable[..., Any]  # from keywords to the first of their values, or None


def stated_kind(get: Lookup, description: str) -> str:
    """ANATOMICAL or another kind, by the tags that `get` finds, or else by the `description`."""
    types = np.atleast_1d(get("FrameType", "ImageType") or []).tolist()[2:]
    words = {*types, get("AcquisitionContrast"), get("ComplexImageComponent")}
    if kind := next((kind for kind, own in KINDS.items() if words & own), None):
        return kind
    if _number(get("DiffusionBValue")) > 0:
        return "diffusion"
    return guess_kind(description)


def stated_contrast(get: Lookup, description: str) -> str | None:
    """Tell the contrast from a header.

    Args:
        get: Finds its timing, which decides within the usual ranges at 1.5 and 3 T.
        description: The series' name, which decides where the timing does not.

    Returns:
        T1, T1GD, T2, FLAIR or PD; None if the header does not tell.
    """
    repetition = _number(get("RepetitionTime"))
    echo = _number(get("EffectiveEchoTime", "EchoTime"))
    inversion = _number(get("InversionTimes", "InversionTime"))
    named = guess_contrast(description.replace("/", " "))
    if inversion > 1400 and echo > 60:
        return "FLAIR"
    timed = None
    if repetition >= 1800 and echo >= 60 and not inversion and named != "FLAIR":
        timed = "T2"
    elif repetition >= 1800 and 6 < echo < 45 and not inversion and named != "T1":
        timed = "PD"
    elif 0 < echo < 25 and (0 < repetition < 900 or 400 < inversion < 1400) and not named:
        # A gradient echo with a long echo time is weighted by T2*.
        timed = (
            None
            if echo > 12 and "GR" in str(get("ScanningSequence", "EchoPulseSequence"))
            else "T1"
        )
    contrast = timed or named
    enhanced = str(get("ContrastBolusAgent") or "").strip().lower() not in NO_AGENT
    enhanced |= get("ContrastBolusAgentAdministered") == "YES"
    return "T1GD" if contrast == "T1" and enhanced else contrast


def _number(value: Any) -> float:
    try:
        return float(np.ravel(value or 0)[0])
    except (TypeError, ValueError):
        return 0
