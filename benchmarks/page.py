"""Running a benchmark's tables, and writing them into the manual."""

import argparse
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
PAGES = (DOCS / "benchmarks.md", DOCS / "method.md")


def main(*tables: Callable[[Path], Iterable[Sequence[object]]]) -> None:
    """Print the tables, where each table is a function of the data folder that yields its header,
    then its rows.
    """
    by_name = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path, help="the data folder")
    parser.add_argument("tables", nargs="*", help=f"some of: {', '.join(by_name)}")
    asked = parser.parse_args()
    for name in asked.tables or by_name:
        lines = []
        for row in by_name[name](asked.data):
            lines.append("| " + " | ".join(map(str, row)) + " |")
            print(lines[-1], flush=True)
        lines.insert(1, "|---" * len(row) + "|")
        start = f"<!-- {name} -->\n"
        end = "<!-- end -->"
        for path in PAGES:
            page = path.read_text("utf-8")
            if start in page:  # Other tables are only printed.
                before, after = re.split(f"{start}.*?{end}", page, flags=re.S)
                path.write_text(before + start + "\n".join(lines) + f"\n{end}" + after, "utf-8")


def cell(score) -> str:
    return f"{score.psnr:.2f} / {score.ssim:.3f}"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
