"""Sphinx settings. The build needs no network, and shows the tutorials as they were saved."""

import shutil
from pathlib import Path

from rsa_complete import __version__

project = "rsa_complete"
author = copyright = "The rsa_complete developers"
version = release = __version__

extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]
templates_path = ["_templates"]
default_role = "py:obj"

myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run them
nb_merge_streams = True

autodoc_typehints = "none"  # the docstrings give kinds and shapes
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"rsa_complete {version}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
html_theme_options = {"navigation_with_keys": False}

TUTORIALS = Path(__file__).parents[1] / "tutorials"
HIDDEN_CONTENTS = "\n```{toctree}\n:hidden:\n:glob:\n\n*\n```\n"


def copy_tutorials(app):
    """Sphinx reads only below docs/, so each build makes a copy there, which git ignores."""
    copies = Path(app.srcdir) / "tutorials"
    shutil.rmtree(copies, ignore_errors=True)
    copies.mkdir()
    for notebook in TUTORIALS.glob("*.ipynb"):
        shutil.copy2(notebook, copies)
    introduction = (TUTORIALS / "README.md").read_text("utf-8")
    (copies / "index.md").write_text(introduction + HIDDEN_CONTENTS, "utf-8")


def relink(app, name, source):
    """Links are written to work in the repository, where the two folders stand side by side."""
    source[0] = source[0].replace("](../tutorials/", "](tutorials/").replace("](../docs/", "](../")


def setup(app):
    app.connect("builder-inited", copy_tutorials)
    app.connect("source-read", relink)
