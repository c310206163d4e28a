"""The examples in README.md and docs/ run, and their links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
MARKDOWN = MarkdownIt().enable("table")


def script_of(page):
    """The page's Python blocks in order, each on the line numbers that it has in the page."""
    script = ""
    for token in MARKDOWN.parse(page.read_text("utf-8")):
        if token.type == "fence" and token.info.strip() == "python":
            script += "\n" * (token.map[0] + 1 - script.count("\n")) + token.content
    return script


def html_of(page):
    return MARKDOWN.render(page.read_text("utf-8"))


def anchors_of(page):
    """As GitHub derives them from headings."""
    headings = re.findall(r"<h\d>(.*?)</h\d>", html_of(page))
    names = [
        re.sub(r"<.*?>|&\w+;|[^\w -]", "", text).lower().replace(" ", "-") for text in headings
    ]
    return {*names, *(f"{name}-1" for name in names if names.count(name) > 1)}


@pytest.mark.parametrize(
    "page",
    [
        PAGES[0],
        *(pytest.param(page, marks=pytest.mark.slow) for page in filter(script_of, PAGES[1:])),
    ],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path):
    one_rollout = re.sub(r"\.learn\([\d_]+\)", ".learn(1)", script_of(page))
    few_cells = one_rollout.replace("cells=5, out=", "cells=1, out=")
    (script := tmp_path / "page.py").write_text(few_cells, "utf-8")
    (folder := tmp_path / "empty").mkdir()
    result = subprocess.run(
        [sys.executable, script], cwd=folder, capture_output=True, text=True, timeout=300
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r'(?:href|src)="(.*?)"', html_of(page)):
        scheme, _, path, _, anchor = map(unquote, urlsplit(link))
        target = page.parent / path if path else page
        if scheme:
            continue
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert not broken
