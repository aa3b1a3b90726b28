"""Algorithm 1: filter pairs and their linear mapping, learned together.

For tiles i with weights Mᵢ (Eq. 7), the objective (Eq. 8) is

    Σ Mᵢ [ ½‖X − Fˣ∗Zˣ‖² + ½‖Y − Fʸ∗Zʸ‖² + λ(‖Zˣ‖₁ + ‖Zʸ‖₁) + β‖Zʸ − W Zˣ‖² + μ MMD² ] + γ‖W‖²

Arrays are laid out as in `csc.kernels`. A target's sub-voxels are its channels.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg

from napari_weenie.csc.admm import Coder, choose_penalty
from napari_weenie.csc.learning import SparseMaps, initial_filters, update_codes, update_filters
from napari_weenie.method_index import method_named
from napari_weenie.methods.previews import FilterBanks
from napari_weenie.methods.weenie.mmd import GaussianMmd
from napari_weenie.methods.weenie.weights import Dictionary
from napari_weenie.preprocessing.denoising import DETAIL_RMS
from napari_weenie.progress import checkpoint, preview, report_progress
from napari_weenie.settings import Settings
from napari_weenie.stages import Stage
from napari_weenie.volume import Array

STEPS_PER_ROUND = 6  # of ADMM, which goes on from the round before


@dataclass(frozen=True)
class Tiles:
    """Matching pieces of source and target detail."""

    source: Array
    target: Array
    weights: Array


def learn_jointly(
    tiles: Tiles, support: tuple[int, ...], settings: Settings
) -> tuple[Dictionary, list[float]]:
    """Update the codes, the filters and W in turn. Also return the objective after each round."""
    stage = Stage.LEARNING_FILTERS
    rounds = settings.iterations
    report_progress(stage, 0, rounds)
    source, target = _initial_sides(tiles, support, settings)
    mapping = np.eye(settings.filters, dtype=np.float32)
    history = []
    kernel = gaussian_kernel(settings)
    curvature = 2 * settings.coupling + settings.mmd * (kernel.curvature if kernel else 2)
    for done in range(1, rounds + 1):
        # Eq. 9
        mismatch = _mismatch_gradient(mapping @ source.codes, target.codes, settings)
        source.update_codes(mapping.T @ mismatch, curvature * float(linalg.norm(mapping, 2)) ** 2)
        mismatch = _mismatch_gradient(target.codes, mapping @ source.codes, settings)
        target.update_codes(mismatch, curvature)
        # Eq. 10
        for side in (source, target):
            checkpoint()
            side.filters = update_filters(side.signals, side.codes, side.filters, tiles.weights)
        # Eq. 11
        if kernel:  # There is no closed form, so W minimises the same quadratic as the codes do.
            mapped = mapping @ source.codes
            wanted = mapped - _mismatch_gradient(mapped, target.codes, settings) / np.float32(
                curvature
            )
            mapping = fit_mapping(
                source.codes,
                wanted,
                tiles.weights,
                replace(settings, coupling=min(curvature / 2, 10), mmd=0),
            )
        else:
            mapping = fit_mapping(source.codes, target.codes, tiles.weights, settings)
        dictionary = Dictionary(source.filters, target.filters, mapping)
        total = objective(tiles, dictionary, source.codes, target.codes, settings)
        preview(partial(FilterBanks, source.filters, target.filters))
        history.append(total / float(tiles.weights.sum() * tiles.source[0].size))
        report_progress(stage, done, rounds, history[-1])
    return dictionary, history


class Side:
    """The source's or the target's share of the problem."""

    def __init__(self, signals: Array, filters: Array, sparsity: float) -> None:
        self.signals = signals
        self.filters = filters
        self._sparsity = sparsity
        self.state = self._coder(0).blank_state(signals)
        self.codes = np.zeros_like(self.state)

    def update_codes(self, gradient: Array | None = None, curvature: float = 0) -> None:
        """Solve Eq. 9, with the coupling and MMD terms replaced by a quadratic that lies above
        them.
        """
        anchor = None
        if gradient is not None and curvature > 1e-6:
            anchor = self.codes - gradient / np.float32(curvature)
        coder = self._coder(0 if anchor is None else curvature)
        self.codes = update_codes(coder, self.signals, self.state, STEPS_PER_ROUND, anchor)

    def _coder(self, stiffness: float) -> Coder:
        return Coder(
            self.filters,
            self.signals.shape[2:],
            sparsity=self._sparsity,
            penalty=choose_penalty(self._sparsity, DETAIL_RMS),
            stiffness=stiffness,
        )


def _initial_sides(tiles: Tiles, support: tuple[int, ...], settings: Settings) -> list[Side]:
    """Start both sides as in lines 1 to 3: W = I, the source's codes, and an Fʸ that fits those."""
    random = np.random.default_rng(settings.seed)
    filters = initial_filters(tiles.source, settings.filters, support, random)
    source = Side(tiles.source, filters, settings.l1_weight)
    source.update_codes()
    source.update_codes()
    blank = np.zeros((settings.filters, tiles.target.shape[1], *support), np.float32)
    filters = update_filters(tiles.target, source.codes, blank, tiles.weights, passes=4)
    target = Side(tiles.target, filters, settings.l1_weight)
    target.state = source.state.copy()
    target.codes = source.codes
    return [source, target]


