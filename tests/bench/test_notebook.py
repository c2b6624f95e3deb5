import re
from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient", reason="the test extra is not installed")
nbformat = pytest.importorskip("nbformat")

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_notebook_runs_quietly_and_shows_a_table_and_a_plot(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples" / "stepping_by_hand.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": ROOT}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert re.search(r"raised the objective by \d", "".join(output.get("text", "") for output in outputs))
    assert any("Episode" in output.get("data", {}).get("text/html", "") for output in outputs)
    assert "image/png" in notebook.cells[-1].outputs[0].data
