"""Runs the examples in the README and the docs: each Python block, and each `pricer` line of a shell block."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import pricer
import samplers
from pricer.cli.main import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {"__name__": __name__}
    shutil.copytree(ROOT / "tests" / "data", tmp_path / "tests" / "data")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for line in re.findall(r"^pricer (.*)", code.replace("\\\n", " "), re.MULTILINE):
                assert main(shlex.split(line, comments=True)) == 0, line
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^python3 .*pytest.*", PAGES[0].read_text(encoding="utf-8"), re.MULTILINE)
    assert command in (ROOT / ".ci" / "run").read_text(encoding="utf-8").splitlines()


def test_nothing_advises_installing_by_a_name_that_is_not_on_pypi():
    files = [*PAGES, *(file for package in ("pricer", "samplers") for file in (ROOT / package).rglob("*.py"))]
    assert [file for file in files if re.search(r"install \W*seven.league", file.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize("package", [pricer, samplers])
def test_every_public_name_loads_and_is_documented(package):
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert all(getattr(package, name) for name in package.__all__)
    assert [name for name in package.__all__ if not re.search(rf"[.`]{name}\b", text)] == []
