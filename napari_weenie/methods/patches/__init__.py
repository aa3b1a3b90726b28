"""The default method for training from scratch maps sparse codes through small networks."""

from napari_weenie.method_index import Method
from napari_weenie.stages import Stage

METHOD = Method(
    "default",
    sparsity=0.02,
    adapts=True,
    stages={
        Stage.CHECKING_PAIRS: 5,
        Stage.LEARNING_FILTERS: 9,
        Stage.SAMPLING: 11,
        Stage.FIRST_FIT: 19,
        Stage.VALIDATING: 6,
        Stage.REVERSE_FIT: 30,
        Stage.UNPAIRED_FIT: 30,
        Stage.FINAL_FIT: 39,
        Stage.MEASURING_ERRORS: 5,
        Stage.LEARNING_ERROR: 6,
    },
)
