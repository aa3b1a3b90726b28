"""The weights of a model on patches, and their stored keys."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_weenie import json_values as read
from napari_weenie.errors import WeenieError
from napari_weenie.imaging.axis_order import AXIS_ORDERS
from napari_weenie.imaging.statistics import ScanStatistics
from napari_weenie.json_values import Document, require
from napari_weenie.methods.base import Model, Variant
from napari_weenie.methods.patches.features import Stencil
from napari_weenie.methods.patches.regressors import BACK_PROJECTIONS, EnsembleMember, Regressor
from napari_weenie.methods.stored_networks import mlp_document, read_mlp
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.methods.training import Trained, TrainingSet
from napari_weenie.methods.weenie.grid import MOST_SUBVOXELS, Grid, voxel_sizes
from napari_weenie.methods.weenie.joint import Dictionary
from napari_weenie.methods.weenie.synthesis import PatchSynthesis
from napari_weenie.methods.weenie.uncertainty import PATCH, Uncertainty, feature_count
from napari_weenie.nn.patches import Window
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.settings import Settings
from napari_weenie.volume import Array


@dataclass(frozen=True, eq=False)
class PatchVariant(Variant):
    """What was learned for one kind of input: its voxel size, and with or without skull.

    `noise` is the training sources' noise, and `target_scale` the targets' tissue intensity.
    `looks_like` has the contrasts that the contrast check took its training sources for.
    """

    kind: ClassVar[str] = "patches"
    regressor: Regressor
    uncertainty: Uncertainty
    statistics: ScanStatistics
    noise: float
    target_scale: float
    summary: TrainingSummary
    looks_like: tuple[str, ...] = ()

    @property
    def grid(self) -> Grid:
        """The voxel sizes that it learned on."""
        return self.regressor.grid

    @property
    def same_contrast(self) -> bool:
        return self.regressor.curve is None

    @property
    def channels(self) -> int:
        return self.regressor.channels

    def describe(self) -> str:
        return f"{voxel_sizes(self.grid)}, {'with' if self.statistics.skull else 'without'} skull"

    def filter_banks(self) -> tuple[Array, ...]:
        return self.regressor.dictionary.source_filters, self.regressor.dictionary.target_filters

    def prepare(self, subject: Subject, model: Model) -> Synthesis:
        variants = [each for each in model.variants if isinstance(each, PatchVariant)]
        return PatchSynthesis(subject, model, variants)

    def adapt(self, data: TrainingSet) -> Trained:
        from napari_weenie.methods.patches.training import learn_patches  # which makes this class

        if not self.regressor.members:
            raise WeenieError("The paper's method has no network to adapt. Train it from scratch.")
        return learn_patches(data, self.regressor)

    def to_document(self) -> Document:
        regressor = self.regressor
        grid = self.grid
        uncertainty = self.uncertainty
        return {
            "grid": {
                "axes": grid.axes,
                "source_spacing": grid.source_spacing,
                "target_spacing": grid.target_spacing,
                "single_slice": grid.single_slice,
            },
            "source_filters": regressor.dictionary.source_filters,
            "target_filters": regressor.dictionary.target_filters,
            "mapping": regressor.dictionary.mapping,
            "intensity_curve": regressor.curve,
            "sparsity": regressor.sparsity,
            "channels": regressor.channels,
            "ensemble": [
                {
                    "network": mlp_document(member.network),
                    "n_sqrt_features": member.n_sqrt_features,
                    "share": member.share,
                }
                for member in regressor.members
            ],
            "back_project": regressor.back_project,
            "average_mirrored": regressor.average_mirrored,
            "uncertainty": {
                "network": mlp_document(uncertainty.network),
                "whitening": uncertainty.whitening,
                "brightest": uncertainty.brightest,
                "novel_variance": uncertainty.guess,
            },
            "statistics": {"skew": self.statistics.skew, "skull": self.statistics.skull},
            "looks_like": self.looks_like,
            "noise": self.noise,
            "target_scale": self.target_scale,
        }

    @classmethod
    def from_document(
        cls, stored: Document, settings: Settings, summary: TrainingSummary
    ) -> PatchVariant:
        regressor = _read_regressor(stored, settings)
        errors = stored["uncertainty"]
        grid = regressor.grid
        statistics = stored["statistics"]
        uncertainty = Uncertainty(
            network=read_mlp(errors["network"], feature_count(grid), int(np.prod(grid.factors))),
            whitening=read.array(errors["whitening"]),
            brightest=read.number(errors["brightest"]),
            guess=read.number(errors["novel_variance"]),
        )
        scale = read.number(stored["target_scale"])
        require(scale > 0 and uncertainty.brightest > 0 and uncertainty.guess >= 0, "levels")
        require(uncertainty.whitening.shape == (PATCH, PATCH), "patches")
        return cls(
            regressor=regressor,
            uncertainty=uncertainty,
            statistics=ScanStatistics(
                read.number(statistics["skew"]), read.flag(statistics["skull"])
            ),
            noise=read.number(stored["noise"]),
            target_scale=scale,
            summary=summary,
            looks_like=read.each(read.text, stored["looks_like"]),
        )


def _read_grid(stored: Document) -> Grid:
    grid = Grid(
        axes=read.each(read.count, stored["axes"]),
        source_spacing=read.each(read.number, stored["source_spacing"]),
        target_spacing=read.each(read.number, stored["target_spacing"]),
        single_slice=read.flag(stored["single_slice"]),
    )
    sizes = np.array([grid.source_spacing, grid.target_spacing])
    sane = sizes.shape == (2, 3) and bool(((sizes > 1e-4) & (sizes < 1e4)).all())
    require(sane and grid.axes in AXIS_ORDERS and np.prod(grid.factors) <= MOST_SUBVOXELS, "grids")
    return grid


def _read_regressor(stored: Document, settings: Settings) -> Regressor:
    grid = _read_grid(stored["grid"])
    count = settings.filters
    arrays = [read.array(stored[key]) for key in ("source_filters", "target_filters", "mapping")]
    subvoxels = np.prod(grid.factors)
    support = grid.support(settings.filter_size)
    shapes = [(count, 1, *support), (count, subvoxels, *support), (count, count)]
    require([array.shape for array in arrays] == shapes, "filters")
    sparsity = read.number(stored["sparsity"])
    channels = read.count(stored["channels"])
    require(1 <= channels <= 64 and 0 < sparsity <= 1, "settings")
    require(stored["back_project"] in ("", *BACK_PROJECTIONS), "settings")
    curve = read.optional(read.array, stored["intensity_curve"])
    require(curve is None or (curve.ndim == 2 and len(curve) == 3 and curve.size > 0), "knots")
    sizes = Stencil(grid).layout(count, channels).total, len(Window.overlapping(grid.factors).taps)

    def member(stored: Document) -> EnsembleMember:
        rooted = read.count(stored["n_sqrt_features"])
        share = read.number(stored["share"])
        return EnsembleMember(read_mlp(stored["network"], *sizes), rooted, share)

    return Regressor(
        grid=grid,
        dictionary=Dictionary(*arrays),
        curve=curve,
        sparsity=sparsity,
        channels=channels,
        members=read.each(member, stored["ensemble"]),
        back_project=stored["back_project"],
        average_mirrored=read.flag(stored["average_mirrored"]),
    )
