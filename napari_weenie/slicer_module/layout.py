"""Writing the modules to a folder that Slicer can be pointed at."""

from __future__ import annotations

import sys
from pathlib import Path

from platformdirs import user_data_path

from napari_weenie.errors import WeenieError
from napari_weenie.io.files import write_text
from napari_weenie.io.models.library import known_models
from napari_weenie.slicer_module.description import sharpen_xml, synthesize_xml, train_xml

# Slicer's own Python runs this, and needs nothing installed: the work happens in ours.
SCRIPT = '''#!/usr/bin/env python-real
"""Written by `weenie slicer`. Hands Slicer's arguments to napari-weenie's own Python."""

import os
import subprocess
import sys

PYTHON = {python!a}
SLICERS_OWN = ("PYTHONHOME", "PYTHONPATH", "PYTHONNOUSERSITE")
SLICERS_OWN += ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")

if "--xml" in sys.argv:
    with open(os.path.splitext(__file__)[0] + ".xml", "rb") as description:
        sys.stdout.buffer.write(description.read())
elif not os.path.exists(PYTHON):
    sys.exit("Error: napari-weenie has moved. Run 'weenie slicer' again.")
else:
    environment = dict(item for item in os.environ.items() if item[0] not in SLICERS_OWN)
    command = [PYTHON, "-P", "-m", "napari_weenie.slicer_module", {job!r}, *sys.argv[1:]]
    if os.name == "posix":  # In this process's place, so that Slicer's Cancel reaches the work.
        os.execve(PYTHON, command, environment)
    sys.exit(subprocess.call(command, env=environment))
'''


def lay_out(folder: Path | None) -> Path:
    """Write the modules to `folder`, by default in the user's data, and return where."""
    folder = (folder or user_data_path("napari-weenie", False) / "slicer").absolute()
    panels = {
        "synthesize": synthesize_xml(known_models()),
        "sharpen": sharpen_xml(),
        "train": train_xml(),
    }
    for job, xml in panels.items():
        script = folder / f"Weenie{job.title()}.py"
        if script.exists() and b"weenie slicer" not in script.read_bytes():
            raise WeenieError(f"{script} exists and is not ours. Choose another --output.")
        write_text(script.with_suffix(".xml"), xml)
        write_text(script, SCRIPT.format(python=sys.executable, job=job))
        script.chmod(0o755)
    return folder
