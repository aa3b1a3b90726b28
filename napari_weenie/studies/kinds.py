"""These are the kinds of scan that a study may hold, beside the contrasts."""

from __future__ import annotations

ANATOMICAL = "anatomical"
RESULT = "result"
UNREADABLE = "unreadable"
MASK = "mask"
NOTE = "other files"  # stands for files that hold no scan, or that are not read

# Each kind, and what a sentence calls a scan of it.
IN_WORDS = {
    "diffusion": "a diffusion scan",
    "perfusion": "a perfusion or functional scan",
    "EPI": "an echo-planar scan",
    "field map": "a field map",
    "localizer": "a localizer",
    "phase": "a phase image, or a real or imaginary part",
    "angiogram": "an angiogram",
    "SWI": "a susceptibility-weighted scan",
    "T2*": "a T2*-weighted gradient echo",
    "gradient echo": "a gradient echo of no clear contrast",
    "balanced": "a balanced sequence, such as CISS or FIESTA",
    "STIR": "a STIR",
    "DIR": "a double inversion recovery",
    "nulled white matter": "a scan with nulled white matter",
    "MP2RAGE inversion": "one inversion of an MP2RAGE",
    "multi-echo": "one echo of a relaxometry series",
    "Dixon fat": "a Dixon fat image",
    "map": "a parameter map",
    "subtraction": "a subtraction",
    "projection": "a projection",
    "spectroscopy": "spectroscopy",
    "not MRI": "no MR image",
    MASK: "a mask or a segmentation",
    RESULT: "one of our own results",
}
# These show anatomy in a contrast that no network makes, so they can still be sharpened.
STRUCTURAL = ("T2*", "SWI", "gradient echo", "balanced", "STIR", "DIR", "nulled white matter")


def kind_in_words(kind: str) -> str:
    """Name a `kind` with its article, as in 'an angiogram'."""
    return IN_WORDS.get(kind, f"no anatomical scan ({kind})")
