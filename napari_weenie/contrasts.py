"""These are the contrasts that the networks read and make."""

from __future__ import annotations

# In the order of the networks' channels, which stored weights depend on.
CONTRASTS = ("T1", "T1GD", "T2", "FLAIR", "PD")
TARGETS = ("T1", "T2", "FLAIR", "PD")
OTHER = "other"  # what an image is that shows none of CONTRASTS
ANY = "ANY"  # stands as the source's contrast in a model that takes any


def in_words(contrast: str) -> str:
    """Name a `contrast` with its article, as in 'a T2' or 'an enhanced T1'."""
    words = {"T1GD": "an enhanced T1", OTHER: "no T1, T2, FLAIR or PD"}
    return words.get(contrast, f"a {contrast}")
