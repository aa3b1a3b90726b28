"""One sample for a synthesis network is a few slices of a real or a drawn head."""

from dataclasses import dataclass

import numpy as np
import pathology
import tissues
from drawn import render
from scipy import ndimage
from slabs import REACH, SIDE, Slab, acquisition, scanned
from studies import LESION, UNIT

from napari_weenie.contrasts import CONTRASTS, TARGETS
from napari_weenie.imaging.resampling import blur
from napari_weenie.imaging.tissues import WHITE
from napari_weenie.methods.contrast.features import PEAK, network_inputs
from napari_weenie.preprocessing.denoising import coding_residual

SOURCE_SHARES = {"T1": 0.33, "T2": 0.3, "FLAIR": 0.2, "T1GD": 0.1, "PD": 0.07}
# `studies.sharpness` less 1: of a sharp scan, and the share of it that each blur σ, in mm, leaves.
SHARP = {"T1": 0.75, "T1GD": 0.75, "T2": 0.95, "FLAIR": 0.95, "PD": 0.85}
SHARPNESS_LEFT = (0.15, 0.22, 0.35, 0.5, 0.65, 0.85, 1)
BLURS = (2.4, 2, 1.5, 1.1, 0.75, 0.35, 0)


STEP = 3  # voxels between the places on which a slab may be centred


def blurs(study):
    """Estimate for each contrast the σ along each axis by which it is softer than a sharp scan."""
    found = {}
    for contrast, steps in study.sharpness.items():
        own = np.subtract(steps, 1)
        sharp = SHARP[contrast]
        left = own / np.sqrt(sharp * max(sharp, own.max()))  # Noise passes for sharpness.
        found[contrast] = np.interp(left, SHARPNESS_LEFT, BLURS)
    return found


@dataclass
class Blocks:
    """These arrays hold one slab of a head. `contrast` has each target's grey matter and fluid."""

    sources: dict
    targets: dict
    contrast: dict
    brain: np.ndarray
    known: np.ndarray
    white: np.ndarray
    lesion: np.ndarray


