"""A trained model."""

from __future__ import annotations

from dataclasses import dataclass, field

from napari_weenie.imaging.appearance import Appearance
from napari_weenie.imaging.metrics import Score
from napari_weenie.method.alignment import Match
from napari_weenie.method.grid import Grid
from napari_weenie.method.mapping import Mapping
from napari_weenie.method.settings import Settings
from napari_weenie.method.uncertainty import Uncertainty
from napari_weenie.names import counted
from napari_weenie.volume import millimetres


@dataclass(frozen=True)
class Report:
    """What training was given and what it found. `held_out` says what the scores are of.

    `unpaired_gain` is the change in `score`, and None if unpaired scans were not tried.
    """

    pairs: int
    sources: int
    targets: int
    score: Score
    interpolation: Score
    held_out: str
    objective: tuple[float, ...]
    matches: tuple[Match, ...] = ()
    unpaired_gain: Score | None = None
    unpaired_used: bool = False


@dataclass(frozen=True, eq=False)
class Variant:
    """What was learned for one kind of input: its voxel size, and with or without skull.

    `noise` is the training sources' noise, and `level` the targets' tissue intensity.
    """

    mapping: Mapping
    uncertainty: Uncertainty
    appearance: Appearance
    noise: float
    level: float
    report: Report

    @property
    def grid(self) -> Grid:
        return self.mapping.grid

    @property
    def same_contrast(self) -> bool:
        return self.mapping.curve is None


@dataclass(frozen=True, eq=False)
class Model:
    """Made by `train` or `load_model`. `str(model)` is its card.

    `name`, `contrasts`, `settings` and `credit` are public; `variants` is not.
    """

    name: str
    contrasts: tuple[str, str]
    settings: Settings
    variants: tuple[Variant, ...] = field(repr=False)
    credit: str = ""

    def __str__(self) -> str:
        return "\n".join(card(self))


def purpose(model: Model) -> str:
    if model.variants[0].same_contrast and len(set(model.contrasts)) == 1:
        return f"{model.contrasts[0]}, made sharper"
    return " to ".join(model.contrasts)


def training_data(pairs: int, sources: int, targets: int) -> str:
    counts = {"pair": pairs, "unpaired source": sources, "unpaired target": targets}
    return ", ".join(counted(n, noun) for noun, n in counts.items() if n or noun == "pair")


def voxel_sizes(grid: Grid) -> str:
    sizes = (grid.source_spacing, grid.target_spacing)
    return " to ".join(millimetres(grid.in_ras_order(spacing)) for spacing in sizes)


def findings(report: Report) -> list[str]:
    lines = [f"On {report.held_out}: {report.score} (interpolation: {report.interpolation})"]
    if gain := report.unpaired_gain:
        verdict = "" if report.unpaired_used else ", so the mapping learned from the pairs alone"
        lines.append(f"Unpaired scans gave {gain.psnr:+.2f} dB, SSIM {gain.ssim:+.3f}{verdict}")
    return lines


def card(model: Model) -> list[str]:
    settings = model.settings
    steps = {"bias correction": settings.correct_bias, "skull stripping": settings.strip_skull}
    method = [f"{settings.method} method", *(step for step, used in steps.items() if used)]
    lines = [f"{model.name}: {purpose(model)} ({', '.join(method)})"]
    for variant in model.variants:
        report, skull = variant.report, "with" if variant.appearance.skull else "without"
        data = training_data(report.pairs, report.sources, report.targets)
        lines.append(f"  {voxel_sizes(variant.grid)}, {skull} skull, from {data}")
        lines += [f"    {line}" for line in findings(report)]
    return [*lines, *filter(None, [model.credit])]
