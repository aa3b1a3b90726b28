"""The images have the last word on which scans are used."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    thick,
)

from napari_weenie import load_volume
from napari_weenie.imaging.phantom import phantom
from napari_weenie.imaging.resampling import coarsen
from napari_weenie.studies.identify import examine
from napari_weenie.studies.samples import demo_file
from napari_weenie.volume import crop
from napari_weenie.workflows.vetting import objections


@pytest.fixture(scope="module")
def t1():
    return replace(coarsen(load_volume(demo_file()), 2.0), name="sub-01_T1w")


def verdicts(*scans):
    return objections([examine(scan) for scan in scans])


def test_a_scan_that_is_not_what_its_name_says_is_not_used(t1):
    assert verdicts(t1) == [""]
    assert "T1" in verdicts(replace(t1, name="sub-01_T2w"))[0]


def test_a_blank_scan_counts_as_missing(t1):
    blank = replace(t1, data=0 * t1.data, name="sub-01_T2w")
    used, unused = verdicts(t1, blank)
    assert not used
    assert "counts as missing" in unused


def test_coverage_outranks_voxels(t1):
    slab = replace(crop(t1, np.s_[0:999, 0:999, 40:52]), name="sub-01_run-1_T1w")
    unused, used = verdicts(slab, thick(t1, spacing=2, thickness=2))
    assert not used
    assert "covers only" in unused


def test_another_head_is_no_further_source():
    own, other = (phantom(subject, "T2") for subject in (1, 2))
    assert verdicts(phantom(1, "T1"), own) == ["", ""]
    assert "is not used" in verdicts(phantom(1, "T1"), other)[1]
