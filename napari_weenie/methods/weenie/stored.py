"""A model file holds these keys for a method on sparse codes."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from napari_weenie import json_values as read
from napari_weenie.imaging.axis_order import AXIS_ORDERS
from napari_weenie.imaging.statistics import ScanStatistics
from napari_weenie.json_values import Document, require
from napari_weenie.methods.stored_networks import mlp_document, read_mlp
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.weenie.context import context_taps
from napari_weenie.methods.weenie.grid import MOST_SUBVOXELS, Grid
from napari_weenie.methods.weenie.uncertainty import PATCH, Uncertainty, feature_count
from napari_weenie.methods.weenie.weights import CodingWeights, Dictionary, Refinement, Regressor
from napari_weenie.settings import Settings

R = TypeVar("R", bound=Regressor)


def weights_document(weights: CodingWeights[Regressor], own: Document) -> Document:
    """List the stored keys of `weights`, with those that are a method's `own` among them."""
    regressor = weights.regressor
    grid = weights.grid
    uncertainty = weights.uncertainty
    refinement = regressor.dictionary.refinement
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
        **own,
        **({"refinement": _refinement_document(refinement)} if refinement else {}),
        "uncertainty": {
            "network": mlp_document(uncertainty.network),
            "whitening": uncertainty.whitening,
            "brightest": uncertainty.brightest,
            "novel_variance": uncertainty.guess,
        },
        "statistics": {"skew": weights.statistics.skew, "skull": weights.statistics.skull},
        "looks_like": weights.looks_like,
        "noise": weights.noise,
        "target_scale": weights.target_scale,
        **({"target_peak": weights.target_peak} if weights.target_peak else {}),
    }


def read_weights(stored: Document, regressor: R, summary: TrainingSummary) -> CodingWeights[R]:
    """Read what `stored` holds beside its `regressor` and its `summary`."""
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
    return CodingWeights(
        regressor=regressor,
        uncertainty=uncertainty,
        statistics=ScanStatistics(read.number(statistics["skew"]), read.flag(statistics["skull"])),
        noise=read.number(stored["noise"]),
        target_scale=scale,
        summary=summary,
        looks_like=read.each(read.text, stored["looks_like"]),
        target_peak=read.optional(read.number, stored.get("target_peak")),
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


def _refinement_document(refinement: Refinement) -> Document:
    return {
        "context_filters": refinement.context_filters,
        "gains": refinement.gains,
        "thresholds": refinement.thresholds,
    }


def _read_refinement(stored: Document) -> Refinement:
    return Refinement(
        *(read.array(stored[key]) for key in ("context_filters", "gains", "thresholds"))
    )


def read_regressor(stored: Document, settings: Settings) -> Regressor:
    """Read the grid, the filters, W, the curve and λ, and check that they fit each other."""
    grid = _read_grid(stored["grid"])
    refinement = read.optional(_read_refinement, stored.get("refinement"))
    count = 2 * settings.filters if refinement else settings.filters
    if refinement:
        maps = len(context_taps(grid)) - 1
        sizes = [array.shape for array in vars(refinement).values()]
        require(sizes == [(count, maps), (maps + 1,), (count,)], "filters")
        require(bool((refinement.thresholds > 0).all()), "settings")
    arrays = [read.array(stored[key]) for key in ("source_filters", "target_filters", "mapping")]
    subvoxels = np.prod(grid.factors)
    support = grid.support(settings.filter_size)
    shapes = [(count, 1, *support), (count, subvoxels, *support), (count, count)]
    require([array.shape for array in arrays] == shapes, "filters")
    sparsity = read.number(stored["sparsity"])
    require(0 < sparsity <= 1, "settings")
    curve = read.optional(read.array, stored["intensity_curve"])
    require(curve is None or (curve.ndim == 2 and len(curve) == 3 and curve.size > 0), "knots")
    return Regressor(grid, Dictionary(arrays[0], arrays[1], arrays[2], refinement), curve, sparsity)
