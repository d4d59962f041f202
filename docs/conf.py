"""Sphinx's settings. ``scripts/docs`` builds the site, with no network."""

import re
from typing import Any

import covthresh

project, release = "covthresh", covthresh.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinxarg.ext",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme, html_title, html_show_copyright = "furo", "covthresh", False
templates_path = exclude_patterns = ["templates"]

autodoc_typehints = "none"
numpydoc_show_class_members = False
# A function and a class that differ only in case would share a file on some systems.
autosummary_filename_map = {"covthresh.network": "covthresh.network-function"}


def _keep_bars(app: Any, what: str, name: str, member: Any, options: Any, lines: list[str]) -> None:
    """In our docstrings |t| is a size, where reStructuredText would see a substitution."""
    for k, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[k] = re.sub(r"(``.*?``)|\|", lambda found: found[1] or r"\|", line)


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _keep_bars, priority=0)
