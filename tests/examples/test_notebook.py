"""examples/quickstart.ipynb runs in a real kernel, with less training."""

from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOK = Path(__file__).parents[2] / "examples" / "quickstart.ipynb"
CHECKS = """
assert abs(info["objective"] - scores["swap"]["objective"]) < 1e-6
assert len(returns) >= 5 and list(results["error"].unique()) == [""]
assert 0 < shares["mine"].min() and shares["greedy"].mean() < shares["ppo"].mean() < 100
"""


@pytest.mark.slow
def test_the_notebook_runs_without_a_warning_and_draws_three_pictures(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # so that the kernel shows figures in the notebook
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    (parameters,) = (cell for cell in notebook.cells if cell.metadata.get("tags") == ["parameters"])
    parameters.source = "TRAINING_STEPS = 2048\nTEST_CELLS = 2"
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))

    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert not [output for output in outputs if "Warning" in output.get("text", "")]
