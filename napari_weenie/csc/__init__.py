"""Convolutional sparse coding, on arrays alone."""

from napari_weenie.csc.encoding import encode

__all__ = ["encode"]
