"""Sphinx's settings. ``scripts/docs`` builds the site, which needs no network."""

import re
import sys
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import covthresh

project = "covthresh"
release = covthresh.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "sphinxarg.ext",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"
html_title = "covthresh"
html_show_copyright = False
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["mathematics.css"]
templates_path = ["templates"]
exclude_patterns = ["templates"]

autodoc_typehints = "none"
numpydoc_show_class_members = False
# A function and a class that differ only in case would share a file on some systems.
autosummary_filename_map = {"covthresh.network": "covthresh.network-function"}


def _for_the_site(
    app: Any, what: str, name: str, member: Any, options: Any, lines: list[str]
) -> None:
    """In our docstrings |t| is a size, and not a substitution. A page's path becomes a link."""
    for k, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            line = re.sub(r"(``.*?``)|\|", lambda found: found[1] or r"\|", line)
            lines[k] = re.sub(r"docs/(\w+)\.md", r":doc:`/\1`", line)


def _without_private_fields(
    app: Any, what: str, name: str, member: Any, options: Any, signature: str | None, returns: Any
) -> tuple[str, None] | None:
    """A result is made by the library, so its class shows no arguments."""
    if signature and re.search(r"[( ]_\w+", signature):
        return "", None
    return None


def _defining_module(app: Any, module: str, attribute: str) -> str | None:
    """A public class names its public module as its own, which does not hold its source."""
    name = attribute.partition(".")[0]
    member = getattr(sys.modules.get(module), name, None)
    for loaded in list(sys.modules.values()):
        is_ours = getattr(loaded, "__name__", "").startswith("covthresh.")
        if is_ours and vars(loaded).get("__test__", {}).get(name, False) is member:
            return loaded.__name__
    return None


def _write_inline_mathematics(writer: Any, node: Any) -> None:
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _write_displayed_mathematics(writer: Any, node: Any) -> None:
    writer.body.append(f"<p>{convert(node.astext(), display='block')}</p>")
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _for_the_site, priority=0)
    app.connect("autodoc-process-signature", _without_private_fields, priority=0)
    app.connect("viewcode-follow-imported", _defining_module)
    app.add_html_math_renderer(
        "mathml", (_write_inline_mathematics, None), (_write_displayed_mathematics, None)
    )
