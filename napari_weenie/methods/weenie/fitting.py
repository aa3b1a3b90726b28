"""Every method on sparse codes is trained by these steps around its own fit.

A first fit leaves some data out. It gives the score, decides what the unpaired scans are worth,
and shows where the regressor errs. The final fit then learns from everything.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from napari_weenie.errors import WeenieError
from napari_weenie.imaging.metrics import Score
from napari_weenie.imaging.statistics import typical
from napari_weenie.memo import Memo
from napari_weenie.methods.pairs import PairInfo
from napari_weenie.methods.previews import Matches
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.training import Trained, TrainingSet
from napari_weenie.methods.weenie.dataset import RealPair
from napari_weenie.methods.weenie.grid import MOST_SUBVOXELS, Grid
from napari_weenie.methods.weenie.predict import Predictor
from napari_weenie.methods.weenie.sampling import Intensities
from napari_weenie.methods.weenie.source import Source
from napari_weenie.methods.weenie.training_data import TrainingData, ValidationResult, VirtualPair
from napari_weenie.methods.weenie.uncertainty import fit_uncertainty
from napari_weenie.methods.weenie.weights import CodingWeights, Regressor
from napari_weenie.names import counted
from napari_weenie.preprocessing.subject import as_tuple
from napari_weenie.progress import preview, warn
from napari_weenie.stages import Stage
from napari_weenie.volume import Array

R = TypeVar("R", bound=Regressor)


@dataclass(frozen=True)
class Split:
    """The pairs are split into those `kept` for a first fit and those `held_out` from it.

    Attributes:
        kept: See above.
        held_out: See above.
        description: What is held out, in words.
        virtual: The pairs that alignment made of the unpaired scans.
        curve: The intensity curve of the kept pairs.
        final_curve: That of all pairs.
        intensities: What was measured in all pairs.
    """

    kept: list[RealPair]
    held_out: list[RealPair]
    description: str
    virtual: list[VirtualPair]
    curve: Array | None
    final_curve: Array | None
    intensities: list[Intensities]


@dataclass(frozen=True)
class Fit(Generic[R]):
    """A fit gives the final `regressor`, and the `validation` of the first fit."""

    regressor: R
    objective: list[float]
    validation: ValidationResult
    unpaired_gain: Score | None
    unpaired_used: bool


def common_grid(infos: Sequence[PairInfo]) -> Grid:
    """Find the median voxel sizes and the commonest axis order of the pairs in `infos`."""
    axis_orders = [each.axis_order for each in infos]
    axes = max(axis_orders, key=axis_orders.count)
    sources, targets = (
        np.median([getattr(each, side) for each in infos], axis=0)[list(axes)].round(4).tolist()
        for side in ("source_spacing", "target_spacing")
    )
    grid = Grid(axes, tuple(sources), tuple(targets), all(each.single_slice for each in infos))
    if np.prod(grid.factors) > MOST_SUBVOXELS:
        raise WeenieError(
            f"Each source voxel spans {np.prod(grid.factors)} target voxels, over the limit of "
            f"{MOST_SUBVOXELS}. Downsample less, or use coarser targets."
        )
    return grid


def split_pairs(data: TrainingData, scans: TrainingSet, *, one_to_one: bool) -> Split:
    """Hold some pairs out, measure the intensities, and match the unpaired `scans`."""
    pairs = [RealPair(pair.source, pair.target, pair.motions) for pair in scans.pairs]
    kept, held_out, description = _hold_out(pairs, single_slice=data.context.grid.single_slice)
    of_kept = data.intensities(kept)
    measured = of_kept + data.intensities(held_out)
    virtual = []
    if data.context.settings.align and (scans.sources or scans.targets):
        # Unpaired scans of one side alone find their partners among the pairs.
        virtual = data.virtual_pairs(
            scans.sources or [as_tuple(pair.source)[0] for pair in kept],
            scans.targets or [pair.target for pair in kept],
            one_to_one=one_to_one,
        )
    preview(lambda: Matches([pair.match for pair in virtual]))
    return Split(
        kept, held_out, description, virtual, data.curve(of_kept), data.curve(measured), measured
    )


def _hold_out(
    pairs: list[RealPair], *, single_slice: bool
) -> tuple[list[RealPair], list[RealPair], str]:
    # Held-out pairs are few and are scored again and again, so they stay in memory.
    if len(pairs) == 1:
        only = replace(pairs[0], memo=Memo())
        back, front = (replace(only, part=part) for part in ((0, 0.7), (0.7, 1)))
        return [back], [front], "a held-out part of the pair"
    count = int(np.clip(len(pairs) // 5, 1, 20 if single_slice else 2))
    held_out = [replace(pair, memo=Memo()) for pair in pairs[-count:]]
    return pairs[:-count], held_out, counted(count, "held-out pair")


def finish(
    fit: Fit[R],
    predictor: Callable[[Source], Predictor],
    data: TrainingData,
    scans: TrainingSet,
    split: Split,
) -> Trained[CodingWeights[R]]:
    """Learn the expected error of a `fit`, whose `predictor` this is, and sum the training up."""
    settings = data.context.settings
    validation = fit.validation
    measured = split.intensities
    if validation.score.psnr < validation.interpolation.psnr:
        warn(
            "On held-out data the model is worse than interpolation. Check the pairs, or add more."
        )
    on_training_data = data.validate(predictor, split.kept, Stage.MEASURING_ERRORS)
    weights = CodingWeights(
        regressor=fit.regressor,
        uncertainty=fit_uncertainty(
            validation.residuals + on_training_data.residuals,
            guess=float(np.mean([each.values[-1].var() for each in measured])),
            effort=settings.effort,
            seed=settings.seed,
        ),
        statistics=typical([info.statistics for info in scans.infos]),
        noise=float(np.median([each.noise for each in measured])),
        target_scale=float(np.median([each.target_scale for each in measured])),
        looks_like=tuple(sorted({info.looks_like for info in scans.infos})),
        target_peak=float(split.final_curve[1].max())
        if fit.regressor.dictionary.refinement and split.final_curve is not None
        else None,
        summary=TrainingSummary(
            pairs=len(scans.pairs),
            sources=len(scans.sources),
            targets=len(scans.targets),
            score=validation.score,
            interpolation=validation.interpolation,
            held_out=split.description,
            objective=tuple(fit.objective),
            matches=tuple(pair.match for pair in split.virtual),
            unpaired_gain=fit.unpaired_gain,
            unpaired_used=fit.unpaired_used,
        ),
    )
    return Trained(weights, settings, validation.held_out)
