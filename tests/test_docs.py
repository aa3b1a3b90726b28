"""The manual's examples run, on phantoms under the names that it uses."""

import importlib
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import TINY_FLAGS, heard_warnings

from napari_weenie import load_volume
from napari_weenie.cli import main
from napari_weenie.cli.arguments import parse
from napari_weenie.methods.patches import training

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("weenie ")]


def test_the_python_page_runs(scans, monkeypatch):
    monkeypatch.setattr(training, "FIRST_FIT", 1000)
    monkeypatch.setattr(training, "FINAL_FIT", 1000)
    names = {}
    with heard_warnings():
        exec("\n".join(blocks(ROOT / "docs/python.md", "python")), names)
    assert load_volume("sub-03_T2w_synthetic.nii.gz").data.shape == (48, 56, 20)
    assert names["codes"].shape == (8, 32, 32, 4)


def test_the_command_line_page_runs(scans):
    page = ROOT / "docs/command-line.md"
    (scans / "cohort.csv").write_text(blocks(page, "csv")[0])
    (scans / "study/sub-01/anat").mkdir(parents=True)
    shutil.copy("sub-01_T1w.nii.gz", "study/sub-01/anat")
    for words in commands(page):
        assert main(words + TINY_FLAGS * (words[0] == "train")) == 0, words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_lead_somewhere(page):
    assert all(parse(words).command for words in commands(page))
    for link in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert link.startswith("https:") or (page.parent / link).exists()


@pytest.mark.parametrize("page", ["method.md", "contributing.md", "sharpening.md"])
def test_the_pages_name_real_functions(page):
    named = re.findall(r"`(\w+\.[\w.]+):([\w.]+)`", (ROOT / "docs" / page).read_text("utf-8"))
    assert len(named) >= 3
    for module, path in named:
        found = importlib.import_module(f"napari_weenie.{module}")
        for name in path.split("."):
            found = getattr(found, name)


def test_the_settings_page_is_up_to_date():
    made = runpy.run_path(ROOT / "docs/make_settings.py")["page"]()
    assert made == (ROOT / "docs/settings.md").read_text("utf-8")
