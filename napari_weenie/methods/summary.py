"""What training was given and what it found, in a model's file and on its card."""

from __future__ import annotations

from dataclasses import dataclass

from napari_weenie import json_values as read
from napari_weenie.imaging.metrics import Score
from napari_weenie.json_values import Document
from napari_weenie.methods.weenie.alignment import Match
from napari_weenie.names import counted


@dataclass(frozen=True)
class Report:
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
    """The numbers of `pairs` and of unpaired `sources` and `targets`, in words."""
    counts = {"pair": pairs, "unpaired source": sources, "unpaired target": targets}
    return ", ".join(counted(n, noun) for noun, n in counts.items() if n or noun == "pair")


def findings(report: Report) -> list[str]:
    """The scores and decisions in `report`, as lines of text."""
    scores = f"On {report.held_out}: {report.score} (interpolation: {report.interpolation})"
    lines = [scores] if report.score else []
    if gain := report.unpaired_gain:
        verdict = "" if report.unpaired_used else ", so the mapping learned from the pairs alone"
        lines.append(f"Unpaired scans gave {gain.psnr:+.2f} dB, SSIM {gain.ssim:+.3f}{verdict}")
    return [*lines, *filter(None, [report.note])]


def report_document(report: Report) -> Document:
    """`report` as a model file stores it."""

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


def read_report(stored: Document) -> Report:
    """The inverse of `report_document`."""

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
        score=read.optional(score, stored["score"]),
        interpolation=read.optional(score, stored["interpolation"]),
        held_out=read.text(stored["held_out"]),
        objective=read.each(read.number, stored["objective"]),
        matches=read.each(match, stored["matches"]),
        unpaired_gain=read.optional(score, stored["unpaired_gain"]),
        unpaired_used=read.flag(stored["unpaired_used"]),
        note=read.text(stored["note"]),
    )
