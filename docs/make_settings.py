"""Remake settings.md from the settings' declarations: python docs/make_settings.py"""

from pathlib import Path

from napari_weenie.cli.arguments import flag
from napari_weenie.settings import PRESETS, Settings, Slicing, Tuning, specs

PAGE = Path(__file__).with_name("settings.md")


def table(declaration):
    yield "| In Python | Flag | Default | Allowed | Meaning |\n|---|---|---|---|---|"
    for name, spec in specs(declaration).items():
        flags = f"`{flag(name)}`" + (f", `{flag(f'no_{name}')}`" if spec.kind is bool else "")
        default = getattr(declaration, name)
        yield f"| `{name}` | {flags} | `{default}` | {spec.allowed} | {spec.label}. {spec.help} |"


def presets():
    for title, preset in PRESETS.items():
        values = {name: getattr(preset, name) for name in specs(Settings)}
        changed = [f"`{n}={v!r}`" for n, v in values.items() if v != getattr(Settings, n)]
        yield f"- **{title}**: {', '.join(changed) or 'the defaults'}"


def page():
    parts = [
        "# Settings\n\n<!-- Written by make_settings.py. -->\n\n## Training\n",
        "Keywords of `Settings`, flags of `weenie train`, and fields of the Train widget.\n",
        *table(Settings),
        "\nThe widget's presets:\n",
        *presets(),
        "\n## Synthesis\n",
        "Keywords of `synthesize`, flags of `weenie synthesize` and `evaluate`, and sliders.\n",
        *table(Tuning),
        "\n## Sharpening\n",
        "Keywords of `sharpen`, flags of `weenie sharpen`, and fields of the Sharpen widget.\n",
        *table(Slicing),
        "\n## Environment\n",
        "| Variable | Meaning |\n|---|---|",
        "| `WEENIE_THREADS` | How many threads to use. By default, one for each core. |",
        "| `WEENIE_MODELS` | Where your own models live. By default, your application data. |",
        "| `NUMBA_CACHE_DIR` | Where compiled kernels are kept. By default, beside the package. |",
    ]
    return "\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
