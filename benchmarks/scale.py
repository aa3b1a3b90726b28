"""The command's time and peak memory: python benchmarks/scale.py DATA. For Linux."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cases import CASES, THICK, coarse
from page import main, seconds
from scipy import ndimage

from napari_weenie import load_volume, save_volume
from napari_weenie.volume import canonical

# The process reports its own peak: the figure that a parent gets includes the parent's.
MEASURED = """
import re, sys
from napari_weenie.cli import main
assert not main(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def cubic_zoom(volume):
    """The seconds that SciPy takes from a half-resolution copy to this grid."""
    return seconds(lambda: ndimage.zoom(volume.data[::2, ::2, ::2], 2, order=3), 1)


def memory(data):
    yield "Command", "Seconds", "Cubic zooms", "Peak memory"
    case = CASES["T1 to T2"](data)
    head = load_volume(data / "heads/uts01/T1.nii.gz")
    scans = dict(zip("abcd", [*case.pairs[0], *case.pairs[1]], strict=True))
    scans |= {"brain": case.tests[0][0], "head": head, "thick": coarse(canonical(head), THICK)}
    pairs = "--pair a.nii b.nii --pair c.nii d.nii"
    on_brain = {
        "Train on two 1 mm pairs": f"train {pairs} --output m.weenie",
        "Synthesize a stripped brain with it": "synthesize brain.nii --model m.weenie --output a",
        "The same with `t1-to-t2`": "synthesize brain.nii --model t1-to-t2 --output b",
        "Train `--method paper` on them": f"train {pairs} --output p.weenie --method paper",
    }
    on_head = {
        "A whole 256³ head with `t1-to-t2`": "synthesize head.nii --model t1-to-t2 --output b",
        "The same with `paper-t1-to-t2`": "synthesize head.nii --model paper-t1-to-t2 --output c",
        "Sharpen that head from 4 mm slices": "sharpen thick.nii --output b",
    }
    zoom = dict.fromkeys(on_brain, cubic_zoom(case.tests[0][1]))
    zoom |= dict.fromkeys(on_head, cubic_zoom(head))
    with tempfile.TemporaryDirectory() as folder:
        for name, volume in scans.items():
            save_volume(volume, Path(folder, f"{name}.nii"))
        for name, words in (on_brain | on_head).items():
            start = time.perf_counter()
            printed = subprocess.check_output(
                [sys.executable, "-c", MEASURED, *words.split()], cwd=folder
            )
            took = time.perf_counter() - start
            peak = int(printed.split()[-1]) / 2**20
            yield name, f"{took:.0f}", f"{took / zoom[name]:.1f}", f"{peak:.2f} GB"


if __name__ == "__main__":
    main(memory)
