"""Sphinx's settings. The source folder is the repository, so links work as on a git host."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path[:0] = [str(Path(__file__).parent), str(Path(__file__).parents[1])]

project = "bayesgarch"
release = installed_version(project)
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    # Ships MathJax with the pages, so that reading them needs no network.
    "sphinx-mathjax-offline",
    "navigation",
]

root_doc = "README"
include_patterns = ["README.md", "docs/**", "notebooks/*"]
exclude_patterns = [".*", "**/.*", "build"]

# The tests run the pages' examples, and the notebooks show their committed outputs.
nb_execution_mode = "off"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_sidebars = {page: [] for page in ("README", "docs/tutorial", "docs/bibliography")}
html_theme_options = {"show_toc_level": 2, "footer_start": [], "navbar_align": "left"}
# The charts are drawn on white.
html_context = {"default_mode": "light"}
