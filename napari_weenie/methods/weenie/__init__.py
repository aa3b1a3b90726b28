"""This is WEENIE, the paper's method (Huang, Shao and Frangi, 2017). See docs/method.md."""

from napari_weenie.method_index import Method
from napari_weenie.stages import Stage

METHOD = Method(
    "paper",
    sparsity=0.05,
    adapts=False,
    gaussian_mmd=True,
    stages={
        Stage.CHECKING_PAIRS: 4,
        Stage.CUTTING_TILES: 3,
        Stage.LEARNING_FILTERS: 4,
        Stage.REFITTING: 3,
        Stage.FIRST_REFINEMENT: 22,
        Stage.VALIDATING: 2,
        Stage.REVERSE_FIT: 30,
        Stage.UNPAIRED_FIT: 22,
        Stage.FINAL_REFINEMENT: 45,
        Stage.MEASURING_ERRORS: 3,
        Stage.LEARNING_ERROR: 4,
    },
)
