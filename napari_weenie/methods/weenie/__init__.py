"""This is WEENIE, the paper's method (Huang, Shao and Frangi, 2017). See docs/method.md."""

from napari_weenie.method_index import Method
from napari_weenie.stages import Stage

METHOD = Method(
    "paper",
    sparsity=0.05,
    adapts=False,
    stages={
        Stage.CHECKING_PAIRS: 8,
        Stage.CUTTING_TILES: 9,
        Stage.LEARNING_FILTERS: 27,
        Stage.REFITTING: 24,
        Stage.VALIDATING: 6,
        Stage.MEASURING_ERRORS: 9,
        Stage.LEARNING_ERROR: 17,
    },
)
