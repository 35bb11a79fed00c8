"""Sphinx settings. The build needs no network.

MyST-NB runs the examples of the guide. The tutorials need outside data, so they are shown as they
were saved. With ``-D live_pages=index,maps``, only the examples of those pages are run.
"""

import json
import os
import shutil
import sys
from pathlib import Path

from rsa_complete import __version__

sys.path.insert(0, str(Path(__file__).parent))
from snippets import EXAMPLE, is_runnable_python

project = "rsa_complete"
author = copyright = "The rsa_complete developers"
version = release = __version__

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]
templates_path = ["_templates"]
default_role = "py:obj"

myst_heading_anchors = 3
nb_execution_mode = "off"  # a page of the guide turns it on for itself
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_merge_streams = True
os.environ["TQDM_DISABLE"] = "1"

autodoc_typehints = "none"  # the docstrings give kinds and shapes
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"rsa_complete {version}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
html_theme_options = {"navigation_with_keys": False}

TUTORIALS = Path(__file__).parents[1] / "tutorials"
HIDDEN_CONTENTS = "\n```{toctree}\n:hidden:\n:glob:\n\n?_*\n??_*\n```\n"

# Turns a page into a notebook. As in a script, an example shows only what it prints and draws.
NOTEBOOK_HEADER = """\
---
file_format: mystnb
kernelspec: {name: python3}
language_info: {name: python, pygments_lexer: ipython3}
mystnb: {execution_mode: "MODE", output_stderr: remove}
---

```{code-cell} ipython3
:tags: [remove-cell]
%matplotlib inline
%config InteractiveShell.ast_node_interactivity = "none"
```

"""


def copy_tutorials(app):
    """Sphinx reads only below docs/, so each build makes a copy there, which git ignores."""
    copies = Path(app.srcdir) / "tutorials"
    shutil.rmtree(copies, ignore_errors=True)
    copies.mkdir()
    for notebook in TUTORIALS.glob("*.ipynb"):
        shutil.copy2(notebook, copies)
    introduction = (TUTORIALS / "README.md").read_text("utf-8")
    (copies / "index.md").write_text(
        introduction + HIDDEN_CONTENTS, "utf-8"
    )


def relink(app, name, source):
    """Links are written to work in the repository, where the two folders stand side by side."""
    source[0] = source[0].replace("](../tutorials/", "](tutorials/")
    source[0] = source[0].replace("](../docs/", "](../")


def as_code_cell(example):
    """An example as a cell for MyST-NB, whose live output takes the place of the stored one."""
    if not is_runnable_python(example):
        return example[0]
    settings = {"mystnb": {"image": {"alt": example["caption"] or ""}}}
    return f"```{{code-cell}} ipython3\n---\n{json.dumps(settings)}\n---\n{example['code']}```\n"


def make_executable(app, name, source):
    """Have MyST-NB run the Python examples of a page of the guide."""
    is_in_guide = "/" not in name
    if is_in_guide and any(
        map(is_runnable_python, EXAMPLE.finditer(source[0]))
    ):
        live_pages = app.config.live_pages
        is_live = not live_pages or name in live_pages
        mode = "force" if is_live else "off"
        header = NOTEBOOK_HEADER.replace("MODE", mode)
        source[0] = header + EXAMPLE.sub(as_code_cell, source[0])


def setup(app):
    app.add_config_value("live_pages", [], "env")
    app.connect("builder-inited", copy_tutorials)
    app.connect("source-read", relink)
    app.connect("source-read", make_executable)
