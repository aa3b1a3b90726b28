"""Whether a model's parts fit together. The kernels trust their arrays, so this runs on loading."""

from __future__ import annotations

import numpy as np

from napari_weenie.method.conv_features import OFFSETS
from napari_weenie.method.features import Stencil
from napari_weenie.method.grid import FRAMES, MOST_SUBVOXELS
from napari_weenie.method.model import ConvVariant, Model, Variant
from napari_weenie.method.regressors import BACK_PROJECTIONS
from napari_weenie.method.uncertainty import PATCH, feature_count
from napari_weenie.nn.mlp import MLP
from napari_weenie.nn.patches import Window
from napari_weenie.settings import Settings


def check_consistent(model: Model) -> None:
    """Raise a ValueError that names the first part of `model` that does not fit."""
    _require(bool(model.variants), "variants")
    for variant in model.variants:
        if isinstance(variant, Variant):
            _check_variant(variant, model.settings)
        else:
            _require(len(model.variants) == 1, "variants")
            _check_conv_variant(variant)
    _require(len({variant.channels for variant in model.variants}) == 1, "variants")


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
    _require(regressor.back_project in ("", *BACK_PROJECTIONS), "settings")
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


def _check_conv_variant(variant: ConvVariant) -> None:
    _require(variant.filters.ndim == 5 and variant.filters.shape[1:3] == (1, 1), "filters")
    _require(variant.filters.size > 0 and 0 < variant.sparsity <= 1, "filters")
    _require(len(variant.error_weights) == 3 and min(variant.error_weights) >= 0, "levels")
    _require(variant.target_scale > 0 and variant.channels >= 1, "levels")
    for network in filter(None, (variant.network, variant.scalp)):
        hidden, inputs = network.layers[0].shape[-1], 4 * (1 + variant.channels * len(OFFSETS))
        shapes = [(inputs, hidden), *[(hidden, hidden)] * len(network.dilations), (hidden, 8)]
        fits = [layer.shape for layer in network.layers] == [(9 * a + 1, b) for a, b in shapes]
        _require(fits and all(1 <= dilation <= 32 for dilation in network.dilations), "networks")
