"""A cohort learns from its own whole visits: those that have a contrast which others lack.

Time and memory are bounded, since only a few visits are read, however many there are.
"""

from __future__ import annotations

import hashlib
import shutil
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import cast

import numpy as np

from napari_weenie.contrasts import in_words
from napari_weenie.imaging.metrics import mean_score
from napari_weenie.io.files import check_output, replacing
from napari_weenie.io.models.file import load_model, model_for, save_model
from napari_weenie.io.models.library import SUFFIX
from napari_weenie.methods.base import Model, Variant
from napari_weenie.methods.contrast.adaptation import aligned
from napari_weenie.methods.contrast.cohort import CohortFit
from napari_weenie.methods.contrast.variant import ContrastVariant
from napari_weenie.methods.summary import TrainingSummary
from napari_weenie.methods.training import ScanPair
from napari_weenie.methods.weenie.training_data import spread
from napari_weenie.names import counted
from napari_weenie.parallel import serial_blas
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.preprocessing.subject import Subject
from napari_weenie.progress import silent, track, warn
from napari_weenie.reports.validation import write_validation
from napari_weenie.settings import Settings
from napari_weenie.stages import Stage
from napari_weenie.studies.identify import examine, identifying
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.visits import Visit
from napari_weenie.version import __version__
from napari_weenie.volume import Array, Scan
from napari_weenie.workflows import gaps, vetting_cache
from napari_weenie.workflows.validating import is_better, trial, validation_rows
from napari_weenie.workflows.vetting import vetted

MODELS = "models"  # the folder in the output
MOST_PAIRS = 14  # Each is held in memory, at about 120 MB.
MOST_TRIED = 28  # visits whose images are looked at, to find those
MOST_UNPAIRED = 6
LIKELY = 0.5  # Each scan that trained the check has its own contrast with at least 0.7.
MOST_COMBINATIONS = 2  # that are validated
MOVED = {"pass_motion", "ghosts", "ringing", "banding", "dark_slice", "wrap_around"}


@dataclass(frozen=True)
class WholeVisit:
    """A whole `visit` has `sources` and a `target`.

    One that serves only `in_part` has lost a doubtful source. It trains, and is never held out.
    """

    visit: Visit
    sources: tuple[ListedScan, ...]
    target: ListedScan
    in_part: bool = False

    @cached_property
    def pair(self) -> ScanPair:
        """These are its scans, to be read when they are needed."""
        sources = tuple(identifying(scan.file) for scan in self.sources)
        return ScanPair(sources, identifying(self.target.file), None)

    @property
    def contrasts(self) -> list[str]:
        """These are the contrasts of its sources."""
        return [str(scan.info.contrast) for scan in self.sources]


def model_file(output: Path, contrast: str) -> Path:
    """Return where in `output` the learned model for `contrast` is kept."""
    return output / MODELS / f"{contrast}{SUFFIX}"


def learned_model(
    visits: Sequence[Visit],
    contrast: str,
    output: Path,
    effort: float,
    tell: Callable[[str], object],
) -> Model | None:
    """Return the model that makes `contrast` for the cohort, and learn it unless `output` has it.

    Args:
        visits: The cohort.
        contrast: What the model makes.
        output: Gets the model in its folder `models`, and the validation.
        effort: Scales how long the networks learn.
        tell: Is told in a sentence what came of it.

    Returns:
        The model; None if no visit lacks the contrast, or none has it.
    """
    path = model_file(output, contrast)
    if path.exists():
        tell(f"{contrast}: learned before. To learn anew, delete {path}.")
        return load_model(path)
    lacking = [visit for visit in visits if gaps.state_of(visit, contrast) == gaps.TO_BE_MADE]
    if not lacking:
        return None
    check_output(path, overwrite=False)
    needed = [
        frozenset(str(s.info.contrast) for s in visit.sources()) for visit in spread(lacking, 200)
    ]
    whole, unpaired = _examples(visits, contrast, frozenset().union(*needed), output)
    targets = [identifying(scan.file) for scan in unpaired]
    bundled = model_for(contrast)
    start = cast(ContrastVariant, bundled.variants[0])
    with serial_blas:
        if whole:
            checkpoints = _Checkpoints(path, whole, effort)
            variant, note = _adapted(bundled, whole, needed, targets, effort, checkpoints, output)
        elif targets:
            sources = [identifying(v.sources()[0].file) for v in spread(lacking, MOST_UNPAIRED)]
            variant = aligned(start.like(targets), sources)
            note = (
                f"No visit has a {contrast} and the others' scans too, so the model only takes the "
                f"contrast of {counted(len(targets), f'{contrast} scan')}, as with --like"
            )
            summary = TrainingSummary(0, len(sources), len(targets), None, None, "", (), note=note)
            variant = variant.with_summary(summary)
        else:
            tell(f"{contrast}: no visit has one to learn from, so the bundled model makes it.")
            return None
    model = replace(bundled, name=f"cohort-{contrast.lower()}", variants=(variant,))
    save_model(model, path)
    if whole:
        checkpoints.clear()
    tell(f"{contrast}: {note}.")
    return load_model(path)


