"""The examples in the manual: find them, run them, and store what they print and draw.

A page is plain Markdown, so that it can be read in the repository. An example is a fenced block
of code. A ``text`` block right after it holds its output, and an image right after those holds
its figure. ``python docs/snippets.py PAGE...`` runs the examples and renews both.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import scipy.io

import rsa_complete as rc
from rsa_complete.cli import main as run_command

EXAMPLE = re.compile(
    r"^```(?P<language>python|sh|matlab|r)\n(?P<code>(?s:.*?))^```\n"
    r"(?:\n```text\n(?P<output>(?s:.*?))^```\n)?"
    r"(?:\n!\[(?P<caption>[^\]]*)\]\((?P<figure>[^)]*)\)\n)?",
    re.MULTILINE,
)
COMMAND = re.compile(
    r"(?:^|&& |system\(')rsa-complete ([^'#\n]*)", re.MULTILINE
)
MATLAB_SAVE = re.compile(r"^save\('(\S+)', '(\w+)'", re.MULTILINE)


def is_runnable_python(example: re.Match[str]) -> bool:
    """Whether this is Python code that needs nothing beyond this machine."""
    return example["language"] == "python" and not example[
        "code"
    ].startswith("# Not run")


def _save_as_matlab_would(code: str, variables: dict[str, Any]) -> None:
    """Write the files of a MATLAB example's ``save`` lines, from the data of its page."""
    for file, name in MATLAB_SAVE.findall(code):
        if name == "rdms":
            scipy.io.savemat(file, {name: variables["study"].values.T})
        else:
            scipy.io.savemat(file, {name: rc.read(f"{name}.csv").values})


def _run(example: re.Match[str], variables: dict[str, Any]) -> None:
    """Run Python code as it stands. Of other languages, run the calls of our command."""
    code = example["code"]
    if is_runnable_python(example):
        exec(code, variables)
    elif example["language"] == "python":
        compile(code, "<example>", "exec")
    elif example["language"] == "matlab":
        _save_as_matlab_would(code, variables)

    unbroken = code.replace("\\\n", " ")
    for line in COMMAND.findall(unbroken):
        if run_command(shlex.split(line)) != 0:
            raise RuntimeError(f"This command failed: rsa-complete {line}")


def run_examples(text: str) -> Iterator[tuple[re.Match[str], str]]:
    """Run a page's examples in turn, and yield each with what it printed.

    They share their variables and the current folder. An example's figure stays open until the
    next one is asked for.
    """
    variables: dict[str, Any] = {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            _run(example, variables)
        lines = [
            line.rstrip()
            for line in printed.getvalue().rstrip().splitlines()
        ]
        yield example, "\n".join(lines) + "\n"
        plt.close("all")


def renew(page: Path) -> None:
    """Replace the stored outputs and figures of a page by those of a new run."""
    text = page.read_text("utf-8")
    outputs = []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example, printed in run_examples(text):
            if example["output"] is not None:
                outputs.append((example.span("output"), printed))
            if example["figure"] is None:
                continue
            figure = page.parent / example["figure"]
            if plt.get_fignums():
                plt.savefig(figure, dpi=100, bbox_inches="tight")
            elif Path(figure.name).exists():  # a command has drawn it
                shutil.copy(figure.name, figure)

    # From the end, so that the positions of the earlier outputs stay right.
    for (start, end), printed in reversed(outputs):
        text = text[:start] + printed + text[end:]
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for name in sys.argv[1:]:
        with plt.rc_context():  # rsatoolbox's plots change the style
            renew(Path(name).resolve())
