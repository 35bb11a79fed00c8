"""The manual and the tutorials, run as they stand."""

import ast
import inspect
import re
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pytest
import scipy.io
import xarray as xr
from distributed import Client, LocalCluster
from nbclient import NotebookClient

import rsa_complete as rc
from rsa_complete.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")), ROOT / "tutorials/README.md"]
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"))
SNIPPET = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:^|&& |system\(')rsa-complete ([^'#\n]*)", re.MULTILINE)


def by_name(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


def save_as_matlab_would(code, variables):
    """Write the files of a MATLAB snippet's `save` lines, from the data of its page."""
    for file, name in re.findall(r"^save\('(\S+)', '(\w+)'", code, re.MULTILINE):
        is_study = name == "rdms"
        values = variables["study"].values.T if is_study else rc.read(f"{name}.csv").values
        scipy.io.savemat(file, {name: values})


@by_name([page for page in PAGES if SNIPPET.search(page.read_text("utf-8"))])
def test_snippets_run(path, tmp_path, monkeypatch):
    """The snippets of a page share their variables and their folder."""
    monkeypatch.chdir(tmp_path)
    variables = {"__name__": "__main__"}
    for language, code in SNIPPET.findall(path.read_text("utf-8")):
        if language == "python":
            compiled = compile(code, path.name, "exec")
            if not code.startswith("# Not run"):
                exec(compiled, variables)
        if language == "matlab":
            save_as_matlab_would(code, variables)
        for line in COMMAND.findall(code):
            assert main(shlex.split(line)) == 0, line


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
    snippets = [code for _, code in SNIPPET.findall((ROOT / "docs/speed.md").read_text("utf-8"))]
    (slurm,) = [code for code in snippets if "SLURMCluster" in code]
    variables = {}
    exec(snippets[snippets.index(slurm) - 1], variables)  # which writes the store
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
    if any("rc.datasets" in cell.source for cell in cells):
        request.getfixturevalue("local_datasets")
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