def _examples(
    visits: Sequence[Visit], contrast: str, useful: frozenset[str], output: Path
) -> tuple[list[WholeVisit], list[ListedScan]]:
    """Find sound whole visits, and scans of `contrast` that have no `useful` source beside them."""

    def sources_of(visit: Visit) -> tuple[ListedScan, ...]:
        return tuple(s for s in visit.sources(without=contrast) if s.info.contrast in useful)

    having = [visit for visit in visits if visit.of_contrast(contrast)]
    tried = spread([visit for visit in having if sources_of(visit)], MOST_TRIED)
    # Those with the most sources come first, and each patient's first visit before any second.
    firsts = {visit.patient: visit for visit in reversed(tried)}
    tried.sort(key=lambda visit: (-len(sources_of(visit)), firsts[visit.patient] is not visit))
    alone = spread([visit for visit in having if not sources_of(visit)], MOST_UNPAIRED)
    whole: list[WholeVisit] = []
    doubted: list[tuple[WholeVisit, dict[ListedScan, str]]] = []
    unpaired = []
    for listed in track([*alone, *tried], "Choosing whole visits", len(alone) + len(tried)):
        if len(whole) == MOST_PAIRS:
            break
        read = cache(examine)
        with silent():
            visit = vetted(listed, read)
        vetting_cache.remember(listed, visit, output)
        targets = visit.of_contrast(contrast)
        if not (targets and sources_of(visit)):
            faults = [
                f"{s.info.name} {s.objection}" if s.objection else s.problem for s in visit.scans
            ]
            if sources_of(listed):
                warn(f"{visit.subject} is not learned from: {'; '.join(filter(None, faults))}.")
            else:
                unpaired += targets
            continue
        found = WholeVisit(visit, sources_of(visit), targets[0])
        doubts = {
            scan: doubt
            for scan in (*found.sources, found.target)
            for doubt in _doubts(scan, read(scan.file))
        }
        if doubts:
            doubted.append((found, doubts))
        else:
            whole.append(found)
    if len(doubted) > 2 * len(whole):  # Then the cohort is like that, and validation must tell.
        return [*whole, *(found for found, _ in doubted)][:MOST_PAIRS], unpaired
    for found, doubts in doubted:
        reasons = "; ".join(doubts.values())
        sound = tuple(scan for scan in found.sources if scan not in doubts)
        if found.target in doubts:
            warn(f"{found.visit.subject} is not learned from: {reasons}.")
        elif sound and len(whole) < MOST_PAIRS:
            warn(f"{found.visit.subject} is learned from only in part: {reasons}.")
            whole.append(replace(found, sources=sound, in_part=True))
        else:
            warn(f"{found.visit.subject} serves only as an unpaired {contrast}: {reasons}.")
            unpaired.append(found.target)
    return whole, unpaired[:MOST_UNPAIRED]


def _doubts(scan: ListedScan, findings: Findings) -> Iterator[str]:
    """Yield what speaks against learning from a usable `scan`."""
    for flaw in sorted(MOVED.intersection(findings.flaws.failed)):
        yield f"{scan.info.name} has {flaw.replace('_', ' ')}"
    if not scan.chosen and (other := findings.unlike([findings.contrast], LIKELY)):
        yield f"{scan.info.name} looks more like {in_words(other)}"


