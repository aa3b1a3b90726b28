"""The fitting loop, and its two schedules. It logs its loss under the name of this module."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Protocol, TypeAlias

import numpy as np

from napari_weenie.nn.losses import Loss
from napari_weenie.nn.optimiser import Adam, Soap
from napari_weenie.parallel import in_threads
from napari_weenie.volume import Array

LEARNING_RATE = 5e-3  # tuned on the cases of docs/benchmarks.md
LOG_EVERY = 50  # steps

Batch: TypeAlias = tuple[Array, Loss]

_log = logging.getLogger(__name__)


class Trainable(Protocol):
    """A network that `fit` can train."""

    @property
    def parameters(self) -> tuple[Array, ...]: ...

    def gradients(self, inputs: Array, loss: Loss, /) -> tuple[float, list[Array]]: ...


def fit(
    network: Trainable,
    batches: Sequence[Callable[[], Batch]],
    rates: Sequence[float],
    optimiser: Callable[[Array], Adam | Soap],
) -> Iterator[float]:
    """Improve a network in place.

    Args:
        network: The network.
        batches: Each draws a batch for every step, on a thread of its own if there is a core.
        rates: The learning rate of each step.
        optimiser: Makes the optimiser of one weight matrix.

    Yields:
        The loss of each step.
    """
    optimisers = list(map(optimiser, network.parameters))
    recent = []
    for step, rate in enumerate(rates, 1):
        losses, parts = zip(
            *in_threads(lambda draw: network.gradients(*draw()), batches), strict=True
        )
        for each, *gradients in zip(optimisers, *parts, strict=True):
            each.step(reduce(np.add, gradients), rate)
        recent.append(float(np.mean(losses)))
        yield recent[-1]
        if step % LOG_EVERY == 0 or step == len(rates):
            _log.info("Step %d of %d: loss %.5f", step, len(rates), np.mean(recent))
            recent.clear()


def learn(
    network: Trainable,
    batch: Callable[[], Batch],
    steps: int,
    decay: float,
    rate: float = LEARNING_RATE,
) -> Iterator[float]:
    """Train a new `network` by SOAP, with weight `decay`, for `steps` calls of `batch`."""
    return fit(network, [batch], _schedule(steps, rate, 30, 0.8), partial(Soap, decay=decay))


def fine_tune(
    network: Trainable,
    batch: Callable[[np.random.Generator], Batch],
    steps: int,
    rate: float,
    seed: int = 0,
    done: int = 0,
) -> Iterator[float]:
    """Train `network` further by Adam, two batches a step, after the `done` first of `steps`."""
    randoms = np.random.default_rng([seed, done] if done else seed).spawn(2)
    batches = [partial(batch, random) for random in randoms]
    return fit(network, batches, _schedule(steps, rate, 8, 0.7)[done:], Adam)


def _schedule(steps: int, peak: float, warm_up: int, falling: float) -> list[float]:
    """Scale the learning rate: up over `warm_up` steps, and to 0 over the last share, `falling`."""
    ramps = (min(n / warm_up, 1, (steps + 1 - n) / (falling * steps)) for n in range(1, steps + 1))
    return [peak * ramp for ramp in ramps]
