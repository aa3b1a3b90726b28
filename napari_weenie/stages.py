"""The stages of the long jobs, by name. A value is what the user reads, and may be reworded."""

from enum import StrEnum


class Stage(StrEnum):
    """These are the stages whose share of a job's time a progress bar needs to know."""

    PREPARING = "Preparing the scan"
    PREPARING_STACK = "Preparing the scans"
    CHECKING = "Checking the scans"
    DENOISING = "Coding the scan"
    SYNTHESIZING = "Synthesizing"
    SYNTHESIZING_HEAD = "Synthesizing the rest of the head"
    MAPPING_ERROR = "Mapping the expected error"
    ADAPTING_TO_SLICES = "Learning from the scan's own slices"
    SHARPENING = "Sharpening"
    SHARPENING_IN_PLANE = "Sharpening in-plane"
    CHECKING_PAIRS = "Checking the pairs"
    CUTTING_TILES = "Cutting tiles"
    LEARNING_FILTERS = "Learning filters"
    REFITTING = "Fitting the target filters"
    SAMPLING = "Coding the scans"
    FIRST_FIT = "Learning the mapping, first fit"
    VALIDATING = "Scoring on held-out data"
    REVERSE_FIT = "Learning the reverse model"
    UNPAIRED_FIT = "Trying the unpaired scans"
    FINAL_FIT = "Learning the mapping"
    MEASURING_ERRORS = "Measuring its errors"
    LEARNING_ERROR = "Learning the expected error"
    MEASURING_PROTOCOL = "Reading the unpaired scans"
    PREPARING_PAIRS = "Preparing the pairs"
    FIRST_ADAPTATION = "Adapting the model, first fit"
    FINAL_ADAPTATION = "Adapting the model"
    FIRST_SCALP = "Adapting the rest of the head, first fit"
    FINAL_SCALP = "Adapting the rest of the head"
    SCORING_BUNDLED = "Scoring the bundled model"
    SHOWING = "Showing the result"
    VISITS = "Visits"  # counts the visits of a job, each of which passes all its stages
