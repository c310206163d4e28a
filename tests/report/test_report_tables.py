import csv
import io
import shutil
import subprocess

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from tabulate import tabulate

from d2du_agents.report.tables import Table, csv_bytes

NAMES = [r"\input{x} 100% $a_b^c$ & #~", "[1cm] a|b", "*<b>é λ 代理", "[red]x[/red]"]
TABLE = Table("names", "A\ncaption", ["Method", "A long_heading (%)"], [[n, "-1.5"] for n in NAMES])


@pytest.mark.parametrize("name", ["=1+1", "+1", "-x", "@SUM(A1)", " =1", "a;=1", 'a;"=1"'])
@pytest.mark.parametrize("separator", ",;")
def test_no_spreadsheet_cell_is_a_formula(name, separator):
    text = csv_bytes(pd.DataFrame({"method": [name], "lead": [1.5]})).decode()
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert not any(cell.strip().startswith(tuple("=+-@")) for cell in cells)


def test_csv_keeps_numbers_and_ordinary_names():
    frame = pd.DataFrame({"method": ['a,"b"', "go:iterations=9"], "lead": [-1 / 3, 2.0]})
    read = pd.read_csv(io.BytesIO(csv_bytes(frame)))
    pd.testing.assert_frame_equal(read, frame)


def test_markdown_shows_names_as_typed():
    def first_column(markdown):
        tokens = MarkdownIt().enable("table").parse(markdown)
        cells = [token.children for token in tokens if token.type == "inline"][2 : 2 + 8 : 2]
        return [[(part.type, part.content) for part in cell] for cell in cells]

    as_typed = [[("text", name)] for name in NAMES]
    assert first_column(TABLE.markdown()) == as_typed
    assert first_column(tabulate(TABLE.rows, TABLE.header, "pipe")) != as_typed


def test_the_terminal_shows_names_as_typed():
    assert all(name in TABLE.text() for name in NAMES)


def test_latex_has_no_live_markup():
    latex = TABLE.latex()
    assert latex.isascii()
    assert r"\textbackslash{}input\{x\} 100\% \$a\_b\textasciicircum{}c\$ \& \#" in latex
    assert "\n{[}1cm{]}" in latex
    by_pandas = pd.DataFrame(TABLE.rows).to_latex(index=False, escape=True)
    for theirs in (by_pandas, tabulate(TABLE.rows, tablefmt="latex_booktabs")):
        assert not theirs.isascii() and "[1cm]" in theirs


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    (tmp_path / "table.tex").write_text(TABLE.latex())
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    run = subprocess.run(
        ["pdflatex", "-interaction=batchmode", "-halt-on-error", "paper"], cwd=tmp_path
    )
    assert run.returncode == 0, (tmp_path / "paper.log").read_text()
