"""Train a synthesis network: python scripts/train_synthesis.py STAGE [MINUTES]

    brain              makes the brain from the brain alone
    scalp              makes the rest of the head
    without-HOSPITAL   a short run of the brain's, whose errors at that hospital fit the error map

Run studies.py first. Minutes are those of one core with bfloat16; STAGES has the shipped ones.
"""

import sys

import numpy as np
import torch
import unet
from slabs import SIDE, blurs, sample
from studies import LESION, load_studies
from torch.nn.functional import binary_cross_entropy_with_logits, softplus

from napari_weenie.imaging.resampling import gaussian_weights
from napari_weenie.methods.contrast import features
from napari_weenie.methods.contrast.features import CENTRE, PEAK, STEP, TARGETS
from napari_weenie.nn.pretrained import pretrained_denoiser

# The widths, the convolutions on each side of a level, and the minutes.
STAGES = {"brain": ((64, 96, 128), 2, 125), "scalp": ((48, 64, 96), 1, 26)}
SHORT_RUN = (STAGES["brain"][0], 2, 3)
BATCH = 10
HOSPITAL_SHARES = {"africa": 0.24, "site18": 0.2, "upenn": 0.17, "ljubljana": 0.2}
HOSPITAL_SHARES |= {"catania": 0.03, "healthy": 0.01, "drawn": 0.15}


def blurred(images, sigmas):
    """Each (sample, target) under its own σ along rows and columns."""
    rows, columns = (
        torch.from_numpy(np.array([[_gaussian(s) for s in row] for row in sigmas[..., axis]]))
        for axis in (0, 1)
    )
    return rows @ images @ columns.mT


def _gaussian(sigma):
    return gaussian_weights(SIDE, max(round(float(sigma) * 5) / 5, 0.1))


def smooth(images, sigma):
    matrix = torch.tensor(_gaussian(sigma))
    return matrix @ images @ matrix.T


def as_scanned(made, truth, weight):
    """`made`, under most of the shift and shading of `truth`, which no source can tell."""
    with torch.no_grad():
        slopes = torch.stack(torch.gradient(made, dim=(2, 3)), dim=2).flatten(3)
        weighted = slopes * weight.flatten(2)[:, :, None]
        system = weighted @ slopes.mT + 0.05 * torch.eye(2)
        shift = torch.linalg.solve(system, weighted @ (truth - made).flatten(2)[..., None])
        moved = (0.8 * shift.clamp(-0.7, 0.7) * slopes).sum(2).reshape(made.shape)
        gain = smooth((truth - made) * made * weight, 20) / (smooth(made**2 * weight, 20) + 0.02)
    return (made + moved) * (1 + 0.5 * gain)


def loss(outputs, batch, strip):
    given = {key: torch.from_numpy(value) for key, value in batch.items()}
    outputs = outputs.contiguous().float()
    image, grey, fluid, log_variance, thick = (
        outputs[:, :-1].unflatten(1, (len(TARGETS), features.PER_TARGET)).unbind(2)
    )
    centre, step = (torch.tensor([table[c] for c in TARGETS]) for table in (CENTRE, STEP))
    protocol = ((given["contrast"] - centre) / step)[..., None, None]
    # Away from the brain, the few real heads would tie the brightness of fat to their protocols.
    near = given["near"][:, None]
    made = image + 0.1 * near * (protocol[:, :, 0] * grey + protocol[:, :, 1] * fluid)
    made = made + torch.tensor([1 / PEAK[c] for c in TARGETS])[:, None, None]
    # The prediction goes through the target's own slices, so that thick ones teach no blur.
    if strip:  # No real scalp is sharp, so there this could not be told from the image.
        made = made + 0.3 * (given["sigmas"][:, :, :1, None] / 2).clamp(max=1.2) * thick
    made = blurred(made, batch["sigmas"][..., 1:])
    truth = given["targets"]
    lesion = given["lesion"]
    weight = given["weight"][:, None] * given["weights"][..., None, None]
    made = as_scanned(made, truth, weight * (1 - lesion[:, None]))
    # A plaque is a few voxels, but a reader looks for it. A large tumour needs no such help.
    weight = weight * (1 + 2 * lesion * (1 - smooth(lesion, 5)))[:, None]
    error = made - truth
    ours = smooth(made, 1.6)
    theirs = smooth(truth, 1.6)
    spread = smooth(made**2 + truth**2, 1.6) - ours**2 - theirs**2
    unlike = (smooth(error**2, 1.6) - (ours - theirs) ** 2) / (spread + 9e-4)  # 1 − SSIM
    log_variance = log_variance + features.TYPICAL_LOG_VARIANCE
    likelihood = log_variance + (error.detach() ** 2 + 1e-5) / (log_variance.exp() + 1e-4)
    each = (
        (error**2 + (0.06 if strip else 0.15) ** 2).sqrt()
        + 0.06 * unlike
        + 0.02 * (1 - near) * (grey**2 + fluid**2)
        + 0.005 * likelihood
        + 0.003 * softplus(-9 - log_variance)
    )
    abnormal = binary_cross_entropy_with_logits(
        outputs[:, -1] + features.TYPICAL_LOGIT, lesion, reduction="none"
    )
    abnormal = abnormal * given["weight"] * given["labelled"][:, None, None]
    return ((each * weight).sum() + 0.04 * abnormal.sum()) / (BATCH * SIDE**2)


def places(study, strip):
    """Where slabs are centred. Lesions count more, and so do the eyes and the skull base."""
    every = (slice(None, None, 3),) * 3
    brain = study.brain[every]
    known = study.known[every]
    if strip:
        found = np.argwhere(brain & known)
        more = np.argwhere(study.labels[every] == LESION)
    else:
        found = np.argwhere((study.sources["T1"][every] > 1000) & ~brain & known)
        middle = np.argwhere(brain).mean(axis=0)
        more = found[(found[:, 2] > middle[2] + 15) & (np.abs(found[:, 0] - middle[0] + 10) < 8)]
    if len(more):
        found = np.vstack([found, np.resize(more, (len(found) // (8 if strip else 2), 3))])
    return 3 * found


def main(stage, minutes=None):
    widths, depth, usual = STAGES.get(stage, SHORT_RUN)
    strip = stage != "scalp"
    studies = [s for s in load_studies(whole_heads=not strip) if f"without-{s.hospital}" != stage]
    hospitals = [study.hospital for study in studies]
    shares = np.array([HOSPITAL_SHARES[name] / hospitals.count(name) for name in hospitals])
    shares *= [2.5 if study.name.startswith("ms/") else 1 for study in studies]
    shares *= [0.35 if study.hospital == "drawn" and not strip else 1 for study in studies]
    centres = [places(study, strip) for study in studies]
    sigmas = list(map(blurs, studies))
    filters = pretrained_denoiser().filters

    def batch(random):
        samples = [
            sample(studies[n], centres[n], sigmas[n], filters, random, strip=strip)
            for n in random.choice(len(studies), BATCH, p=shares / shares.sum())
        ]
        stacked = {key: np.array([s[key] for s in samples], np.float32) for key in samples[0]}
        return stacked.pop("inputs"), lambda outputs: loss(outputs, stacked, strip)

    torch.manual_seed(0)
    network = unet.UNet(features.INPUTS, widths, features.OUTPUTS, depth)
    unet.train(stage, network, batch, float(minutes or usual), 5e-3 if stage == "brain" else 8e-3)


if __name__ == "__main__":
    main(*sys.argv[1:])
