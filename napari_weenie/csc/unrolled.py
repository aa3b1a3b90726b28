"""Eq. 1 is solved here by a fixed number of ADMM steps, through which gradients can flow.

The codes are not negative, and each filter has its own λ. Beside the signal, maps of context are
coded, for each of which a filter has one weight. A block is laid out as one line, row after row,
and convolved circularly along it: that spoils only its margin, as any circular convolution does.

Signals are (1 + maps, voxels), filters (K, taps + maps), and codes (K, voxels). ADMM's ρ is 1,
since the filters' norm is free. With the state w, the codes are y = max(w − λ, 0), and a step is

    v = 2 y − w,   x = v + Dᵀ(1 + DDᵀ)⁻¹(s − D v),   w ← w + α (x − y).

The maps are eliminated from DDᵀ by their Schur complement, so one line alone is transformed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyfftw.interfaces import numpy_fft

from napari_weenie.compiled import kernel
from napari_weenie.csc import fourier
from napari_weenie.progress import checkpoint
from napari_weenie.volume import Array

RELAXATION = np.float32(1.5)


def line_offsets(support: Sequence[int], shape: Sequence[int]) -> Array:
    """Tell how far along the line each tap of a filter with this `support` lies, in a block
    of `shape`.
    """
    taps = np.indices(support).reshape(3, -1).T - np.array(support) // 2
    return np.asarray(taps @ [shape[1] * shape[2], shape[2], 1], np.int64)


@dataclass(frozen=True)
class Step:
    """One step of ADMM had this `state` before it, and found `dense` x from these `patches`."""

    state: Array
    dense: Array
    patches: Array


@dataclass(frozen=True)
class Gradients:
    """These are a loss's gradients with respect to the `filters`, the `thresholds` and the
    `signal`.
    """

    filters: Array
    thresholds: Array
    signal: Array


class UnrolledCoder:
    """This coder serves lines of one `length`, with `filters` whose taps lie at `offsets`."""

    def __init__(self, filters: Array, thresholds: Array, offsets: Array, length: int) -> None:
        self._filters = filters
        self._thresholds = np.asarray(thresholds, np.float32)
        self._offsets = offsets % length
        self._taps = taps = len(offsets)
        spatial, pointwise = np.split(filters.astype(float), [taps], axis=1)
        inverse = np.linalg.inv(np.eye(pointwise.shape[1]) + pointwise.T @ pointwise)
        link = inverse @ pointwise.T @ spatial
        reduced = spatial - pointwise @ link
        self._inverse = inverse.astype(np.float32)
        self._link = link.astype(np.float32)
        self._analysis = np.ascontiguousarray(
            np.hstack([reduced, pointwise @ inverse]).T, np.float32
        )
        self._synthesis = np.hstack([reduced, pointwise]).astype(np.float32)
        lags = np.subtract.outer(offsets, offsets) % length
        correlation = np.bincount(lags.ravel(), (spatial.T @ reduced).ravel(), length)
        spectrum = numpy_fft.rfft(correlation, planner_effort="FFTW_ESTIMATE").real
        self._response = np.asarray(1 / (length * (1 + spectrum)), np.complex64)[None]

    def solve(self, signal: Array, iterations: int, steps: list[Step] | None = None) -> Array:
        """Return the codes of `signal` after so many `iterations`, and append those to `steps`."""
        line = signal[0].copy()
        add_patches(line, self._link.T @ signal[1:], self._offsets, np.float32(-1))
        maps = self._inverse @ signal[1:]
        state = np.zeros((len(self._filters), len(line)), np.float32)
        reflected = np.zeros_like(state)
        change = np.empty_like(state)
        for done in range(iterations):
            checkpoint()
            patches = self._least_squares(reflected if done else None, line, maps)
            np.matmul(self._synthesis, patches, out=change)
            if steps is not None:
                steps.append(Step(state.copy(), reflected + change, patches))
            _advance(state, reflected, change, self._thresholds)
        return self.codes(state)

    def codes(self, state: Array) -> Array:
        """Return the codes of an ADMM `state`."""
        codes = state - self._thresholds[:, None]
        return np.asarray(np.maximum(codes, 0, out=codes))

    def reconstruction(self, codes: Array) -> Array:
        """Return D `codes`, which is laid out as a signal."""
        patches = self._filters.T @ codes
        line = np.zeros(codes.shape[1], np.float32)
        add_patches(line, patches, self._offsets, np.float32(1))
        return np.vstack([line, patches[self._taps :]])

    def _least_squares(
        self, start: Array | None, line: Array | float, maps: Array | float
    ) -> Array:
        """Return the patches that the synthesis matrix turns into x − v, where v is `start`.

        None stands for zeros, and spares the first step a product.
        """
        if start is None:
            patches = np.zeros((len(self._analysis), np.size(line)), np.float32)
        else:
            patches = self._analysis @ start
        transform = fourier.transform((1, patches.shape[1]), (1,), False)
        residual = transform.signal[0]
        residual[...] = line
        add_patches(residual, patches, self._offsets, np.float32(-1))
        transform.filter(self._response)
        read_patches(residual, self._offsets, patches)
        np.subtract(maps, patches[self._taps :], out=patches[self._taps :])
        return np.asarray(patches)

    def backward(self, steps: Sequence[Step], codes: Array, gradient: Array) -> Gradients:
        """Carry a loss's `gradient` with respect to the `codes` back through their `steps`."""
        of_state = gradient * (codes > 0)
        of_thresholds = -of_state.sum(axis=1)
        of_filters = np.zeros_like(self._synthesis)
        of_patches = np.zeros_like(steps[0].patches)
        for step in reversed(steps):
            # The least-squares step is its own adjoint. α is applied at the end.
            patches = self._least_squares(of_state, 0.0, 0.0)
            of_start = self._synthesis @ patches
            of_start += of_state
            of_filters += of_start @ step.patches.T + step.dense @ patches.T
            of_patches -= patches
            _retreat(of_state, of_start, step.state, self._thresholds, of_thresholds)
        taps = self._taps
        of_filters[:, taps:] -= of_filters[:, :taps] @ self._link.T
        of_patches[taps:] -= self._link @ of_patches[:taps]
        centre = int(np.flatnonzero(self._offsets == 0)[0])
        of_signal = np.vstack([of_patches[centre], of_patches[taps:]])
        return Gradients(RELAXATION * of_filters, of_thresholds, RELAXATION * of_signal)


