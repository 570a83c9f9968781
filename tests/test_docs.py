"""Runs what the manual shows: each page's blocks in order, in one empty folder.

A YAML block that begins with a file's name, as a comment, is written to that file.
"""

import re
import shlex
from pathlib import Path
from urllib.parse import unquote

import pytest
import typer
from typer.testing import CliRunner

from measurements.cli.main import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
NOT_RUN = {"", "csv", "json", "mermaid", "text", "yaml"}


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return FENCED.sub("", text_of(page))


def each_of(pages):
    return pytest.mark.parametrize("page", list(pages), ids=lambda page: page.name)


def run_commands(block):
    """A command that is meant to fail says so, as in ``# exits 2``."""
    for line in block.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        # CI runs the README's lines that make an environment.
        if not words or "venv" in line:
            continue
        assert words[0] == "gsc-lab", f"No test runs this: {line}"
        expected = re.search(r"# exits (\d+)", line)
        result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
        assert result.exit_code == (int(expected[1]) if expected else 0), f"{line}\n{result.output}"


@each_of(page for page in PAGES if {kind for kind, _ in FENCED.findall(text_of(page))} - NOT_RUN)
def test_the_commands_and_code_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for kind, block in FENCED.findall(text_of(page)):
        if kind == "sh":
            run_commands(block)
        elif kind == "python":
            exec(compile(block, str(page), "exec"), namespace)
        elif kind == "yaml" and (named := re.match(r"# (\S+\.yaml)\n", block)):
            Path(named[1]).write_text(block, encoding="utf-8")
        else:
            assert kind in NOT_RUN, f"Mark this {kind} block as sh or python, so that it is run."


@each_of(PAGES)
def test_commands_in_the_text_have_the_options_shown(page):
    for shown in re.findall(r"`gsc-lab\s([^`]+)`", prose_of(page)):
        command, words = typer.main.get_command(app), shown.split()
        while hasattr(command, "commands") and words and re.fullmatch("[a-z]+", words[0]):
            assert words[0] in command.commands, shown
            command = command.commands[words.pop(0)]
        known = {name for each in command.params for name in each.opts + each.secondary_opts}
        assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", shown)) <= known | {"--help"}, shown


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_of(PAGES)
def test_relative_links_resolve(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub("`[^`]*`", "", prose_of(page))):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
