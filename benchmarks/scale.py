"""The command's time and peak memory: python benchmarks/scale.py DATA. For Linux."""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from cases import CASES
from page import main

from napari_weenie import save_volume

# The process reports its own peak: the figure that a parent gets includes the parent's.
MEASURED = """
import re, sys
from napari_weenie.cli import main
assert not main(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def memory(data):
    yield "Command", "Seconds", "Peak memory"
    case = CASES["T1 to T2"](data)
    scan = case.tests[0][0]
    scans = dict(zip("abcd", [*case.pairs[0], *case.pairs[1]], strict=True))
    scans |= {"usual": scan, "tenfold": replace(scan, data=np.tile(scan.data, (2, 1, 5)))}
    pairs = "--pair a.nii b.nii --pair c.nii d.nii "
    commands = {
        "Train on 2 pairs": f"train {pairs} --output two.weenie",
        "Train on 20 pairs": f"train {pairs * 10} --output twenty.weenie",
        "Synthesize a 1 mm brain": "synthesize usual.nii --model two.weenie --output a",
        "Synthesize ten times the voxels": "synthesize tenfold.nii --model two.weenie --output a",
    }
    for method in ("paper", "default"):
        options = f"--filters 800 --method {method} --iterations 2 --effort 0.1"
        commands[f"Train with `{options}`"] = f"train {pairs} {options} --output {method}.weenie"
        commands[f"Synthesize with that {method} model"] = (
            f"synthesize usual.nii --model {method}.weenie --output {method}"
        )
    with tempfile.TemporaryDirectory() as folder:
        for name, volume in scans.items():
            save_volume(volume, Path(folder, f"{name}.nii"))
        for name, words in commands.items():
            start = time.perf_counter()
            printed = subprocess.check_output(
                [sys.executable, "-c", MEASURED, *words.split()], cwd=folder
            )
            yield (
                name,
                f"{time.perf_counter() - start:.0f}",
                f"{int(printed.split()[-1]) / 2**20:.2f} GB",
            )


if __name__ == "__main__":
    main(memory)
