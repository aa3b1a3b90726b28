"""Two networks make any contrast from any others: one the brain, and one the rest of the head."""

import numpy as np
import torch
import unet
from drawn import drawn_heads
from samples import RealHead, SimulatedHead, sample
from slabs import SIDE
from studies import load_studies
from torch.nn.functional import binary_cross_entropy_with_logits, softplus

from napari_weenie.contrasts import TARGETS
from napari_weenie.imaging.resampling import gaussian_weights
from napari_weenie.methods.contrast import features
from napari_weenie.methods.contrast.features import CENTRE, PEAK, STEP
from napari_weenie.preprocessing.denoising import pretrained_denoiser

# By stage: the widths of the levels, and the learning rate.
STAGES = {"brain": ((64, 96, 128), 1.2e-3), "scalp": ((48, 64, 96, 128), 2e-3)}
STAGES["skull base"] = (STAGES["scalp"][0], 1e-3)  # goes on from the scalp's weights
RATE_FROM_SCRATCH = 8e-3
DEPTH = 2  # convolutions on each side of a level
BATCH = 10
# The share of the samples that each hospital gives. The drawn heads give the rest.
HOSPITAL_SHARES = {"africa": 0.2, "site18": 0.19, "upenn": 0.16, "ljubljana": 0.19}
HOSPITAL_SHARES |= {"catania": 0.03, "healthy": 0.01}
DRAWN_SHARES = {"brain": 0.22, "scalp": 0.17, "skull base": 0.15}


def blurred(images, sigmas):
    """Blur each (sample, target) of `images` by its own σ along rows and columns."""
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
    """Give `made` most of the shift and shading of `truth`, which no source can tell."""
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
    # The floor keeps air, which has no error at all, from driving the variance down forever.
    variance = log_variance.clamp(max=4).exp() + 1e-4
    likelihood = variance.log() + (error.detach() ** 2 + 1e-5) / variance
    each = (
        (error**2 + (0.06 if strip else 0.15) ** 2).sqrt()
        + 0.06 * unlike
        + 0.02 * (1 - near) * (grey**2 + fluid**2)
        + 0.005 * likelihood
        + 0.003 * (softplus(-10 - log_variance) + softplus(log_variance - 2))
    )
    abnormal = binary_cross_entropy_with_logits(
        outputs[:, -1] + features.TYPICAL_LOGIT, lesion, reduction="none"
    )
    abnormal = abnormal * given["weight"] * given["labelled"][:, None, None]
    return ((each * weight).sum() + 0.04 * abnormal.sum()) / (BATCH * SIDE**2)


def heads_and_shares(data, stage, without=None):
    """List the heads that train a `stage`, and the chance of each to give a sample."""
    strip = stage == "brain"
    studies = [each for each in load_studies(whole_heads=not strip) if each.hospital != without]
    hospitals = [study.hospital for study in studies]
    shares = [HOSPITAL_SHARES[name] / hospitals.count(name) for name in hospitals]
    # These two have the only sharp FLAIR scans with labelled plaques.
    shares = [
        n * (2.5 if s.name.startswith("ms/") else 1) for n, s in zip(shares, studies, strict=True)
    ]
    drawn = drawn_heads(data)
    shares += [DRAWN_SHARES[stage] / len(drawn)] * len(drawn)
    heads = [RealHead(study, strip) for study in studies]
    heads += [SimulatedHead(head, strip) for head in drawn]
    if stage == "skull base":
        for head in heads:
            head.centres = np.vstack([head.centres, np.resize(head.skull_base, head.centres.shape)])
    return heads, np.array(shares) / sum(shares)


def cistern_weights(drawn):
    """Weigh the fluid beside the brain more, and air and bone too, which a T1 shows as dark."""
    t2 = PEAK["T2"] * drawn["targets"][TARGETS.index("T2")]
    is_fluid = np.clip(t2 - 1.4, 0, 0.5) * 2
    is_dark = np.clip(0.45 - t2, 0, 0.2) * 5 * (drawn["weights"][TARGETS.index("T2")] > 0)
    return 1 + 2 * is_fluid * (drawn["near"] > 0.02) + 3 * is_dark * (drawn["near"] < 0.5)


def train_stage(stage, start, data, steps, seed, without=None):
    """Train the network of a `stage` on from the U-Net `start`, and return its layers.

    With no `start` it learns from scratch. The hospital `without` gives no samples.
    """
    widths, rate = STAGES[stage]
    strip = stage == "brain"
    heads, shares = heads_and_shares(data, stage, without)
    filters = pretrained_denoiser().filters

    def batch(random):
        chosen = random.choice(len(heads), BATCH, p=shares)
        samples = [sample(heads[n], filters, random, strip=strip) for n in chosen]
        for each in samples if stage == "skull base" else ():
            each["weight"] = each["weight"] * cistern_weights(each)
        stacked = {key: np.array([s[key] for s in samples], np.float32) for key in samples[0]}
        return stacked.pop("inputs"), lambda outputs: loss(outputs, stacked, strip)

    torch.manual_seed(seed)
    network = unet.UNet(features.INPUTS, widths, features.OUTPUTS, DEPTH)
    if start:
        unet.start_from(network, start)
    name = f"{stage}-without-{without}" if without else stage
    return unet.train(name, network, batch, steps, rate if start else RATE_FROM_SCRATCH, seed)
