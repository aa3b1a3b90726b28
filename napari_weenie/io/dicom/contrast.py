"""A series' contrast, from its pulse sequence."""

from __future__ import annotations

from pydicom import Dataset

from napari_weenie.names import guess_contrast

NO_AGENT = ("", "no", "none", "n", "-")


def stated_contrast(dataset: Dataset, description: str) -> str | None:
    """Tell the contrast from a header.

    Args:
        dataset: Its timing decides, within the usual ranges at 1.5 and 3 T.
        description: The series' name, which decides where the timing does not.

    Returns:
        T1, T1GD, T2, FLAIR or PD; None if the header does not tell.
    """
    repetition, echo, inversion = (
        _milliseconds(dataset, word) for word in ("RepetitionTime", "EchoTime", "InversionTime")
    )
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
        timed = None if echo > 12 and "GR" in str(dataset.get("ScanningSequence")) else "T1"
    contrast = timed or named
    enhanced = str(dataset.get("ContrastBolusAgent") or "").strip().lower() not in NO_AGENT
    return "T1GD" if contrast == "T1" and enhanced else contrast


def _milliseconds(dataset: Dataset, word: str) -> float:
    try:
        return float(dataset.get(word) or 0)
    except (TypeError, ValueError):
        return 0
