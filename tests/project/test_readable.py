"""What a researcher who reads the package, or builds beside it, can count on."""

import inspect
import re

import pytest
from helpers import ROOT

import covthresh as ct


def is_defined(value):
    return inspect.isclass(value) or inspect.isfunction(value)


def public(owner, name="ct"):
    is_class = inspect.isclass(owner)
    for member in [k for k in dir(owner) if k[0] != "_"] if is_class else owner.__all__:
        value = getattr(owner, member)
        if inspect.ismodule(value):
            yield from public(value, f"{name}.{member}")
        elif getattr(value, "__module__", "").startswith("covthresh") and is_defined(value):
            yield f"{name}.{member}", value
            if inspect.isclass(value):
                yield from public(value, f"{name}.{member}")


PUBLIC = dict(public(ct))


def test_every_public_name_has_source_and_a_signature_that_fits_a_screen():
    for name, value in PUBLIC.items():
        assert value.__name__ in inspect.getsource(value), name
        if value is not ct.CovthreshWarning:
            assert not re.search("_SupportsArray|numpy.dtype", str(inspect.signature(value))), name


def test_the_library_names_no_file_that_is_not_installed():
    for path in (ROOT / "toolkit").rglob("*.py"):
        assert not re.search(r"docs/\w+\.md", path.read_text("utf-8")), path


@pytest.mark.parametrize("folder", ["experiments", "proofs_checks", "asv_benchmarks", "examples"])
def test_the_other_folders_use_public_names_only(folder):
    for path in (ROOT / folder).rglob("*.py"):
        assert not re.search(r"\b(covthresh|ct)(\.\w+)*\._[a-z]", path.read_text("utf-8")), path
