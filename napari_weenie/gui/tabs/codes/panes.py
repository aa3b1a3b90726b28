"""The coding of one slice is turned into layers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from napari.utils.colormaps import Colormap

from napari_weenie.gui import layers
from napari_weenie.gui.layers import LayerData
from napari_weenie.gui.layers.snapshot import Snapshot
from napari_weenie.io.records import bare_record
from napari_weenie.methods.slice_coding import SliceCoding
from napari_weenie.methods.synthesis import Synthesis
from napari_weenie.volume import Volume

MAP_COLOURS = Colormap(
    colors=((0.1, 0.6, 1, 1), (0.1, 0.6, 1, 0), (1, 0.35, 0, 0), (1, 0.35, 0, 1)),
    controls=(0, 0.499, 0.501, 1),
    name="code map",
)


def coding_layers(
    source: Snapshot,
    coding: SliceCoding,
    made: Volume,
    synthesis: Synthesis,
    window: tuple[float, float],
) -> dict[str, LayerData]:
    """Lay a slice's `coding`, and what was `made` of it by a `synthesis`, beside their `source`.

    The reconstruction gets the source's `window`.
    """
    record = {**bare_record("Synthetic"), "skull_stripped": synthesis.stripped}
    facts = {layers.READABLE: synthesis.subject.findings[0].brain}
    span = (window[1] - window[0]) / 10
    panes = {
        "Density of the codes": (coding.density, (0, 0.5), "inferno"),
        "Reconstruction": (coding.reconstruction, window, "gray"),
        "Residual": (coding.residual, (-span, span), "gray"),
        "Synthetic slice": (
            replace(made, metadata={"synthesis": record}),
            (0, synthesis.brightest),
            "gray",
        ),
    }
    return {
        name: layers.restyled(
            source.beside(volume, **facts), name=name, contrast_limits=limits, colormap=colours
        )
        for name, (volume, limits, colours) in panes.items()
    }


def code_map_layer(source: Snapshot, coding: SliceCoding, number: int) -> LayerData:
    """Make the overlay of one filter's code map: orange where it is positive, blue where
    negative.
    """
    codes = coding.codes[number]
    top = float(np.percentile(np.abs(codes.data[codes.data != 0]), 90)) if codes.data.any() else 1
    style = {
        "colormap": MAP_COLOURS,
        "blending": "translucent_no_depth",
        "interpolation2d": "nearest",
    }
    return layers.restyled(
        source.beside(codes),
        name=f"Codes of filter {number + 1}",
        contrast_limits=(-top, top),
        **style,
    )
