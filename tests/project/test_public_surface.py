"""A released name, argument or flag is never lost.

``python tests/project/test_public_surface.py`` prints today's surface. Append its new lines to
``tests/data/public_surface.txt``, and never remove one.
"""

import contextlib
import dataclasses
import inspect
import io
import re
from collections import Counter
from pathlib import Path

import covthresh as ct
from covthresh._cli import main

RECORD = Path(__file__).parent.parent / "data" / "public_surface.txt"


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if not parameter.name.startswith("_") and parameter.name != "self":
            where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            yield f"{name}({where}: {parameter.name}{default})"


def surface(name, value):
    yield name
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from surface(f"{name}.{member}", getattr(value, member))
    elif inspect.isclass(value) and not issubclass(value, Warning):
        yield from arguments(name, value)
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        ours = [base for base in value.__mro__ if base.__module__.startswith("covthresh")]
        for member in {field.name for field in fields}.union(*map(vars, ours)):
            if not member.startswith("_"):
                yield from surface(f"{name}.{member}", getattr(value, member, None))
    elif inspect.isfunction(value):
        yield from arguments(name, value)


def help_text(*command):
    with contextlib.redirect_stdout(text := io.StringIO()), contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return text.getvalue()


def today():
    lines = set(surface("ct", ct))
    for command in re.search(r"\{(.*?)\}", help_text())[1].split(","):
        listed = " ".join(re.findall(r"^  (-.*?)(?:  |$)", help_text(command), re.M))
        lines |= {f"covthresh {command} {flag}" for flag in re.findall(r"--[\w-]+", listed)}
    return lines


def test_nothing_released_is_lost():
    assert sorted(set(RECORD.read_text("utf-8").splitlines()) - today()) == []


def test_nothing_is_public_by_accident():
    assert sorted(today() - set(RECORD.read_text("utf-8").splitlines())) == []


def test_no_two_files_of_the_library_share_a_name():
    names = Counter(path.stem.lstrip("_") for path in Path(ct.__file__).parent.rglob("[!_]*.py"))
    assert [name for name, count in names.items() if count > 1] == []


if __name__ == "__main__":
    print(*sorted(today()), sep="\n")
