"""A DICOM header or a sidecar says these things of the pulse sequence.

They are plain values, kept in a scan's metadata. What they mean is decided in studies/.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

Lookup: TypeAlias = Callable[..., Any]  # from keywords to the first of their values, or None

KEY = "sequence"
NO_AGENT = ("", "no", "none", "n", "-", "0", "false", "n/a", "na", "nein", "kein", "non", "sans")
GE_PART = "PrivateImageType"  # stands for GE's (0043,102F)
GE_PARTS = {1: "PHASE", 2: "REAL", 3: "IMAGINARY"}
# Flags of enhanced DICOM, and the word of the classic form that each stands for.
FLAGS = {"EchoPlanarPulseSequence": "EP", "TimeOfFlightContrast": "TOF", "PhaseContrast": "PC"}
ECHOES = {"SPIN": "SE", "GRADIENT": "GR"}
KEYWORDS = (
    *("Modality", "ImageType", "ScanningSequence", "SequenceVariant", "SequenceName", "AngioFlag"),
    *("MRAcquisitionType", "RepetitionTime", "EchoTime", "EffectiveEchoTime", "InversionTime"),
    *("FlipAngle", "EchoTrainLength", "DiffusionBValue", "ContrastBolusAgent", "BodyPartExamined"),
    *("AcquisitionContrast", "ComplexImageComponent", "PulseSequenceName", "SeriesNumber"),
)


def read_sequence(get: Lookup) -> dict[str, Any]:
    """Gather what the tags that `get` finds say of the sequence. Times are in ms, or 0."""
    image = _words(get("FrameType", "ImageType"))
    # The first two values only say whether the image is original and primary.
    image = [word for word in image if word not in ("ORIGINAL", "DERIVED", "PRIMARY", "SECONDARY")]
    image += _words(get("AcquisitionContrast")) + _words(get("ComplexImageComponent"))
    image += _words(GE_PARTS.get(int(_number(get(GE_PART)))))
    technique = re.findall(
        "[A-Z]+", " ".join(_words(get("ScanningSequence")) + _words(get("SequenceVariant")))
    )
    technique += _words(ECHOES.get(str(get("EchoPulseSequence"))))
    technique += [word for keyword, word in FLAGS.items() if get(keyword) == "YES"]
    if get("AngioFlag") == "Y":
        technique.append("ANGIO")
    agent = str(get("ContrastBolusAgent", "ContrastBolusIngredient") or "").strip().lower()
    return {
        "description": " ".join(str(get("SeriesDescription", "ProtocolName") or "").split()),
        "number": _number(get("SeriesNumber")),
        "modality": str(get("Modality") or "MR"),
        "image": image,
        "technique": [*technique, *_words(get("MRAcquisitionType"))],
        "name": str(get("SequenceName", "PulseSequenceName") or ""),
        "repetition": _number(get("RepetitionTime")),
        "echo": _number(get("EffectiveEchoTime", "EchoTime")),
        "inversion": _number(get("InversionTimes", "InversionTime")),
        "flip": _number(get("FlipAngle")),
        "train": _number(get("EchoTrainLength")),
        "b": _number(get("DiffusionBValue")),
        "agent": agent not in NO_AGENT or get("ContrastBolusAgentAdministered") == "YES",
        "body_part": str(get("BodyPartExamined", "BodyPart") or "").upper(),
    }


def sequence_in_sidecar(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Gather what the `fields` of a sidecar say of the sequence, as `read_sequence` does."""
    found = read_sequence(lambda *keys: next(filter(None, map(fields.get, keys)), None))
    # BIDS wants seconds, but some curators write milliseconds.
    for key, most in (("repetition", 30), ("echo", 1.5), ("inversion", 10)):
        if found[key] < most:
            found[key] *= 1000
    return found


def _words(value: Any) -> list[str]:
    values = value.split("\\") if isinstance(value, str) else value
    return [str(each).strip().upper() for each in values] if isinstance(values, Sequence) else []


def _number(value: Any) -> float:
    if isinstance(value, Sequence) and not isinstance(value, str):
        value = value[0] if value else 0
    try:
        number = float(value or 0)
    except (TypeError, ValueError, OverflowError):
        return 0.0
    return number if 0 < number < math.inf else 0.0