def places(brain, head, lesions, strip):
    """List where slabs are centred. Lesions count more, and so do the eyes and the skull base."""
    if strip:
        found = np.argwhere(brain)
        more = [np.argwhere(lesions)]
        share = 8
    else:
        found = np.argwhere(head & ~brain)
        inside = np.argwhere(brain)
        z, x, y = (found - inside.mean(axis=0)).T * STEP
        eyes = (y > 45) & (np.abs(z + 30) < 24)
        skull_base = (z < -20) & (z > -85) & (np.abs(x) < 35) & (np.abs(y) < 40)
        more = [found[eyes], found[skull_base], found[skull_base]]
        share = 3
    more = [np.resize(each, (len(found) // share, 3)) for each in more if len(each)]
    return STEP * np.vstack([found, *more])


def skull_base_of(brain):
    """List the places just outside the lowest quarter of a `brain`, where the cisterns are."""
    around = np.argwhere(ndimage.binary_dilation(brain, iterations=2) & ~brain)
    return STEP * around[around[:, 0] <= np.percentile(around[:, 0], 25)]


class RealHead:
    """A prepared study gives blocks of its own scans."""

    def __init__(self, study, strip):
        self.study = study
        self.skull = study.skull
        self.labelled = study.labelled
        self.contrasts = list(study.sources)
        self.sigmas = blurs(study)
        self.has_simulated_pd = True
        self.plaque_chance = 0.35 if study.hospital in ("site18", "upenn") else 0
        every = (slice(None, None, STEP),) * 3
        known = study.known[every]
        self.skull_base = skull_base_of(study.brain[every] > 0)
        head = known & (next(iter(study.sources.values()))[every] > UNIT / 4)
        self.centres = places(
            study.brain[every] & known, head, study.labels[every] == LESION, strip
        )

    def blocks(self, slab, chosen, random):
        study = self.study
        labels = slab.block(study.labels, np.uint8)
        return Blocks(
            sources={c: slab.block(study.sources[c]) / np.float32(UNIT) for c in chosen},
            targets={c: slab.block(data) / np.float32(UNIT) for c, data in study.targets.items()},
            contrast=study.contrast,
            brain=slab.block(study.brain),
            known=slab.block(study.known),
            white=labels == WHITE,
            lesion=labels == LESION,
        )


class SimulatedHead:
    """A drawn head gives blocks with new signals and texture every time."""

    skull = True
    labelled = True
    has_simulated_pd = False
    plaque_chance = 0.3

    def __init__(self, head, strip):
        self.head = head
        self.contrasts = list(CONTRASTS)
        self.sigmas = {contrast: np.zeros(3) for contrast in CONTRASTS}
        every = (slice(None, None, STEP),) * 3
        labels = head.labels[every]
        self.skull_base = skull_base_of(head.brain[every] > 0)
        deep_grey = np.isin(labels, (tissues.STRIATUM, tissues.THALAMUS, tissues.PALLIDUM))
        self.centres = places(head.brain[every], labels > 0, deep_grey, strip)

    def blocks(self, slab, chosen, random):
        labels = slab.block(self.head.labels, np.uint8)
        brain = slab.block(self.head.brain)
        images, signals = render(labels, brain > 0, dict.fromkeys([*TARGETS, *chosen]), random)
        return Blocks(
            sources={c: images[c].copy() for c in chosen},
            targets={c: images[c] for c in TARGETS},
            contrast={c: signals[c][[tissues.GREY, tissues.VENTRICLE]] for c in TARGETS},
            brain=brain,
            known=np.ones_like(brain),
            white=np.isin(labels, (tissues.WHITE, tissues.STRIATUM, tissues.PALLIDUM)),
            lesion=labels == tissues.LESION,
        )


def draw_pathology(blocks, head, normal, random):
    """Add plaques, perivascular spaces or a watery tumour to some of the `blocks`."""
    chances = [head.plaque_chance, 0.3, 0.1]
    plaques, spaces, tumour = random.random(3) < chances
    if not (plaques or spaces or tumour):
        return
    white = blur(blocks.white, [1.5] * 3)
    centres = np.argwhere(white > 0.6)
    centres = centres[np.abs(centres[:, normal] - REACH) < 4]
    if not len(centres):
        return
    fluid = pathology.FLUID | {c: value for c, (_, value) in blocks.contrast.items()}
    count = 1 + len(centres) // 2500
    seed = random.integers(2**32)
    for images in (blocks.sources, blocks.targets):
        # One seed for each thing, so that the sources and the targets show the same.
        seeds = [np.random.default_rng([seed, number]) for number in range(3)]
        if plaques:
            chosen = seeds[0].choice(centres, seeds[0].integers(1, 2 + count))
            blocks.lesion |= pathology.draw_plaques(images, head.sigmas, white, chosen, seeds[0])
        if spaces:
            chosen = seeds[1].choice(centres, seeds[1].integers(2, 6 * count))
            pathology.draw_perivascular_spaces(images, head.sigmas, white, chosen, fluid, seeds[1])
        if tumour:
            tissue = blocks.brain * (blur(blocks.white, [4] * 3) > 0.08)
            centre = seeds[2].choice(centres)
            blocks.lesion |= pathology.draw_watery_tumour(
                images, head.sigmas, tissue, centre, fluid, seeds[2]
            )


def choose_sources(head, random):
    """Draw one to three of a head's contrasts, and leave at least one to be made."""
    shares = np.array([SOURCE_SHARES[contrast] for contrast in head.contrasts])
    count = min(random.choice([1, 2, 3], p=[0.54, 0.37, 0.09]), max(len(shares) - 1, 1))
    return random.choice(head.contrasts, count, replace=False, p=shares / shares.sum()).tolist()


def scan_sources(blocks, head, slab, noises, random, *, strip):
    """Scan the source blocks anew, each with its own resolution, protocol and noise."""
    sources = {}
    for contrast, block in blocks.sources.items():
        matrices, grain = acquisition(slab, head.sigmas[contrast].max() > 1.3, random)
        stack = slab.slices(block, slab.offsets, matrices)
        if not strip and contrast == "T1" and random.random() < 0.4:
            # The real pairs are spin echoes. In an MPRAGE, muscle is darker and the eyes are black.
            stack = stack * stack.clip(0, 1) ** random.uniform(0.2, 1.1)
        flat = contrast == "T2" and random.random() < (0.5 if noises[contrast] > 0.04 else 0.07)
        sources[contrast] = scanned(stack, round(grain, 1), noises[contrast], random, flat=flat)
    return sources


def sample(head, filters, random, *, strip):
    """Draw the network's input from a `head`, and all that its loss needs."""
    chosen = choose_sources(head, random)
    # In a plane across a target's thick slices, their blur can be applied exactly.
    planes = np.exp(-0.45 * np.mean(list(head.sigmas.values()), axis=0))
    if not strip:  # The scalp is made in axial slices; the other planes serve drafts alone.
        planes = np.array([8, 1, 1])
    normal = random.choice(3, p=planes / planes.sum())
    slab = Slab(random.choice(head.centres), normal, random, upright=not strip)
    blocks = head.blocks(slab, chosen, random)
    if strip:
        draw_pathology(blocks, head, normal, random)
    share = slab.slices(blocks.brain, slab.offsets)
    brain = share > 0.5
    if random.random() < 0.4:  # No two programs cut the brain out alike.
        brain = blur(share, [0, 2, 2]) > random.uniform(0.25 if head.skull else 0.5, 0.8)
    noisy = random.random() < 0.12
    noises = {
        c: random.uniform(0.04, 0.24) if noisy else 0.04 * random.random() ** 2 for c in chosen
    }
    sources = scan_sources(blocks, head, slab, noises, random, strip=strip)
    targets = {c: slab.slices(block, [0]) for c, block in blocks.targets.items()}
    if strip and not noisy and random.random() < 0.1:
        pathology.draw_unfamiliar(sources, targets, brain, random)
    for number, (contrast, stack) in enumerate(sources.items()):
        if noisy and strip:
            for plane, inside in zip(stack, brain, strict=True):
                sparsity = noises[contrast] * random.uniform(0.6, 1.1)
                plane -= coding_residual(plane * inside, filters, sparsity, 5) * inside
        if number and random.random() < 0.08:  # It covers part of the head.
            np.moveaxis(stack, random.integers(1, 3), 0)[: random.integers(20, 76)] = np.nan
    nearness = blur(share[:1], [0, 3, 3])[0]
    weight = voxel_weights(targets, brain[0] & (share[0] > 0.5), nearness, strip)
    weight *= slab.slices(blocks.known, [0])[0] > 0.99
    # A source's own contrast is still a target, at a low weight: it teaches sharpness.
    weights = np.array([0.15 if c in chosen else 0.3 if c == "PD" else 1 for c in TARGETS])
    weights[[c not in targets for c in TARGETS]] = 0
    if "PD" in chosen and len(chosen) > 1 and head.has_simulated_pd:  # It was made of these two.
        weights *= [1, 0.2, 0.2, 1]
    return {
        "inputs": network_inputs(sources, brain, strip=strip),
        "targets": [targets[c][0] / PEAK[c] if c in targets else 0 * weight for c in TARGETS],
        "weight": weight,
        "weights": weights,
        "near": np.ones_like(weight) if strip else (8 * nearness).clip(0, 1),
        "contrast": [blocks.contrast.get(c, (0, 0)) for c in TARGETS],
        "sigmas": [head.sigmas.get(c, np.zeros(3))[list(slab.order)] for c in TARGETS],
        "lesion": slab.slices(blocks.lesion, [0])[0].clip(0, 1),
        "labelled": head.labelled,
    }


def voxel_weights(targets, brain, nearness, strip):
    """Weigh the voxels of one slice in the loss. `nearness` is the blurred mask of the brain."""
    if strip:  # At the rim, the scans' masks differ more than their anatomy.
        for contrast in {"T1", "T2"} & set(targets):
            brain = brain & (targets[contrast][0] > 0.02)
        weight = brain * np.where(blur(brain[None], [0, 1.5, 1.5])[0] > 0.95, 1, 0.3)
    else:
        weight = np.where(nearness > 0.98, 0.1, 1)
        if (
            "T2" in targets
        ):  # Where fluid is in doubt, grey looks like a mass, so fluid counts more.
            weight = weight * (1 + 1.5 * np.clip(targets["T2"][0] - 1.7, 0, 1))
    return weight * np.pad(np.ones((SIDE - 8,) * 2, np.float32), 4, constant_values=0.2)
