"""The images of a visit have the last word on which of its scans are used.

A scan must show a brain, the contrast that it is taken for, and the same head as the others. Of
those that do, the fittest of each contrast is used: by coverage, then flaws, then voxels.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import TypeAlias

import numpy as np
from nibabel.affines import apply_affine

from napari_weenie.errors import WeenieError
from napari_weenie.io.scans.reading import ScanFile
from napari_weenie.parallel import in_threads
from napari_weenie.preprocessing.agreement import disagreement
from napari_weenie.preprocessing.faces import has_defaced_scan
from napari_weenie.preprocessing.findings import Findings
from napari_weenie.progress import silent
from napari_weenie.studies.identify import examine
from napari_weenie.studies.kinds import UNREADABLE
from napari_weenie.studies.listed import ListedScan
from napari_weenie.studies.pairing import LEADING, LEAST_COVERAGE, coverage
from napari_weenie.studies.visits import Visit

Read: TypeAlias = Callable[[ScanFile], Findings]

BETTER = "is not needed:"  # opens the objection to a scan that has a better one
EQUAL_COVERAGE = 0.85  # Masks of one brain in two scans differ by up to this share.
PARTIAL = 0.8  # With less of the brain than the visit's best scan has, a scan may be a slab.
SURELY_PARTIAL = 0.6


def objections(scans: Sequence[Findings], chosen: Collection[Findings] = ()) -> list[str]:
    """Say of each of one visit's `scans` why it is not used; '' for those that are.

    Each objection is a sentence that lacks its subject. A scan that the user has `chosen` is used
    whatever its image shows, unless it shows nothing.
    """
    found = dict(
        zip(scans, in_threads(partial(_own_fault, chosen=chosen), scans, most=2), strict=True)
    )
    sound = [scan for scan in scans if not found[scan]]
    if not sound:
        return list(found.values())
    widest = max(sound, key=lambda scan: scan.flaws.brain_ml)
    found |= {scan: _partial(scan, widest) for scan in sound if scan not in chosen}
    ranked = [scan for scan in sound if not found[scan]]
    ranked.sort(key=lambda scan: (scan not in chosen, *_fitness(scan, widest)))
    lead = _lead(ranked)
    used: dict[str, Findings] = {}
    for scan in ranked:
        if scan.contrast in used:
            found[scan] = _worse(scan, used[scan.contrast], widest)
        elif scan is not lead and scan not in chosen and (phrase := disagreement(lead, scan)):
            found[scan] = f"is not used: it and {lead.scan.name} {phrase}"
        else:
            used[scan.contrast] = scan
    return list(found.values())


def _own_fault(scan: Findings, chosen: Collection[Findings]) -> str:
    try:
        failed = scan.flaws.failed
    except WeenieError as error:  # It is blank, or a mask.
        return "counts as missing: it" + str(error).removeprefix(scan.scan.name).split(". ")[0]
    if scan in chosen:
        return ""
    return "shows no brain, or too little to find" if "no_brain" in failed else scan.contradiction


def _partial(scan: Findings, widest: Findings) -> str:
    share = scan.flaws.brain_ml / max(widest.flaws.brain_ml, 1e-9)
    if share >= PARTIAL:
        return ""
    # Two masks can differ that much too, but then the field of view still holds the brain.
    places = apply_affine(widest.brain.affine, np.argwhere(widest.brain.data > 0.5))
    places = apply_affine(np.linalg.inv(scan.scan.affine), places) + 0.5
    inside = ((places >= 0) & (places <= scan.scan.data.shape)).all(axis=1).mean()
    if share >= SURELY_PARTIAL and inside >= EQUAL_COVERAGE:
        return ""
    return f"covers only {share:.0%} as much of the brain as {widest.scan.name}, so it fills no gap"


def _fitness(scan: Findings, widest: Findings) -> tuple[bool, float, float]:
    """Rank a scan by what it lacks of the brain, then by its flaws, then by its voxels."""
    is_short = scan.flaws.brain_ml < EQUAL_COVERAGE * widest.flaws.brain_ml
    return is_short, -round(scan.flaws.soundness, 1), _voxel(scan)


def _voxel(scan: Findings) -> float:
    # The network works at 1 mm, so finer voxels are no sharper to it.
    return round(float(np.prod(scan.scan.spacing.clip(1))), 1)


def _worse(scan: Findings, better: Findings, widest: Findings) -> str:
    ours = _fitness(scan, widest)
    theirs = _fitness(better, widest)
    name = better.scan.name
    if theirs[0] < ours[0]:
        return f"{BETTER} {name} covers more of the brain"
    if theirs[1] < ours[1]:
        flaws = " and ".join(scan.flaws.failed).replace("_", " ")
        return f"{BETTER} it has flaws ({flaws}), and {name} has fewer"
    if theirs[2] < ours[2]:
        return f"{BETTER} {name} has smaller voxels"
    return f"{BETTER} {name} is " + ("as good, and comes first" if ours == theirs else "chosen")


def _lead(ranked: Sequence[Findings]) -> Findings:
    """Pick the scan that the others must agree with: the sharpest, unless it is outvoted."""
    best = {scan.contrast: scan for scan in reversed(ranked)}
    first, *others = sorted(best.values(), key=lambda s: (_voxel(s), LEADING.index(s.contrast)))
    is_alone = len(others) > 1 and all(disagreement(first, other) for other in others)
    return others[0] if is_alone and not disagreement(others[0], others[1]) else first


def candidates(visit: Visit) -> list[ListedScan]:
    """List the usable scans of `visit` whose contrast is told, or that a table names."""
    return [
        s
        for s in visit.scans
        if s.is_usable and (s.info.contrast or s.info.evidence == "table" or s.chosen)
    ]


def must_choose(visit: Visit) -> bool:
    """Tell whether the headers leave open which scans of `visit` are used."""
    infos = [scan.info for scan in candidates(visit)]
    contrasts = [info.contrast for info in infos]
    if None in contrasts or len(set(contrasts)) < len(contrasts):
        return True
    return any(coverage(first, second) < LEAST_COVERAGE for first, second in permutations(infos, 2))


def vetted(visit: Visit, read: Read = examine) -> Visit:
    """Look at the images of `visit`, and object to each scan that is not to be used."""
    changed = {}
    found = {}
    for scan in candidates(visit):
        try:
            found[scan] = read(scan.file)
        except WeenieError as error:
            changed[scan] = replace(
                scan, info=replace(scan.info, kind=UNREADABLE), problem=str(error)
            )
    chosen = [findings for scan, findings in found.items() if scan.chosen]
    verdicts = dict(
        zip(
            dict.fromkeys(found.values()),
            objections([*dict.fromkeys(found.values())], chosen),
            strict=True,
        )
    )
    sound = [each for each, objection in verdicts.items() if not objection or is_routine(objection)]
    sound.sort(key=lambda each: (bool(verdicts[each]), _voxel(each), LEADING.index(each.contrast)))
    defaced = has_defaced_scan(sound)
    for scan, findings in found.items():
        objection = verdicts[findings]
        for each, own in found.items():
            objection = objection.replace(own.scan.name, each.info.name)
        changed[scan] = with_verdict(
            scan, scan.info.contrast if objection else findings.contrast, objection, defaced
        )
    return replace(visit, scans=[changed.get(scan, scan) for scan in visit.scans])


def with_verdict(
    scan: ListedScan, contrast: str | None, objection: str, defaced: bool
) -> ListedScan:
    """Return `scan` as its image was found: of this `contrast`, and with this `objection`."""
    info = (
        scan.info if scan.info.contrast else replace(scan.info, contrast=contrast, evidence="image")
    )
    return replace(scan, info=info, objection=objection, confirmed=True, defaced=defaced)


def vetted_if_need_be(visit: Visit) -> Visit:
    """Look at the images of `visit` only if its headers leave a choice."""
    with silent():  # Whoever uses a scan warns of it.
        return vetted(visit) if must_choose(visit) else visit


def is_routine(objection: str) -> bool:
    """Tell whether an `objection` only says that a better scan is used, which needs no warning."""
    return objection.startswith(BETTER)
