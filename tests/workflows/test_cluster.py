import inspect
import os
import sys
import time

import cloudpickle
import dask
import pytest
from distributed import Client, LocalCluster
from helpers import TINY_FLAGS, psnr

from napari_weenie import load_model, load_volume, synthesize
from napari_weenie.cli import main
from napari_weenie.io.files import write_text
from napari_weenie.io.models.file import fingerprint
from napari_weenie.parallel import CRASH, per_scan
from napari_weenie.progress import checkpoint
from napari_weenie.studies.cohort_table import Entry
from napari_weenie.studies.cohorts import named_cases
from napari_weenie.workflows import batch, cluster
from napari_weenie.workflows.jobs import SynthesisJob
from napari_weenie.workflows.planning import plan

SCANS = [f"sub-0{n}_T1w.nii.gz" for n in (1, 2, 3)]


@pytest.fixture(scope="module")
def local():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


def test_a_cluster_trains_and_synthesizes_as_local_threads_do(local, scans):
    for name, where in (("here", []), ("there", ["--scheduler", local.scheduler_address])):
        pairs = [word for scan in SCANS[:2] for word in ("--pair", scan, scan.replace("T1", "T2"))]
        assert not main(["train", *pairs, "--output", f"{name}.weenie", *TINY_FLAGS, *where])
        assert not main(
            ["synthesize", SCANS[2], "--model", "here.weenie", "--output", name, *where]
        )
    assert fingerprint(load_model("here.weenie")) == fingerprint(load_model("there.weenie"))
    assert (
        psnr(*(load_volume(f"{name}/sub-03_T1w_synth.nii.gz") for name in ("here", "there"))) > 60
    )


def die_on_first_write(flag):
    """Runs on each worker. The first to get halfway through a result is killed there."""
    from napari_weenie.io.scans import nibabel_formats

    write = nibabel_formats.write_nifti

    def fatal(volume, path, **options):
        try:
            os.mkdir(flag)
        except FileExistsError:
            return write(volume, path, **options)
        path.write_bytes(b"half")
        return os.kill(os.getpid(), 9)

    nibabel_formats.write_nifti = fatal


def test_a_killed_worker_loses_nothing(local, scans, model):
    source = (
        inspect.getsource(die_on_first_write) + f"\ndie_on_first_write({str(scans / 'died')!r})"
    )
    with Client(local) as client:
        client.run(exec, source, {"os": os})
    entries = [Entry("", str(scans / scan)) for scan in SCANS]
    with cluster.connected(local.scheduler_address) as executor:
        items = plan(named_cases(entries).cases, SynthesisJob(model), scans / "out")
        outcomes = batch.run(items, batch.Options(), executor)
    assert (scans / "died").exists()
    assert not any(outcome.failure for outcome in outcomes)
    for item in items:
        assert psnr(load_volume(item.result), synthesize(item.scans[0](), model)) > 60


def fatal_for_two(number):
    if number == 2:
        os.kill(os.getpid(), 9)
    return number


def test_a_scan_that_kills_every_worker_fails_alone():
    names = {"os": os, "__name__": "__main__"}  # so that it travels by value
    exec(inspect.getsource(fatal_for_two), names)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=2, **options) as running,
        cluster.connected(running.scheduler_address) as executor,
    ):
        done = list(
            per_scan(names["fatal_for_two"], range(4), executor, on_crash=lambda _, why: why)
        )
    assert done == [0, 1, CRASH, 3]


def write_when_told(folder):
    """Runs on a worker, and passes checkpoints as all our long work does."""
    (folder / "started").touch()
    try:
        while not (folder / "go on").exists():
            checkpoint()
            time.sleep(0.01)
        write_text(folder / "result", "too late")
    finally:
        (folder / "ended").touch()


def wait_for(path):
    for _ in range(2000):
        if path.exists():
            return
        time.sleep(0.01)
    raise AssertionError(f"{path.name} did not appear")


def test_a_cancelled_job_stops_on_its_worker(local, tmp_path):
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    with cluster.connected(local.scheduler_address) as executor:
        future = executor.submit(write_when_told, tmp_path)
        wait_for(tmp_path / "started")
        future.cancel()
        try:
            wait_for(tmp_path / "ended")
        finally:
            (tmp_path / "go on").touch()
    assert not (tmp_path / "result").exists()
