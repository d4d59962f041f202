"""``covthresh check``: run the checks in a user's file, and then their controls."""

from argparse import ArgumentTypeError, Namespace

from ..checks import Check
from ..checks._command import run_checks
from ..checks._user_files import load_file


def run(arguments: Namespace) -> int:
    """Return the exit status."""
    try:
        module = load_file(arguments.file)
    except ArgumentTypeError as error:
        arguments.refuse(str(error))
    attached = {name: getattr(value, "check", None) for name, value in vars(module).items()}
    checks = {name: check for name, check in attached.items() if isinstance(check, Check)}
    if not checks:
        arguments.refuse(f"{arguments.file} has no check. Mark a function with @ct.checks.check")
    return run_checks(checks, arguments, arguments.refuse, with_controls=True)
