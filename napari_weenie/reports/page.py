"""A report's rows become one self-contained page, through the template beside this file."""

from __future__ import annotations

import math
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import jinja2

from napari_weenie.imaging.metrics import Score
from napari_weenie.names import counted, stem
from napari_weenie.quality.lesions import FADED, INVENTED, KEPT, LOST
from napari_weenie.reports.table import COLUMNS, LEFT_OUT, OUTDATED, SEPARATOR, Row, figure

GENERATOR = '<meta name="generator" content="napari-weenie">'  # marks a page as ours


@dataclass(frozen=True)
class _Result:
    row: Row
    quality: float | None
    remark: str
    sources: list[str]
    lines: list[str]
    picture: bytes


def page(
    rows: Sequence[Row],
    pictures: Callable[[Row], bytes],
    cards: Sequence[str],
    validation: Sequence[tuple[Row, bytes]] = (),
) -> str:
    """Render `rows` as HTML, in their order, with their `pictures` and the models' `cards`.

    `validation` has the rows of validation.csv, each with its picture if it has one.
    """
    left_out = [row for row in rows if row["status"] == LEFT_OUT]
    results = [_result(row, pictures(row)) for row in rows if row["status"] != LEFT_OUT]
    failed = sum(bool(each.row["error"]) for each in results)
    counts = [counted(len(results) - failed, "result")]
    if failed:
        counts.append(f"{failed} failed")
    if left_out:
        counts.append(f"{counted(len(left_out), 'scan')} left out")
    return _template().render(
        counts=counts, results=results, left_out=left_out, cards=cards, validation=validation
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("napari_weenie.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["png"] = lambda data: f"data:image/png;base64,{b64encode(data).decode()}"
    return environment.get_template("report.html")


def _result(row: Row, picture: bytes) -> _Result:
    values = {column: value for column in COLUMNS if (value := figure(row, column)) is not None}
    lines = figure_lines(values)
    if row["invented_at"]:
        lines.append(f"They lie at {row['invented_at']}, in RAS+ mm")
    lines.append(row["findings"])
    lines.append(": ".join(filter(None, [row["verdict"].capitalize(), row["note"]])))
    sources = [stem(name) for name in (row["source"], *row["others"].split(SEPARATOR)) if name]
    return _Result(
        row, values.get("quality"), _remark(row), sources, [*filter(None, lines)], picture
    )


def _remark(row: Row) -> str:
    if row["error"]:
        return "Failed"
    if row["status"] == OUTDATED:
        return "Outdated"
    return "Has warnings" if row["warnings"] else ""


def figure_lines(values: Mapping[str, float]) -> list[str]:
    """Put into sentences the scores against a true scan among `values`, by report column."""

    def score(prefix: str) -> Score:
        return Score(*(values.get(prefix + name, math.nan) for name in ("psnr", "ssim")))

    lines = [f"{score('')} (interpolation: {score('interpolation_')})"] if "psnr" in values else []
    if "unshaded_psnr" in values:
        lines.append(
            f"In the brain, without the true scan's shading: {score('unshaded_')}, "
            f"with {values.get('detail', math.nan):.0%} of its fine detail"
        )
    if volumes := [
        t for t in ("fluid", "grey", "white") if {f"{t}_ml", f"true_{t}_ml"} <= values.keys()
    ]:
        lines.append(
            "Millilitres (true): "
            + ", ".join(
                f"{t} {values[f'{t}_ml']:.0f} ({values[f'true_{t}_ml']:.0f})" for t in volumes
            )
        )
    if fates := [f"{values[fate]:.0f} {fate}" for fate in (KEPT, FADED, LOST) if fate in values]:
        lines.append(f"Lesions: {', '.join(fates)}")
    if INVENTED in values:
        lines.append(f"Bright spots that the true scan lacks: {values[INVENTED]:.0f} invented")
    return lines
