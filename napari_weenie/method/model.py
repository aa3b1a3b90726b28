"""A trained model."""

from __future__ import annotations

from dataclasses import dataclass, field

from napari_weenie.imaging.metrics import Score
from napari_weenie.imaging.statistics import ScanStatistics
from napari_weenie.method.conv_features import OFFSETS
from napari_weenie.method.grid import Grid
from napari_weenie.method.paper.alignment import Match
from napari_weenie.method.regressors import Regressor
from napari_weenie.method.uncertainty import Uncertainty
from napari_weenie.names import counted
from napari_weenie.nn.convolution import ConvNet
from napari_weenie.settings import Settings
from napari_weenie.volume import Array, millimetres


@dataclass(frozen=True)
class Report:
    """What training was given and what it found. `held_out` says what the scores are of.

    `unpaired_gain` is the change in `score`, and None if unpaired scans were not tried.
    `note` says what else a user should know, such as that the change of contrast was guessed.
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
    note: str = ""


@dataclass(frozen=True, eq=False)
class Variant:
    """What was learned for one kind of input: its voxel size, and with or without skull.

    `noise` is the training sources' noise, and `target_scale` the targets' tissue intensity.
    `looks_like` has the contrasts that the contrast check took its training sources for.
    """

    regressor: Regressor
    uncertainty: Uncertainty
    statistics: ScanStatistics
    noise: float
    target_scale: float
    report: Report
    looks_like: tuple[str, ...] = ()

    @property
    def grid(self) -> Grid:
        """The voxel sizes that it learned on."""
        return self.regressor.grid

    @property
    def same_contrast(self) -> bool:
        """Whether it sharpens, and keeps the contrast."""
        return self.regressor.curve is None

    @property
    def channels(self) -> int:
        """The number of sources."""
        return self.regressor.channels


@dataclass(frozen=True, eq=False)
class ConvVariant:
    """Convolutional networks that serve any voxel size, with or without skull.

    Attributes:
        filters: For the sparse codes, whose reconstruction the networks read.
        sparsity: λ for a scan that has no more than this `noise`.
        noise: See `sparsity`.
        network: Makes the brain or, where the contrast stays, what interpolation lacks.
        scalp: Makes the rest of the head; None where the contrast stays.
        error_weights: Of the three `ConvSynthesis.error_terms`. Sharpening has only the first.
        target_scale: White matter's intensity in a result.
        report: What training found.
    """

    filters: Array
    sparsity: float
    noise: float
    network: ConvNet
    scalp: ConvNet | None
    error_weights: tuple[float, ...]
    target_scale: float
    report: Report

    @property
    def same_contrast(self) -> bool:
        """Whether it sharpens, and keeps the contrast."""
        return self.scalp is None

    @property
    def channels(self) -> int:
        """The number of sources."""
        return (self.network.input_channels - 1) // len(OFFSETS)


@dataclass(frozen=True, eq=False)
class Model:
    """Made by `train` or `load_model`. `str(model)` is its card.

    Attributes:
        name: What menus and records call it.
        contrasts: Of the source and the target. Several sources are joined by +.
        settings: Those that it was trained with.
        variants: What was learned. This one is not public.
        credit: For the data that it learned from.
        morphological_mask: It strips the skull as format 1 did. Not public either.
    """

    name: str
    contrasts: tuple[str, str]
    settings: Settings
    variants: tuple[Variant | ConvVariant, ...] = field(repr=False)
    credit: str = ""
    morphological_mask: bool = field(default=False, repr=False)

    def __str__(self) -> str:
        return "\n".join(card(self))


def source_contrasts(model: Model) -> tuple[str, ...]:
    """The contrast of each scan that `model` needs: ("T2", "T1") for "T2+T1"."""
    count = model.variants[0].channels
    named = model.contrasts[0].split("+", count - 1)
    return (*named, *["source"] * (count - len(named)))


def purpose(model: Model) -> str:
    """What `model` does, in a few words."""
    if model.variants[0].same_contrast and len(set(model.contrasts)) == 1:
        return f"{model.contrasts[0]}, made sharper"
    return " to ".join(model.contrasts)


def training_data(pairs: int, sources: int, targets: int) -> str:
    """The numbers of `pairs` and of unpaired `sources` and `targets`, in words."""
    counts = {"pair": pairs, "unpaired source": sources, "unpaired target": targets}
    return ", ".join(counted(n, noun) for noun, n in counts.items() if n or noun == "pair")


def voxel_sizes(grid: Grid) -> str:
    """The two voxel sizes of `grid`, in words."""
    sizes = (grid.source_spacing, grid.target_spacing)
    return " to ".join(millimetres(grid.in_ras_order(spacing)) for spacing in sizes)


def describe_variant(variant: Variant | ConvVariant) -> str:
    """What tells `variant` from a model's others: '2 mm to 1 mm, without skull'."""
    if isinstance(variant, ConvVariant):
        return "any voxel size, with or without skull"
    return f"{voxel_sizes(variant.grid)}, {'with' if variant.statistics.skull else 'without'} skull"


def findings(report: Report) -> list[str]:
    """The scores and decisions in `report`, as lines of text."""
    lines = [f"On {report.held_out}: {report.score} (interpolation: {report.interpolation})"]
    if gain := report.unpaired_gain:
        verdict = "" if report.unpaired_used else ", so the mapping learned from the pairs alone"
        lines.append(f"Unpaired scans gave {gain.psnr:+.2f} dB, SSIM {gain.ssim:+.3f}{verdict}")
    return [*lines, *filter(None, [report.note])]


def card(model: Model) -> list[str]:
    """All that a user should know of `model`, as lines of text."""
    settings = model.settings
    steps = {"bias correction": settings.correct_bias, "skull stripping": settings.strip_skull}
    method = [f"{settings.method} method", *(step for step, used in steps.items() if used)]
    lines = [f"{model.name}: {purpose(model)} ({', '.join(method)})"]
    for variant in model.variants:
        report = variant.report
        data = training_data(report.pairs, report.sources, report.targets)
        lines.append(f"  {describe_variant(variant)}, from {data}")
        lines += [f"    {line}" for line in findings(report)]
    return [*lines, *filter(None, [model.credit])]
