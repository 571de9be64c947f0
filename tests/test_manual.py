"""The manual's examples, run on the study that has every model."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
from headform.cli.entry import make_parser
from headform.flows.recipe import load_recipe
from headform.storage.variables import GROUPS
from support import PROGRAMS, ROOT

PAGES = {path.name: path.read_text() for path in (ROOT / "docs").glob("*.md")} | {
    "README.md": (ROOT / "README.md").read_text()
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


@pytest.mark.parametrize("page", PAGES)
def test_recipes_load_commands_parse_and_links_lead_somewhere(page):
    for text in blocks(page, "toml"):
        load_recipe(tomllib.loads(text), {"scans": "scans", "out": "study"})
    for line in re.findall(r"(?m)^headform (.*)", "".join(blocks(page, "(?:sh|text)"))):
        assert make_parser().parse_args(shlex.split(line)).run
    for target in re.findall(r"\]\(([\w/.]+)", PAGES[page]):
        assert (ROOT / ("" if page == "README.md" else "docs") / target).exists(), target


def test_the_manual_lists_every_stored_variable():
    assert all(f"`{name}` (" in PAGES["study.md"] for variables in GROUPS.values() for name in variables)


@pytest.mark.parametrize("page", ["expression.md", "covariates.md", "using.md", "study.md"])
def test_the_examples_run(rich, tmp_path, page):
    shutil.copytree(rich.study.location, tmp_path / "study")
    (tmp_path / "scans").symlink_to(rich.record["recipe"]["scans"])
    lines = [shlex.split(line)[1:] for text in blocks(page, "sh") for line in text.splitlines()]
    script = f"from headform.cli import main\nassert not any(map(main, {lines}))\n" + "".join(blocks(page, "python"))
    environment = os.environ | {"PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0 and result.stdout, result.stderr
