"""Networks as a model file stores them. Reading checks that the layers fit."""

from __future__ import annotations

from itertools import pairwise

from napari_weenie import json_values as read
from napari_weenie.json_values import Document, require
from napari_weenie.nn.convnet import ConvNet
from napari_weenie.nn.mlp import MLP
from napari_weenie.nn.unet import UNet


def mlp_document(mlp: MLP) -> Document:
    """Return the document of `mlp`."""
    return {"mean": mlp.mean, "scale": mlp.scale, "layers": mlp.layers, "linear": mlp.linear}


def read_mlp(stored: Document, inputs: int, outputs: int) -> MLP:
    """Return the network in `stored`, which must have this many `inputs` and `outputs`."""
    mean, scale, linear = (read.array(stored[key]) for key in ("mean", "scale", "linear"))
    layers = read.each(read.array, stored["layers"])
    widths = [inputs, *(layer.shape[-1] for layer in layers[:-1]), outputs]
    require(
        [layer.shape for layer in layers] == [(a + 1, b) for a, b in pairwise(widths)], "networks"
    )
    require(
        mean.shape == scale.shape == (inputs,) and linear.shape == (inputs, outputs), "networks"
    )
    return MLP(mean, scale, layers, linear)


def convnet_document(network: ConvNet) -> Document:
    """Return the document of `network`."""
    return {"layers": network.layers, "dilations": network.dilations}


def read_convnet(stored: Document, inputs: int, outputs: int) -> ConvNet:
    """Return the network in `stored`, which must have this many `inputs` and `outputs`."""
    layers = read.each(read.array, stored["layers"])
    dilations = read.each(read.count, stored["dilations"])
    widths = [4 * inputs, *[layers[0].shape[-1]] * (len(dilations) + 1), 4 * outputs]
    fits = [layer.shape for layer in layers] == [(9 * a + 1, b) for a, b in pairwise(widths)]
    require(fits and all(1 <= dilation <= 32 for dilation in dilations), "networks")
    return ConvNet(layers, dilations)


def unet_document(network: UNet) -> Document:
    """Return the document of `network`."""
    return {"layers": network.layers, "depth": network.depth}


def read_unet(stored: Document, inputs: int, outputs: int) -> UNet:
    """Return the network in `stored`, which must have this many `inputs` and `outputs`."""
    network = UNet(read.each(read.array, stored["layers"]), read.count(stored["depth"]))
    require(network.fits(inputs, outputs), "networks")
    return network
