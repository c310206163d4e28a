"""docs/reference.md describes every public name as the code has it today."""

import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def reference(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("results.reference")


def test_every_public_name_has_a_docstring(reference):
    names = [(package, name) for package in reference.PACKAGES for name in package.__all__]
    assert [name for package, name in names if not reference.docstring(package, name)] == []


def test_the_page_is_current(reference):
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    published = page.partition("<!-- results: reference -->")[2].partition("<!-- /results -->")[0]
    if published.strip() != reference.measure()["reference"]:
        pytest.fail(
            "docs/reference.md is out of date; run: python benchmarks/publish.py reference",
            pytrace=False,
        )
