import os
import pkgutil
import runpy
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from pathlib import Path

import pytest
from helpers import heard_warnings
from npe2 import PluginManifest
from threadpoolctl import threadpool_info

import napari_weenie
from napari_weenie import Cancelled, Monitor, Settings, WeenieError, names
from napari_weenie.parallel import in_threads, per_scan, serial_blas
from napari_weenie.progress import checkpoint, warn
from napari_weenie.studies.words import named_contrast

KERNEL = """
import numpy as np
from napari_weenie.compiled import kernel

@kernel
def total(values):
    return values.sum()

print(total(np.arange(5.0)))
"""
INTRINSIC = """
from numba import extending, types

@extending.intrinsic
def constant(_):
    return types.int64(), lambda context, *_: context.get_constant(types.int64, {})
"""


def test_kernels_are_cached_and_survive_a_damaged_cache(tmp_path):
    (tmp_path / "job.py").write_text(KERNEL)

    def run():
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, tmp_path / "job.py"], env=environment)

    assert run().strip() == b"10.0"
    cached = list((tmp_path / "cache").rglob("*.nb?"))
    assert cached
    for file in cached:
        file.write_bytes(b"rubbish")
    assert run().strip() == b"10.0"
    assert all(f.read_bytes() != b"rubbish" for f in cached if f.suffix == ".nbi")


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "job.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()  # a file in a folder's place stops even root
    blocked = dict.fromkeys(("NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"), str(tmp_path / "job.py"))
    output = subprocess.check_output(
        [sys.executable, tmp_path / "job.py"], env=os.environ | blocked
    )
    assert output.strip() == b"10.0"


def test_a_failure_in_one_thread_stops_the_others(monkeypatch):
    monkeypatch.setenv("WEENIE_THREADS", "2")
    running, stopped = threading.Event(), threading.Event()

    def work(number):
        if number == 0:
            running.wait(10)
            raise ValueError
        running.set()
        try:
            while not stopped.wait(0.01):
                checkpoint()
        except Cancelled:
            stopped.set()

    with pytest.raises(ValueError):
        list(in_threads(work, [0, 1]))
    assert stopped.is_set()


def test_cancelling_reaches_the_threads(monkeypatch):
    monkeypatch.setenv("WEENIE_THREADS", "2")
    both_running, cancelled, stopped = threading.Barrier(2), threading.Barrier(2), []

    def work(number):
        both_running.wait(10)
        monitor.cancel()
        try:
            checkpoint()
        except Cancelled:
            stopped.append(number)
        cancelled.wait(10)  # so that neither ends, and stops the pool, before the other has looked

    with pytest.raises(Cancelled), Monitor() as monitor:
        list(in_threads(work, range(4)))
    assert sorted(stopped) == [0, 1]


def test_the_cache_notices_an_edit_to_an_intrinsic(tmp_path):
    (tmp_path / "job.py").write_text(
        KERNEL.replace("values.sum()", "constant()").replace("@", "from lanes import constant\n@")
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for value in (1, 22):
        (tmp_path / "lanes.py").write_text(INTRINSIC.format(value))
        printed = subprocess.check_output([sys.executable, tmp_path / "job.py"], env=environment)
        assert int(printed) == value


def test_warnings_come_back_from_the_workers_in_order():
    with heard_warnings() as heard:
        list(per_scan(warn, "abc", None))
    assert heard == ["a", "b", "c"]


def test_help_imports_nothing_heavy():
    code = "import sys, napari_weenie.cli as c; c.parse(['models']); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"False"


def test_every_public_name_exists():
    assert all(getattr(napari_weenie, name) for name in napari_weenie.__all__)


def test_the_installed_manifest_names_functions_that_exist():
    commands = PluginManifest.from_distribution("napari-weenie").contributions.commands
    assert len(commands) >= 8
    assert all(callable(pkgutil.resolve_name(command.python_name)) for command in commands)


@pytest.mark.parametrize(
    "wrong",
    [
        {"filters": 0},
        {"filters": 2.5},
        {"sparsity": float("nan")},
        {"method": "unet"},
        {"downsample": (2, 2)},
        {"contrasts": "T1"},
        {"seed": None},
    ],
)
def test_a_setting_out_of_range_is_named(wrong):
    with pytest.raises(WeenieError, match=f"{next(iter(wrong))} .* must be"):
        Settings(**wrong)


@pytest.mark.parametrize(
    ("name", "stem", "contrast"),
    [
        ("a/sub-01_T1w.nii.gz", "sub-01_T1w", "T1"),
        ("SCAN.NII.GZ", "SCAN", None),
        ("sub.01.t2_flair.nrrd", "sub.01.t2_flair", "FLAIR"),
        ("t1/visit::2", "visit_2", None),
        ("patient12/DICOMDIR", "patient12", None),
    ],
)
def test_names(name, stem, contrast):
    assert (names.stem(name), named_contrast(names.stem(name))) == (stem, contrast)


def test_overlapping_jobs_give_blas_its_threads_back():
    def threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    import scipy.linalg  # noqa: F401  It has a BLAS of its own.

    with (
        ThreadPoolExecutor(1) as first,
        ThreadPoolExecutor(1) as second,
    ):
        before = threads()
        for pool in (first, second):
            pool.submit(serial_blas.__enter__).result()
        assert set(threads()) == {1}
        for pool in (first, second):
            pool.submit(serial_blas.__exit__, None, None, None).result()
        assert threads() == before


@pytest.mark.parametrize(
    ("name", "ours"),
    [
        *((f"a{e}", False) for e in (".h5", ".mp4", ".nd2", ".geojson")),
        *((f"a{e}", True) for e in (".mnc.gz", ".img.gz", ".nii.gz", ".dcm")),
    ],
)
def test_the_manifest_claims_scans_alone(name, ours):
    readers = PluginManifest.from_distribution("napari-weenie").contributions.readers
    assert any(fnmatch(name, pattern) for r in readers for pattern in r.filename_patterns) == ours


def test_the_data_script_keeps_only_what_has_the_right_hash(tmp_path):
    fetch = runpy.run_path(str(Path(__file__).parent.parent / "scripts/fetch_data.py"))["fetch"]
    (tmp_path / "a b").write_bytes(b"hello\n")
    hashes = {"good": "ce013625030ba8dba906f756967f9e9ca394464a", "bad": "0"}  # by git hash-object
    rows = [{"file": name, "git_hash": value, "place": "a b"} for name, value in hashes.items()]
    (problem,) = fetch(rows, tmp_path / "data", f"{tmp_path.as_uri()}/")
    assert problem.startswith("bad")
    assert [path.name for path in (tmp_path / "data").iterdir()] == ["good"]
