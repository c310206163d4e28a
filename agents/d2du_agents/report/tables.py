"""Tables for the terminal, Markdown, LaTeX and spreadsheets. Users' text stays text in each.

tabulate lays out the terminal's. Markdown and LaTeX are ours, because tabulate and pandas leave
`|`, `*` and `[` live and pass on characters that pdflatex cannot set, as the tests show.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
from tabulate import tabulate

NONE = "–"
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # else arguments of the \\ before
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "–": "--",
    "−": "$-$",
    "×": r"$\times$",
    "†": r"\dag{}",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "µ": r"$\mu$",
    "α": r"$\alpha$",
    "β": r"$\beta$",
    "γ": r"$\gamma$",
    "ε": r"$\epsilon$",
    "λ": r"$\lambda$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
_LATEX_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True)
)


@dataclass(frozen=True)
class Table:
    """Text already formatted. The first `n_labels` columns align left and the rest right."""

    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    n_labels: int = 1

    def files(self) -> dict[str, bytes]:
        return {
            f"tables/{self.name}.md": self.markdown().encode(),
            f"tables/{self.name}.tex": self.latex().encode(),
        }

    def markdown(self) -> str:
        header, *rows = ([*map(_markdown_text, row)] for row in (self.header, *self.rows))
        lines = [f"| {' | '.join(row)} |" for row in (header, self._aligned(":--", "--:"), *rows)]
        return "\n".join([*lines, "", _markdown_text(self.caption)]).rstrip() + "\n"

    def latex(self) -> str:
        """A `tabular` for `\\input`, which needs the booktabs package."""
        header = " & ".join(map(_latex_heading, self.header, self._aligned("l", "r")))
        lines = [
            f"% {_latex_text(self.caption)}",
            r"% Needs \usepackage{booktabs}.",
            rf"\begin{{tabular}}{{{''.join(self._aligned('l', 'r'))}}}",
            r"\toprule",
            header + r" \\",
            r"\midrule",
            *(" & ".join(map(_latex_text, row)) + r" \\" for row in self.rows),
            r"\bottomrule",
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"

    def text(self) -> str:
        header = ["\n".join(_two_lines(heading)) for heading in self.header]
        sides = self._aligned("left", "right")
        return str(tabulate(self.rows, header, colalign=sides, disable_numparse=True))

    def narrowed(self) -> "Table":
        """For a terminal: only the first number of a line keeps its interval."""
        cut = self.n_labels + 1
        rows = [[*row[:cut], *(text.split(" (")[0] for text in row[cut:])] for row in self.rows]
        return replace(self, rows=rows)

    def _aligned(self, left: str, right: str) -> list[str]:
        return [left if index < self.n_labels else right for index in range(len(self.header))]


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 at full precision. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = frame.rename(columns=_spreadsheet_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_spreadsheet_text)
    return str(safe.to_csv(index=False, lineterminator="\n")).encode()


def _spreadsheet_text(value: object) -> object:
    if not isinstance(value, str):
        return value
    # Where the list separator is a semicolon, a cell also starts after each of those.
    return re.sub(r'(^|[;\t\r\n])(?=[\s"]*[=+\-@])', r"\1'", value)


def _markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _two_lines(heading: str) -> list[str]:
    """A long heading broken before its bracket, or near its middle."""
    spaces = [match.start() for match in re.finditer(" ", heading)]
    if len(heading) <= 10 or not spaces:
        return [heading]
    cut = heading.find(" (")
    if cut < len(heading) // 3 or heading.endswith(" (%)"):
        cut = min(spaces, key=lambda position: abs(2 * position - len(heading)))
    return [heading[:cut], heading[cut + 1 :]]


def _latex_heading(heading: str, side: str) -> str:
    lines = r"\\".join(map(_latex_text, _two_lines(heading)))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{lines}\end{{tabular}}"


def _latex_text(text: str) -> str:
    escaped = "".join(map(_latex_character, " ".join(text.split())))
    return re.sub(r"(?<![^\s(])-(?=\d)", "$-$", escaped)


def _latex_character(character: str) -> str:
    """ASCII that pdflatex can set. A character that it lacks is shown by its code point."""
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii() and character.isprintable():
        return character
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[1:] in _LATEX_ACCENTS:
        return rf"\{_LATEX_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"(U+{ord(character):04X})"
