"""What training was given and what it found, in a model's file and on its card."""

from __future__ import annotations

from dataclasses import dataclass

from napari_weenie import json_values as read
from napari_weenie.imaging.metrics import Score
from napari_weenie.json_values import Document
from napari_weenie.names import counted


@dataclass(frozen=True)
class Match:
    """A virtual pair, by position among the sources and targets. `similarity` is Eq. 3, 0 to 1."""

    source: int
    target: int
    similarity: float


@dataclass(frozen=True)
class TrainingSummary:
    """What training was given and what it found. `held_out` says what the scores are of.

    Without a pair there are no scores. `unpaired_gain` is
    the change in `score`, and None if unpaired scans were not tried.
    `note` says what else a user should know, such as that the change of contrast was guessed.
    """

    pairs: int
    sources: int
    targets: int
    score: Score | None
    interpolation: Score | None
    held_out: str
    objective: tuple[float, ...]
    matches: tuple[Match, ...] = ()
    unpaired_gain: Score | None = None
    unpaired_used: bool = False
    note: str = ""


def training_data(pairs: int, sources: int, targets: int) -> str:
    """Return the numbers of `pairs` and of unpaired `sources` and `targets`, in words."""
    counts = {"pair": pairs, "unpaired source": sources, "unpaired target": targets}
    return ", ".join(counted(n, noun) for noun, n in counts.items() if n or noun == "pair")


def findings(summary: TrainingSummary) -> list[str]:
    """Return the scores and decisions in `summary`, as lines of text."""
    scores = f"On {summary.held_out}: {summary.score} (interpolation: {summary.interpolation})"
    lines = [scores] if summary.score else []
    if gain := summary.unpaired_gain:
        verdict = "" if summary.unpaired_used else ", so the mapping learned from the pairs alone"
        lines.append(f"Unpaired scans gave {gain.psnr:+.2f} dB, SSIM {gain.ssim:+.3f}{verdict}")
    return [*lines, *filter(None, [summary.note])]


def summary_document(summary: TrainingSummary) -> Document:
    """Return `summary` as a model file stores it."""

    def score(value: Score | None) -> Document | None:
        return {"psnr": value.psnr, "ssim": value.ssim} if value else None

    return {
        "pairs": summary.pairs,
        "sources": summary.sources,
        "targets": summary.targets,
        "score": score(summary.score),
        "interpolation": score(summary.interpolation),
        "held_out": summary.held_out,
        "objective": summary.objective,
        "matches": [
            {"source": match.source, "target": match.target, "similarity": match.similarity}
            for match in summary.matches
        ],
        "unpaired_gain": score(summary.unpaired_gain),
        "unpaired_used": summary.unpaired_used,
        "note": summary.note,
    }


def read_summary(stored: Document) -> TrainingSummary:
    """Return the inverse of `summary_document`."""

    def score(value: Document) -> Score:
        return Score(read.number(value["psnr"]), read.number(value["ssim"]))

    def match(value: Document) -> Match:
        return Match(
            read.count(value["source"]),
            read.count(value["target"]),
            read.number(value["similarity"]),
        )

    return TrainingSummary(
        pairs=read.count(stored["pairs"]),
        sources=read.count(stored["sources"]),
        targets=read.count(stored["targets"]),
        score=read.optional(score, stored["score"]),
        interpolation=read.optional(score, stored["interpolation"]),
        held_out=read.text(stored["held_out"]),
        objective=read.each(read.number, stored["objective"]),
        matches=read.each(match, stored["matches"]),
        unpaired_gain=read.optional(score, stored["unpaired_gain"]),
        unpaired_used=read.flag(stored["unpaired_used"]),
        note=read.text(stored["note"]),
    )