def _mean_codes(codes: Array) -> Array:
    return np.asarray(codes.mean(axis=(1, 2, 4), keepdims=True))


def gaussian_kernel(settings: Settings) -> GaussianMmd | None:
    """Make the method's MMD, unless that is linear. σ counts in units of a scan's usual detail."""
    if not (settings.mmd and method_named(settings.method).gaussian_mmd):
        return None
    return GaussianMmd(settings.filters, settings.kernel_width * DETAIL_RMS, settings.seed)


def _mismatch_gradient(ours: Array, theirs: Array, settings: Settings) -> Array:
    """Compute the gradient of β‖ours − theirs‖² + μ MMD² with respect to `ours`."""
    difference = ours - theirs
    kernel = gaussian_kernel(settings)
    mmd = kernel(ours, theirs)[1] if kernel else 2 * _mean_codes(difference)
    return np.asarray(2 * settings.coupling * difference + settings.mmd * mmd)


def discrepancy(difference: Array) -> Array:
    """Compute Eq. 6: each tile's squared MMD under a linear kernel, times its voxels, from W Zˣ −
    Zʸ.
    """
    voxels = difference[0].size / difference.shape[3]
    return np.asarray(voxels * _per_tile(_mean_codes(difference) ** 2))


def fit_mapping(source: Array, target: Array, weights: Array, settings: Settings) -> Array:
    """Solve Eq. 11: the W that minimises the coupling, MMD and ridge terms, in closed form."""
    count = source.shape[3]
    gram = (settings.ridge + 1e-9) * np.eye(count)
    cross = np.zeros((count, count))
    for weight, *tile in zip(weights, source, target, strict=True):
        checkpoint()
        x, y = (np.moveaxis(codes, 2, 0).reshape(count, -1) for codes in tile)
        mean_term = settings.mmd * x.sum(axis=1)
        gram += weight * (settings.coupling * (x @ x.T) + np.outer(mean_term, x.mean(axis=1)))
        cross += weight * (settings.coupling * (x @ y.T) + np.outer(mean_term, y.mean(axis=1)))
    return np.ascontiguousarray(np.linalg.solve(gram, cross).T, np.float32)


def objective(
    tiles: Tiles, dictionary: Dictionary, source: Array, target: Array, settings: Settings
) -> float:
    """Evaluate Eq. 8, but for its alignment term, which is a constant once the scans are
    matched.
    """
    mapped = dictionary.mapping @ source
    kernel = gaussian_kernel(settings)
    mmd = kernel(mapped, target)[0] if kernel else discrepancy(mapped - target)
    terms = settings.coupling * _per_tile((mapped - target) ** 2) + settings.mmd * mmd
    for signals, codes, filters in (
        (tiles.source, source, dictionary.source_filters),
        (tiles.target, target, dictionary.target_filters),
    ):
        error = signals - SparseMaps(codes, filters.shape[2:]).convolve(filters)
        terms += 0.5 * _per_tile(error**2) + settings.l1_weight * _per_tile(np.abs(codes))
    return float(tiles.weights @ terms + settings.ridge * np.sum(dictionary.mapping**2))


def _per_tile(values: Array) -> Array:
    return np.asarray(values.reshape(len(values), -1).sum(axis=1), float)
