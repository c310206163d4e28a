"""Each table of measurements in the manual has one source, which `make results` runs."""

from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


@pytest.fixture
def publish(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return __import__("publish")


def test_the_marked_tables_are_those_that_are_measured(publish):
    measured = [table for name in publish.TOPICS for table in publish.topic(name).TABLES]
    pages = [page.read_text("utf-8") for page in publish.PAGES]
    marked = [match[2] for text in pages for match in publish.MARKED.finditer(text)]
    assert sorted(marked) == sorted(set(measured)) == sorted(measured)


def test_a_table_replaces_only_its_own_place(publish):
    page = "a\n<!-- results: one -->\nold\n<!-- /results -->\nb\n<!-- results: two -->\nkept\n"
    page += "<!-- /results -->\n"
    once = publish.with_tables(page, {"one": r"| \1 |"})
    assert once == page.replace("old\n", "\n| \\1 |\n\n")
    assert publish.with_tables(once, {"one": r"| \1 |"}) == once
