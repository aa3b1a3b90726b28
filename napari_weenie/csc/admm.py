"""Convolutional sparse coding by ADMM, in the array layout of `kernels`."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from itertools import pairwise

import numpy as np
from pyfftw.interfaces import numpy_fft

from napari_weenie.csc import fourier, kernels
from napari_weenie.csc.winograd import winograd
from napari_weenie.progress import checkpoint
from napari_weenie.volume import Array

RELAXATION = 1.8  # the usual over-relaxation; stored models learned on codes made with it


def choose_penalty(sparsity: float, signal_rms: float) -> float:
    """ADMM's ρ. It follows λ over the signal's size, so that scaling both changes nothing."""
    return 0.1 + 8.0 * sparsity / max(signal_rms, 1e-20)


class Coder:
    """A coder minimises Eq. 1 for fixed filters: ½‖D z − s‖² + λ‖z‖₁ + ½ stiffness ‖z − anchor‖².

    With v = y − u, ADMM's least-squares step is x = v + Dᵀ(ρ + DDᵀ)⁻¹(s − D v). DDᵀ is one
    number per frequency (a small matrix, for several channels), so only the signal is ever
    transformed, never the K maps. Filters are (K, channels, z, x, y); if z is 1, each slice is
    a problem of its own.
    """

    def __init__(
        self,
        filters: Array,
        shape: tuple[int, ...],
        *,
        sparsity: float,
        penalty: float,
        stiffness: float = 0.0,
        measured_plans: bool = False,
    ) -> None:
        self._measured_plans = measured_plans
        self._filters = np.ascontiguousarray(filters, np.float32)
        self._winograd = winograd(self._filters)
        self._axes = (3, 4) if filters.shape[2] == 1 else (2, 3, 4)
        self._threshold = np.float32(sparsity / penalty)
        self._damping = penalty + stiffness
        self._pull = np.float32(stiffness / self._damping)
        grid = (1, *shape[1:]) if filters.shape[2] == 1 else shape
        self._response = _inverse_response(self._filters, grid, self._damping)

    def blank_state(self, signals: Array) -> Array:
        """Return the state of ADMM before its first step on `signals`."""
        tiles, _, depth, height, width = signals.shape
        return np.zeros((tiles, depth, height, len(self._filters), width), np.float32)

    def iterate(
        self,
        signals: Array,
        state: Array,
        iterations: int,
        *,
        anchor: Array | None = None,
        resume: bool = False,
        threads: int = 1,
    ) -> Array:
        """Run ADMM.

        Args:
            signals: (tiles, channels, z, x, y).
            state: From `blank_state`. It is advanced in place.
            iterations: The number of steps.
            anchor: The codes that `stiffness` pulls towards.
            resume: The state is not blank.
            threads: They share the rows of one problem.

        Returns:
            The part of `signals` that the codes leave unexplained.
        """
        transform = fourier.transform(signals.shape, self._axes, self._measured_plans)
        residual = transform.signal
        rows = int(np.prod(state.shape[:3]))
        shares = list(pairwise(np.linspace(0, rows, threads + 1).astype(int).tolist()))
        parts = np.zeros((threads, *signals.shape), np.float32)
        anchor_rows = np.empty((0, 0), np.float32) if anchor is None else anchor.reshape(rows, -1)

        def sweep(relaxation: float, share: int) -> None:
            parts[share] = 0
            kernels.sweep(
                state, self._filters, self._winograd, residual, self._threshold,
                np.float32(relaxation), self._pull, anchor_rows, *shares[share], parts[share],
            )  # fmt: skip

        def sweep_all(relaxation: float) -> None:
            others = [pool.submit(sweep, relaxation, share) for share in range(1, threads)]
            sweep(relaxation, 0)  # The caller takes a share, so one thread needs no hand-over.
            for other in others:
                other.result()

        # D v = 2 own D y − carried. Only D y is sparse, but `carried` follows from its last value.
        own = 1 - self._pull
        carried = np.zeros(signals.shape, np.float32)
        with ThreadPoolExecutor(threads) as pool:
            if resume or anchor is not None:
                dense = state if anchor is None else own * state - self._pull * anchor
                kernels.convolve(np.ascontiguousarray(dense), self._filters, carried)
                residual[...] = 0
                sweep_all(0.0)  # a step of nought: D y alone
            for _ in range(iterations):
                checkpoint()
                fitted = reduce(np.add, parts)
                lacking = signals - fitted
                residual[...] = lacking + (1 - 2 * own) * fitted + carried
                transform.filter(self._response)
                carried += RELAXATION * own * (lacking - np.float32(self._damping) * residual)
                sweep_all(RELAXATION)
        return np.asarray(residual * np.float32(self._damping))

    def codes(self, state: Array, out: Array | None = None) -> Array:
        """Return the codes in `state`, written to `out` if that is given."""
        codes = np.empty_like(state) if out is None else out
        kernels.shrink(state.reshape(-1), self._threshold, codes.reshape(-1))
        return codes


def _inverse_response(filters: Array, grid: tuple[int, ...], damping: float) -> Array:
    """Compute (damping + DDᵀ)⁻¹ / N per frequency, from the filters' summed cross-correlations."""
    count, channels, *support = filters.shape
    flat = filters.reshape(count, -1).astype(float)
    products = (flat.T @ flat).reshape(channels, -1, channels, flat.shape[1] // channels)
    taps = np.indices(support).reshape(3, -1)
    lags = (taps[:, :, None] - taps[:, None, :]) % np.reshape(grid, (3, 1, 1))
    lags = np.ravel_multi_index(tuple(lags), grid).ravel()
    size = int(np.prod(grid))
    correlations = [
        np.bincount(lags, products[a, :, b].ravel(), size)
        for a, b in np.ndindex(channels, channels)
    ]
    spectrum = numpy_fft.rfftn(
        np.reshape(correlations, (channels, channels, *grid)),
        axes=(2, 3, 4),
        planner_effort="FFTW_ESTIMATE",
    )
    if channels == 1:
        return np.asarray(1 / (size * (damping + spectrum.real)), np.complex64)
    matrices = np.moveaxis(spectrum, (0, 1), (-2, -1)) + damping * np.eye(channels)
    inverse = np.moveaxis(np.linalg.inv(matrices), (-2, -1), (0, 1))
    return np.ascontiguousarray(inverse / size, np.complex64)
