"""A first look at each training pair: is it one, has the patient moved, and on what grids?"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.axis_order import natural_axes
from napari_weenie.imaging.masks import head_mask
from napari_weenie.imaging.metrics import correlation
from napari_weenie.imaging.registration import Motion, apply_transform
from napari_weenie.imaging.resampling import coarsen, resample
from napari_weenie.imaging.statistics import ScanStatistics, scan_statistics
from napari_weenie.preprocessing.agreement import disagreement
from napari_weenie.preprocessing.findings import Findings, known_contrast
from napari_weenie.preprocessing.pipeline import preprocess
from napari_weenie.preprocessing.subject import Scans, Subject
from napari_weenie.progress import warn
from napari_weenie.settings import Settings
from napari_weenie.volume import Array, AxisOrder, Scan, Volume, canonical

# Our pairs of one contrast correlate by 0.93 or more, and a T1 with its enhanced T1 by 0.87.
SAME_CONTRAST_CORRELATION = 0.9
DOUBTFUL_CORRELATIONS = (0.8, 0.93)


@dataclass(frozen=True)
class PairInfo:
    """This describes a pair: its `names`, with the target's last, and voxel sizes in RAS order.

    `looks_like` is the first source's contrast by its image, and `contrasts` are all sources'.
    `stated` has the contrast of each of `names` that its header or name tells.
    """

    names: tuple[str, ...]
    axis_order: AxisOrder
    single_slice: bool
    source_spacing: Array
    target_spacing: Array
    motions: tuple[Motion, ...]
    correlation: float
    statistics: ScanStatistics
    looks_like: str
    contrasts: tuple[str, ...]
    stated: tuple[str | None, ...]


def describe_pair(pair: tuple[Scans, Scan], settings: Settings) -> PairInfo:
    """Register a pair, measure it, and warn if it looks like two heads.

    Args:
        pair: The source or sources, and the target.
        settings: For `downsample` and `register`.

    Returns:
        What training must know before it reads the pair again.
    """
    subject = Subject(pair[0])
    truth = Findings.of(pair[1])
    target = truth.scan
    axis_order = natural_axes(subject.reference)
    plain = replace(settings, correct_bias=False, strip_skull=False)
    scans = preprocess(subject, plain, axis_order, target=truth, downsample=settings.downsample)
    source = scans.sources.reference
    target = scans.target or target
    small = coarsen(source, 2.0)
    head = head_mask(small)

    def on_source(volume: Volume) -> Array:
        return resample(volume, small.affine, small.data.shape, outside=np.nan)

    unmoved = apply_transform(target, np.linalg.inv(scans.motions[-1].matrix))
    if np.isfinite(on_source(unmoved)[head]).mean() < 0.05:
        raise WeenieError(
            f"{source.name} and {target.name} do not overlap in the scanner's coordinates. "
            "Check that they are one subject's, and that their headers are intact."
        )
    for other in (*subject.findings[1:], truth):
        if phrase := disagreement(subject.findings[0], other, moved=settings.register):
            warn(f"{source.name} and {other.scan.name} {phrase}. Check this pair.")
    seen = on_source(target)
    shared = head & np.isfinite(seen)
    looks_like = subject.findings[0].anatomy().contrast
    return PairInfo(
        names=(*(volume.name for volume in subject.volumes), target.name),
        axis_order=axis_order,
        single_slice=len(source.data) == 1,
        source_spacing=canonical(source).spacing,
        target_spacing=canonical(target).spacing,
        motions=scans.motions,
        correlation=correlation(small.data[shared], seen[shared]),
        statistics=scan_statistics(source),
        looks_like=looks_like,
        stated=tuple(map(known_contrast, (*subject.volumes, target))),
        contrasts=tuple(each.contrast for each in subject.findings),
    )


@dataclass(frozen=True)
class Contrasts:
    """What to call source and target, and whether they are the `same`. `guess` says why."""

    names: tuple[str, str]
    same: bool
    guess: str = ""


def settle_contrasts(infos: Sequence[PairInfo], given: tuple[str, str] | None) -> Contrasts:
    """Decide whether the contrast changes.

    Args:
        infos: The pairs.
        given: The user's names, which decide. Without them, file names that differ do, and else
            the scans' correlation.

    Returns:
        The decision. The contrast stays if the target's is that of the first source.
    """
    columns = list(zip(*(info.stated for info in infos), strict=False))
    if given:
        first = given[0].split("+")[0] if len(columns) != 2 else given[0]
        return Contrasts(given, first.strip().casefold() == given[1].strip().casefold())
    source, *others, target = map(_commonest, columns)
    value = float(np.median([info.correlation for info in infos]))
    named_apart = bool(source and target and source != target)
    same = value > SAME_CONTRAST_CORRELATION and not named_apart
    reason = "the scans' names" if named_apart else f"the scans' correlation of {value:.2f}"
    guess = f"That the contrast {'stays' if same else 'changes'} was guessed from {reason}"
    if not named_apart and DOUBTFUL_CORRELATIONS[0] < value < DOUBTFUL_CORRELATIONS[1]:
        warn(f"{guess}. To decide it yourself, name the contrasts (--contrasts).")
    if same:
        source = target = source or target or "source"
    sources = "+".join(name or "source" for name in (source, *others))
    return Contrasts((sources, target or "target"), same, guess)


def _commonest(contrasts: Iterable[str | None]) -> str | None:
    votes = Counter(filter(None, contrasts))
    return votes.most_common(1)[0][0] if votes else None
