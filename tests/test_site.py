"""The manual builds as a site without a warning, and its reference has every public name."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import d2du_agents
import d2du_env

DOCS = Path(__file__).parents[1] / "docs"

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "sphinx", "--fail-on-warning", "--quiet", DOCS, folder]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    return folder


def test_the_reference_describes_every_public_name(site):
    page = (site / "reference.html").read_text("utf-8")
    described = re.findall(r'id="d2du_[\w.]*\.(\w+)">(?:(?!</dt>).)*</dt>\s*<dd><p>', page, re.S)
    assert {*d2du_env.__all__, *d2du_agents.__all__} - set(described) == set()


def test_the_site_loads_nothing_from_the_network(site):
    pages = [page.read_text("utf-8") for page in site.glob("*.html")]
    loaded = re.findall(r'<(?:script|link|img)\b[^>]*\b(?:src|href)="(.*?)"', "".join(pages))
    assert loaded
    assert [address for address in loaded if "//" in address] == []
