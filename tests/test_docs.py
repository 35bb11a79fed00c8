"""The manual and the tutorials, run as they stand."""

import inspect
import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import rsa_complete as rc
from rsa_complete.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"))
SNIPPET = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:^|&& |system\(')rsa-complete ([^'#\n]*)", re.MULTILINE)


def by_name(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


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


@pytest.mark.parametrize("module", [rc, rc.evaluation, rc.plot, rc.datasets])
def test_the_reference_names_everything_public(module):
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    for name in module.__all__:
        assert name in reference
        if inspect.isfunction(function := getattr(module, name)):
            (listed,) = re.findall(rf"`(?:\w+\.)?{name}\((.*?)\)`", reference)
            assert re.findall(r"\w+", listed) == list(inspect.signature(function).parameters)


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
