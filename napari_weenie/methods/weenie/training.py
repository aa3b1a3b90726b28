"""The paper's method learns by Algorithm 1, from real pairs and from virtual ones."""

from __future__ import annotations

from functools import partial

from napari_weenie.errors import WeenieError
from napari_weenie.methods.training import Trained, TrainingSet
from napari_weenie.methods.weenie.dataset import RealPair, TrainingContext
from napari_weenie.methods.weenie.fitting import Fit, Split, common_grid, finish, split_pairs
from napari_weenie.methods.weenie.predict import Predictor
from napari_weenie.methods.weenie.refit import refit
from napari_weenie.methods.weenie.training_data import TrainingData, ValidationResult, VirtualPair
from napari_weenie.methods.weenie.weights import CodingWeights, Regressor
from napari_weenie.preprocessing.subject import as_tuple
from napari_weenie.volume import Array

REFIT_VOXELS = 800_000  # for its last step, which holds only the codes that are not 0


def learn_weenie(scans: TrainingSet) -> Trained[CodingWeights[Regressor]]:
    """Learn the filters and their mapping from `scans`."""
    scans.require_pairs()
    if len(as_tuple(scans.pairs[0].source)) > 1:
        raise WeenieError("The paper's method takes one source. Use the default method.")
    grid = common_grid(scans.infos)
    context = TrainingContext(scans.settings, grid, scans.contrasts.same, len(scans.pairs))
    data = TrainingData(context, scans.executor)
    split = split_pairs(data, scans, one_to_one=False)
    fit = _fit(data, split)
    return finish(fit, partial(Predictor, regressor=fit.regressor), data, scans, split)


def _fit(data: TrainingData, split: Split) -> Fit[Regressor]:
    def first_fit(virtual: list[VirtualPair]) -> ValidationResult:
        regressor, _ = algorithm_1(data, split.kept, virtual, split.curve)
        return data.validate(partial(Predictor, regressor=regressor), split.held_out)

    validation = first_fit(split.virtual)
    gain = validation.score - first_fit([]).score if split.virtual else None
    everything = split.kept + split.held_out
    regressor, objective = algorithm_1(data, everything, split.virtual, split.final_curve)
    return Fit(regressor, objective, validation, gain, bool(split.virtual))


def algorithm_1(
    data: TrainingData, real: list[RealPair], virtual: list[VirtualPair], curve: Array | None
) -> tuple[Regressor, list[float]]:
    """Learn jointly, then refit Fʸ and W. Also return the objective after each round."""
    dictionary, objective = data.dictionary(real, virtual, curve)
    voxels = min(REFIT_VOXELS, 16 * REFIT_VOXELS // dictionary.target_filters.shape[1])
    dictionary = refit(data.tiles(real, virtual, curve, voxels), dictionary, data.context.settings)
    return data.context.regressor(dictionary, curve), objective
