"""One HTML page that needs no other file, from sections of text, tables and figures."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import jinja2

from d2du_agents.report.style import Plot
from d2du_agents.report.tables import Table


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    alert: bool = False


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Section:
    """A string is a paragraph. A section inside another is folded away under its title."""

    title: str
    blocks: Sequence["Block"]


Block = str | Bullets | Code | Table | Plot | Section


def page_files(title: str, lead: str, sections: Sequence[Section]) -> dict[str, bytes]:
    """index.html, and each of its tables and figures as files of their own, by relative path."""
    shown = _without_empty(sections)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("d2du_agents.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["kind"] = lambda block: type(block).__name__
    page = environment.get_template("page.html.j2").render(title=title, lead=lead, sections=shown)
    files = {"index.html": page.encode()}
    for exhibit in _exhibits(shown):
        files |= exhibit.files()
    return files


def _without_empty(blocks: Sequence[Block]) -> list[Block]:
    kept: list[Block] = []
    for block in blocks:
        match block:
            case Section(title, inner):
                if inner := _without_empty(inner):
                    kept.append(Section(title, inner))
            case Table(rows=[]) | Bullets(items=[]) | Code(""):
                pass
            case _:
                kept.append(block)
    return kept


def _exhibits(blocks: Sequence[Block]) -> Iterator[Table | Plot]:
    for block in blocks:
        if isinstance(block, Section):
            yield from _exhibits(block.blocks)
        elif isinstance(block, Table | Plot):
            yield block
