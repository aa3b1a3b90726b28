"""Long work keeps checkpoints, so that it can be stopped and started again."""

import os
import time
from pathlib import Path

import numpy as np

from napari_weenie.nn.fit import learn
from napari_weenie.parallel import serial_blas

FOLDER = Path("checkpoints")


def cached(name, make, *arguments):
    """Return the arrays of `make(*arguments)`, which are kept under `name` for the next run."""
    path = FOLDER / f"{name}.npz"
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        scratch = path.with_suffix(f".{os.getpid()}.npz")
        np.savez_compressed(scratch, *make(*arguments))
        scratch.replace(path)
    with np.load(path) as stored:
        return list(stored.values())


def train(name, network, batch, steps, rate):
    """Train `network` in place on `batch(random)`. The optimiser's state is not kept."""
    path = FOLDER / f"{name}.npz"
    done = 0
    start = time.monotonic()
    FOLDER.mkdir(exist_ok=True)
    if path.exists():
        with np.load(path) as stored:
            done = int(stored["step"])
            for n, layer in enumerate(network.layers):
                layer[...] = stored[f"arr_{n}"]
    random = np.random.default_rng([done, *name.encode()])
    left = steps - done
    rate *= min(1, left / (0.8 * steps))  # where the schedule had come to
    with serial_blas:
        for step, _ in enumerate(learn(network, lambda: batch(random), left, 0.02, rate), 1):
            if step % 250 == 0 or step == left:
                np.savez(
                    path.with_suffix(".new.npz"),
                    *network.layers,
                    step=done + step,
                    dilations=network.dilations,
                )
                path.with_suffix(".new.npz").replace(path)
                print(
                    f"{name}: {done + step} of {steps}, {time.monotonic() - start:.0f} s",
                    flush=True,
                )
