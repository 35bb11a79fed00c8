"""Sphinx settings. The build needs no network, and shows the tutorials as they were saved."""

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