@kernel
def read_patches(line: Array, offsets: Array, patches: Array) -> None:
    """Fill the first rows of `patches` with `line`, shifted circularly by each of `offsets`."""
    for tap in range(len(offsets)):
        shift = np.uint64(offsets[tap])
        rest = np.uint64(len(line)) - shift
        for n in range(rest):
            patches[tap, n] = line[n + shift]
        for n in range(shift):
            patches[tap, n + rest] = line[n]


@kernel
def add_patches(line: Array, patches: Array, offsets: Array, sign: np.float32) -> None:
    """Add the adjoint of `read_patches` to `line`, with this `sign`."""
    for tap in range(len(offsets)):
        shift = np.uint64(offsets[tap])
        rest = np.uint64(len(line)) - shift
        for n in range(rest):
            line[n + shift] += sign * patches[tap, n]
        for n in range(shift):
            line[n] += sign * patches[tap, n + rest]


@kernel
def _advance(state: Array, reflected: Array, change: Array, thresholds: Array) -> None:
    """Move the `state` w by `change`, which is x − v, and set `reflected` to the next v."""
    for k in range(len(state)):
        threshold = thresholds[k]
        for n in range(state.shape[1]):
            new = state[k, n] + RELAXATION * (change[k, n] - min(state[k, n], threshold))
            state[k, n] = new
            dual = min(new, threshold)
            reflected[k, n] = new - dual - dual


@kernel
def _retreat(
    of_state: Array, of_start: Array, state: Array, thresholds: Array, of_thresholds: Array
) -> None:
    """Carry `of_state` back through one step, whose v has the gradient α `of_start`."""
    for k in range(len(state)):
        threshold = thresholds[k]
        total = np.float32(0)
        for n in range(state.shape[1]):
            start = RELAXATION * of_start[k, n]
            code = (start + start - RELAXATION * of_state[k, n]) * np.float32(
                state[k, n] > threshold
            )
            of_state[k, n] += code - start
            total += code
        of_thresholds[k] -= total