def _held_out(whole: Sequence[WholeVisit]) -> list[WholeVisit]:
    """Choose all visits of about a third of the patients, and of no more than four."""
    patients = list(dict.fromkeys(each.visit.patient for each in whole))
    count = int(np.clip(round(len(patients) / 3.3), 1, 4))
    chosen = spread(patients[::-1], count)
    return [each for each in whole if each.visit.patient in chosen]


def _adapted(
    bundled: Model,
    whole: Sequence[WholeVisit],
    needed: Sequence[frozenset[str]],
    targets: Sequence[Scan],
    effort: float,
    checkpoints: _Checkpoints,
    output: Path,
) -> tuple[Variant, str]:
    """Learn and validate. Return the variant to use, and a sentence on how it did."""
    contrast = bundled.contrasts[1]
    start = cast(ContrastVariant, bundled.variants[0])
    sound = [each for each in whole if not each.in_part]
    held_out = _held_out(sound)
    patients = {each.visit.patient for each in held_out}
    whole = [each for each in whole if not (each.in_part and each.visit.patient in patients)]
    own_slices = len(held_out) == len(sound)
    if own_slices:
        whole = held_out = held_out[:1]
    pairs = {each.pair: each.contrasts for each in whole}
    combinations = [sorted(each) for each in needed]
    fit = CohortFit(start, pairs, combinations, targets, Settings(effort=effort), checkpoints)
    first = replace(bundled, variants=(fit.first([each.pair for each in held_out]),))
    unseen = fit.unseen() if own_slices else None
    commonest = [each for each, _ in Counter(needed).most_common(MOST_COMBINATIONS)]
    trials = []
    for each in track(held_out[:4], Stage.VALIDATING, len(held_out[:4])):
        read = cache(examine)
        offered = [c for c in commonest if c <= set(each.contrasts)] or [frozenset(each.contrasts)]
        for combination in offered:
            subject = Subject(
                [read(s.file) for s in each.sources if s.info.contrast in combination]
            )
            trials.append(
                trial(each.visit.subject, subject, read(each.target.file), (bundled, first), unseen)
            )
    rows = validation_rows(contrast, trials, own_slices=own_slices)
    write_validation(output, contrast, rows, [each.picture for each in trials])
    learned, before = (
        mean_score([getattr(t, side) for t in trials]) for side in ("learned", "bundled")
    )
    where = (
        "held-out slices of the only whole visit"
        if own_slices
        else counted(len(held_out[:4]), "held-out visit")
    )
    note = f"On {where}, the learned model scores {learned}, and the bundled one {before}"
    if not is_better(trials):
        return start, f"{note}, which is therefore used"
    final = fit.final()
    ratio = float(np.median([each.error_ratio for each in trials]))
    final = replace(
        final,
        error_weights=tuple(ratio * weight for weight in final.error_weights),
        summary=TrainingSummary(len(whole), 0, len(targets), None, None, "", (), note=note),
    )
    return final, note


class _Checkpoints:
    """The weights of each stage are kept beside the model, for these visits and this effort."""

    def __init__(self, model: Path, whole: Sequence[WholeVisit], effort: float) -> None:
        stamps = [scan.file.stamp() for each in whole for scan in (*each.sources, each.target)]
        self._key = ascii([__version__, stamps, effort])
        self._folder = model.with_name(f".{model.stem}.checkpoints")

    def _file(self, stage: str) -> Path:
        digest = hashlib.sha256(f"{self._key} {stage}".encode()).hexdigest()
        return self._folder / f"{digest[:16]}.npz"

    def load(self, stage: str) -> tuple[int, Sequence[Array]] | None:
        try:
            with np.load(self._file(stage)) as stored:
                return int(stored["done"]), [stored[f"arr_{n}"] for n in range(len(stored) - 1)]
        except (OSError, ValueError, KeyError, zipfile.BadZipFile):  # Then it learns anew.
            return None

    def save(self, stage: str, done: int, weights: Sequence[Array]) -> None:
        with replacing(self._file(stage)) as scratch, scratch.open("wb") as file:
            np.savez(file, *weights, done=done)

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
