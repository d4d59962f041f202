"""The examples in the manual run, and print what it says."""

import re
import shlex

import pytest
from helpers import ROOT

import covthresh as ct
from covthresh._cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\S+)\n(.*?)^```$", page.read_text("utf-8"), re.S | re.M)


def has_examples(page):
    return any(kind in ("python", "console") for kind, _ in blocks(page))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    """A text block is the output of the example above it."""
    monkeypatch.chdir(tmp_path)
    namespace, printed = {"__name__": "__main__"}, None
    for kind, code in blocks(page):
        if kind == "python":
            exec(code, namespace)
            printed = capsys.readouterr().out
            if source := re.match(r"# (examples/\S+)\n", code):
                assert (ROOT / source[1]).read_text("utf-8").endswith(code[source.end() :])
        elif kind == "text":
            assert printed == code
        elif kind == "console":
            command, expected = code.split("\n", 1)
            assert main(shlex.split(command.removeprefix("$ covthresh "))) == 0
            assert capsys.readouterr().out == expected


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs" / "reference.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted({*ct.__all__, "skfolio"} - {"__version__"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
