"""Sparse codes of a whole (x, y, z) signal."""

from __future__ import annotations

import numpy as np

from napari_weenie.csc.admm import Coder, choose_penalty
from napari_weenie.errors import WeenieError
from napari_weenie.parallel import cores, in_threads, serial_blas
from napari_weenie.volume import Array

# Slices are coded in groups of about this many codes: enough to hide Python, few enough for cache.
GROUP_CODES = 2**20
MEASURED_FROM_VOXELS = 100_000  # below this, measuring FFTW's plans takes longer than it saves


def encode(signal: Array, filters: Array, sparsity: float = 0.05, iterations: int = 50) -> Array:
    """Find the codes z that minimise Eq. 1: ½‖Σ f_k ∗ z_k − signal‖² + sparsity ‖z‖₁.

    The convolution is circular, with a filter's centre at size // 2.

    Args:
        signal: A 3D array.
        filters: (K, a, b, c). Where c is 1, slices are coded one by one.
        sparsity: λ.
        iterations: Steps of ADMM.

    Returns:
        The codes, as float32 of shape (K, *signal.shape).
    """
    signal = np.asarray(signal, np.float32)
    filters = np.asarray(filters, np.float32)
    if signal.ndim != 3 or filters.ndim != 4 or not (signal.size and filters.size):
        raise WeenieError(
            f"The signal is {signal.shape} and the filters are {filters.shape}. "
            "Give a 3D signal and filters of shape (K, a, b, c)."
        )
    if not (np.isfinite(signal).all() and np.isfinite(filters).all()):
        raise WeenieError("The signal or the filters hold NaN or infinity. Replace those values.")
    if not sparsity >= 0 or iterations < 1:
        raise WeenieError("Give a sparsity of 0 or more, and at least 1 iteration.")
    gain = float(np.sqrt(np.mean(np.square(filters, dtype=float)) * filters[0].size)) or 1.0
    size = float(np.sqrt(np.mean(np.square(signal, dtype=float)))) or 1.0
    penalty = gain**2 * choose_penalty(sparsity / gain, size)
    bank = filters.transpose(0, 3, 1, 2)[:, None]
    measured = signal.size >= MEASURED_FROM_VOXELS
    codes, _ = decompose(signal.transpose(2, 0, 1), bank, sparsity, penalty, iterations, measured)
    return codes.transpose(2, 1, 3, 0)


def decompose(
    signal: Array,
    filters: Array,
    sparsity: float,
    penalty: float,
    iterations: int,
    measured_plans: bool = False,
) -> tuple[Array, Array]:
    """Return the codes (z, x, K, y) of a signal (z, x, y), and the part that they leave
    unexplained.
    """
    signals = np.ascontiguousarray(signal, np.float32)[None, None]
    depth = len(signal)
    slicewise = filters.shape[2] == 1
    with serial_blas:
        coder = Coder(
            filters, signal.shape, sparsity=sparsity, penalty=penalty, measured_plans=measured_plans
        )
        state = coder.blank_state(signals)
        unexplained = np.empty(signal.shape, np.float32)

        def solve(slices: slice, threads: int = 1) -> None:
            part = state[:, slices]
            left = coder.iterate(signals[:, :, slices], part, iterations, threads=threads)
            unexplained[slices] = left[0, 0]
            pieces = np.array_split(part[0], min(threads, part.shape[1]))
            list(in_threads(lambda piece: coder.codes(piece, out=piece), pieces))

        if slicewise and depth > 1:
            group = max(1, min(GROUP_CODES // state[0, 0].size, depth // cores()))
            list(in_threads(solve, [slice(z, z + group) for z in range(0, depth, group)]))
        else:
            solve(slice(None), cores())
    return state[0], unexplained
