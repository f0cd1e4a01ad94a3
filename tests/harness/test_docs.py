"""The docs' commands and code run, and their links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [block for page in PAGES for block in pattern.findall(page.read_text(encoding="utf-8"))]


COMMANDS = {line.partition("  #")[0].strip() for block in blocks("sh") for line in block.splitlines()}


@pytest.mark.parametrize("line", sorted(line for line in COMMANDS if line.startswith("lsbench ")))
def test_a_documented_command_runs(cli, line):
    """Cut short: a study is only planned, and anything else takes two steps on a small grid."""
    shutil.copytree(ROOT / "examples", "examples")
    words = line.removeprefix("lsbench ")
    if not words.startswith(("list", "check")):
        words += " dry_run=true" if re.search("study=|paper", words) else " steps=2 resolution=24 save.pictures=false"
    code, out, err = cli(words)
    assert code == 0, err
    assert out


@pytest.mark.parametrize("code", blocks("python"), ids=lambda code: code.splitlines()[-1][:30])
def test_documented_python_runs(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_exist(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
