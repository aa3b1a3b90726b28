"""The `weenie` command."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from napari_weenie.cli.arguments import parse
from napari_weenie.errors import Cancelled, explain


def main(words: Sequence[str] | None = None) -> int:
    """Run the command in `words`, by default the process's arguments, and return its exit code."""
    asked = parse(words)
    try:
        # Only now, so that --help imports nothing heavy.
        from napari_weenie.cli import commands, terminal

        with terminal.watching(for_slicer=asked.slicer_progress):
            return int(getattr(commands, asked.command)(asked) or 0)
    except (KeyboardInterrupt, Cancelled):
        print("Error: Stopped. Results that were finished are kept.", file=sys.stderr)
        return 130
    except Exception as error:
        print(f"Error: {explain(error)}", file=sys.stderr)
        return 1
