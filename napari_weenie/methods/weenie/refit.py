"""The last step of Algorithm 1 here: Fʸ and W for the codes that synthesis will see.

During joint learning, the coupling term pulls a source's codes towards its target's. At synthesis
there is no target, so the codes differ, and a W fitted on the former shrinks the latter.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from napari_weenie.csc.admm import Coder, choose_penalty
from napari_weenie.csc.learning import SparseMaps
from napari_weenie.methods.weenie.coding import BLOCK_CODES
from napari_weenie.methods.weenie.joint import Tiles
from napari_weenie.methods.weenie.weights import Dictionary
from napari_weenie.parallel import in_threads
from napari_weenie.preprocessing.denoising import DETAIL_RMS
from napari_weenie.progress import checkpoint, track
from napari_weenie.settings import Settings, Tuning
from napari_weenie.stages import Stage
from napari_weenie.volume import Array

MOST_STEPS = 40  # of conjugate gradients


def refit(tiles: Tiles, dictionary: Dictionary, settings: Settings) -> Dictionary:
    """Minimise β‖Y − Σ fʸ_k ∗ W_k zˣ_k‖² + γ Σ W_k², with ‖fʸ_k‖ = 1 and one W_k for each map.

    That is a ridge regression for the products W_k fʸ_k, on the error of Eq. 12 itself.

    Args:
        tiles: Source and target detail. Many more fit in memory than in joint learning.
        dictionary: Its source filters stay.
        settings: For λ, β and γ.

    Returns:
        The dictionary with new target filters, and a diagonal W.
    """
    count, channels, *support = dictionary.target_filters.shape
    scale = np.sqrt(settings.coupling * tiles.weights, dtype=np.float32)
    design = _design_matrix(tiles.source, dictionary.source_filters, scale, settings.l1_weight)
    targets = np.moveaxis(tiles.target * scale.reshape(-1, 1, 1, 1, 1), 1, -1).reshape(-1, channels)
    ridge = np.float32(settings.ridge + 1e-6)

    def normal_equations(taps: Array) -> Array:
        checkpoint()
        return np.ravel(design.T @ (design @ taps.reshape(-1, channels))) + ridge * taps

    diagonal = np.repeat(design.power(2).sum(axis=0) + ridge, channels)
    system = LinearOperator((len(diagonal),) * 2, normal_equations, dtype=np.float32)
    jacobi = sparse.diags_array(1 / diagonal)
    taps, _ = cg(system, np.ravel(design.T @ targets), rtol=1e-3, maxiter=MOST_STEPS, M=jacobi)
    products = taps.reshape(count, -1, channels).transpose(0, 2, 1).astype(np.float32)
    gains = np.linalg.norm(products, axis=(1, 2))
    filters = products / np.maximum(gains, np.float32(1e-20))[:, None, None]
    return Dictionary(
        dictionary.source_filters, filters.reshape(count, channels, *support), np.diag(gains)
    )


def _design_matrix(signals: Array, filters: Array, scale: Array, sparsity: float) -> sparse.sparray:
    penalty = choose_penalty(sparsity, DETAIL_RMS)
    coder = Coder(filters, signals.shape[2:], sparsity=sparsity, penalty=penalty)

    def code(some: slice) -> sparse.sparray:
        state = coder.blank_state(signals[some])
        coder.iterate(signals[some], state, Tuning.iterations)
        return SparseMaps(coder.codes(state, state), filters.shape[2:], scale[some]).as_matrix()

    step = max(1, BLOCK_CODES // (len(filters) * signals[0].size))
    groups = [slice(n, n + step) for n in range(0, len(signals), step)]
    blocks = track(in_threads(code, groups), Stage.REFITTING, len(groups))
    return sparse.vstack(list(blocks), format="csr")
