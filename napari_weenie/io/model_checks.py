"""Whether a model's parts fit together. The kernels trust their arrays, so this runs on loading."""

from __future__ import annotations

import numpy as np

from napari_weenie.method.features import Stencil
from napari_weenie.method.grid import FRAMES, MOST_SUBVOXELS
from napari_weenie.method.model import Model, Variant
from napari_weenie.method.uncertainty import PATCH, feature_count
from napari_weenie.nn.mlp import MLP
from napari_weenie.nn.patches import Window
from napari_weenie.settings import Settings


def check_consistent(model: Model) -> None:
    """Raise a ValueError that names the first part of `model` that does not fit."""
    _require(bool(model.variants), "variants")
    for variant in model.variants:
        _check_variant(variant, model.settings)


def _require(holds: bool | np.bool_, part: str) -> None:
    if not holds:
        raise ValueError(f"its {part} do not fit")


def _check_variant(variant: Variant, settings: Settings) -> None:
    grid, regressor, count = variant.grid, variant.regressor, settings.filters
    sizes = np.array([grid.source_spacing, grid.target_spacing])
    sane = sizes.shape == (2, 3) and bool(((sizes > 1e-4) & (sizes < 1e4)).all())
    _require(sane and grid.axes in FRAMES and np.prod(grid.factors) <= MOST_SUBVOXELS, "grids")
    subvoxels, support = int(np.prod(grid.factors)), grid.support(settings.filter_size)
    dictionary, curve, uncertainty = regressor.dictionary, regressor.curve, variant.uncertainty
    _require(
        dictionary.source_filters.shape == (count, 1, *support)
        and dictionary.target_filters.shape == (count, subvoxels, *support)
        and dictionary.mapping.shape == (count, count),
        "filters",
    )
    _require(1 <= regressor.channels <= 64 and 0 < regressor.sparsity <= 1, "settings")
    _require(curve is None or (curve.ndim == 2 and len(curve) == 3 and curve.size > 0), "knots")
    _require(
        variant.target_scale > 0 and uncertainty.brightest > 0 and uncertainty.guess >= 0, "levels"
    )
    _require(uncertainty.whitening.shape == (PATCH, PATCH), "patches")
    _check_network(uncertainty.network, feature_count(grid), subvoxels)
    inputs, outputs = (
        Stencil(grid).layout(count, regressor.channels).total,
        len(Window.overlapping(grid.factors).taps),
    )
    for member in regressor.members:
        _check_network(member.network, inputs, outputs)


def _check_network(network: MLP, inputs: int, outputs: int) -> None:
    widths = [inputs, *(layer.shape[-1] for layer in network.layers)]
    _require(
        network.mean.shape == network.scale.shape == (inputs,)
        and network.linear.shape == (inputs, outputs)
        and len(widths) > 1
        and widths[-1] == outputs
        and all(
            layer.shape == (widths[n] + 1, widths[n + 1]) for n, layer in enumerate(network.layers)
        ),
        "networks",
    )
