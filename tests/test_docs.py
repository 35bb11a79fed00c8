"""The manual and the tutorials, run as they stand."""

import ast
import inspect
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from nbclient import NotebookClient
from snippets import EXAMPLE
from stored_outputs import stale_outputs

import rsa_complete as rc

ROOT = Path(__file__).parents[1]
GUIDE = sorted(ROOT.glob("docs/*.md"))
EVIDENCE = sorted(ROOT.glob("docs/evidence/*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), *GUIDE, *EVIDENCE, ROOT / "tutorials/README.md"]
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"))


def by_name(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(ROOT)))


@by_name([page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))])
def test_examples_run_and_print_what_their_page_shows(path):
    """If this fails after a change that you meant, run ``python docs/snippets.py PAGE``."""
    stale = stale_outputs(path.read_text("utf-8"))
    assert [output.shown for output in stale] == [output.printed for output in stale]


@by_name([*PAGES, *NOTEBOOKS])
def test_links_and_benchmark_commands_lead_somewhere(path):
    text = path.read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([\w./-]+\.\w+)[)#]", text):
        assert (path.parent / target).exists(), target
    for script, parts in re.findall(r"python (tests/benchmarks/\w+\.py)([ \w]*)", text):
        for part in parts.split():
            assert f"def {part}(" in (ROOT / script).read_text("utf-8")


def test_the_slurm_snippet_runs_on_a_local_cluster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/scale.md").read_text("utf-8")
    snippets = [example["code"] for example in EXAMPLE.finditer(page)]
    (slurm,) = [code for code in snippets if "SLURMCluster" in code]
    (writes_the_store,) = [code for code in snippets if "out.zarr" in code]
    variables = {}
    exec(writes_the_store, variables)
    block = ast.parse(slurm).body[-1]
    body = [ast.unparse(line) for line in block.body if "cluster." not in ast.unparse(line)]
    settings = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(processes=False, protocol="tcp://", **settings) as cluster, Client(cluster):
        exec("\n".join(body), variables)
    expected = rc.complete_group(variables["partial"], over="subject")
    np.testing.assert_array_equal(xr.open_zarr("pooled.zarr")["d"], expected)


def test_the_reference_lists_everything_public():
    listed = re.findall(r"^   ([\w.]+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    public = []
    for name in set(rc.__all__) - {"__version__"}:
        own = getattr(rc, name)
        public += [f"{name}.{inner}" for inner in own.__all__] if inspect.ismodule(own) else [name]
    assert sorted(listed) == sorted(public)


def test_the_citation_has_the_version():
    assert f"\nversion: {rc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@by_name(NOTEBOOKS)
def test_tutorials_run(path, tmp_path, request):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells), "commit it with its outputs"
    lines = [line for cell in cells for line in cell.source.splitlines()]
    assert max(map(len, lines)) <= 76, "a longer line scrolls sideways on the site"
    if any("rc.datasets" in cell.source for cell in cells):
        request.getfixturevalue("local_datasets")
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
