"""Train the bundled models of the paper's method, as a user would with `train`."""

from dataclasses import replace

import numpy as np

from napari_weenie import Settings, load_volume, train
from napari_weenie.imaging.resampling import downsample_bicubic, resize_volume
from napari_weenie.volume import canonical

# The last folder of each list is held out, and is of a patient whom no other folder shows.
STRIPPED = ("upenn/001*", "ms/patient07", "site18/0002*", "site18/00495", "ms/patient19")
WITH_SKULL = ("ms_visits/patient01*", "ms_clinical/patient03", "ms_visits/patient12_study1")
SHARP_T2 = ("site18/0002*", "site18/00495", "ms/patient07", *WITH_SKULL)
SOURCE_MM = 1.5  # in-plane: finer would take too long for a whole head
SHARP_MM = (1.0, 0.6)  # the pixels that each variant of the sharpening model makes
FILTERS = 24
CREDIT = (
    "Trained on scans of Lesjak, Pernuš, Likar and Špiclin; UPENN-GBM (Bakas et al.); and "
    "BraTS 2021. NOTICE.md has the licences."
)


def folders(data, patterns):
    return [folder for pattern in patterns for folder in sorted(data.glob(pattern))]


def with_pixels(path, width):
    """Read a scan, with axial pixels of about this `width` in mm."""
    scan = canonical(load_volume(path))
    shape = np.rint(scan.data.shape * scan.spacing / width).astype(int) // 2 * 2
    return resize_volume(scan, (*shape[:2].tolist(), scan.data.shape[2]))


def halved(path, width):
    return downsample_bicubic(with_pixels(path, width), (2, 2, 1))


def settings_for(source, target, steps, seed):
    return Settings(
        method="paper",
        contrasts=(source, target),
        filters=FILTERS,
        refine=steps,
        seed=seed,
        effort=min(1, max(0.01, steps / 3000)),
    )


def train_contrast(source, target, data, steps, seed):
    """Train one variant for stripped scans, and one for heads."""
    models = []
    for patterns in (STRIPPED, WITH_SKULL):
        pairs = [
            (
                with_pixels(folder / f"{source}.nii.gz", SOURCE_MM),
                with_pixels(folder / f"{target}.nii.gz", SOURCE_MM / 2),
            )
            for folder in folders(data, patterns)
        ]
        models.append(train(pairs, settings=settings_for(source, target, steps, seed)))
    return replace(models[0], variants=tuple(model.variants[0] for model in models), credit=CREDIT)


def train_sharpening(data, steps, seed):
    """Train one variant for pixels of 2 mm and one for 1.2 mm.

    Each serves with or without skull.
    """
    variants = []
    for patterns, width in zip((SHARP_T2, WITH_SKULL), SHARP_MM, strict=True):
        files = [folder / "T2.nii.gz" for folder in folders(data, patterns)]
        pairs = [(halved(file, width), with_pixels(file, width)) for file in files]
        model = train(
            pairs, settings=replace(settings_for("T2", "T2", steps, seed), register=False)
        )
        (variant,) = model.variants
        for skull in (False, True):
            variants.append(replace(variant, statistics=replace(variant.statistics, skull=skull)))
    return replace(model, variants=tuple(variants), credit=CREDIT)
