"""Runs checks from a command line, and reports their verdicts."""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._base.messages import forgive_legacy_output
from .._extensions.user_rule import rule
from ..rules import Rule, resolve
from ._claims import FAILS, HOLDS, INCONCLUSIVE
from ._context import Context
from ._registry import Check, Control
from ._subject import FAULTS, Subject
from ._user_files import load_function


def _seed(text: str) -> int:
    if not text.isdigit():
        raise argparse.ArgumentTypeError(f"use a whole number ≥ 0; got {text!r}")
    return int(text)


def _rule(text: str) -> Rule:
    try:
        return rule(load_function(text)[1]) if ":" in text else resolve(text)
    except (TypeError, ValueError) as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_run_flags(parser: argparse.ArgumentParser) -> None:
    """Give a command of your own the flags ``--quick``, ``--strict``, ``--seed`` and ``--jobs``.

    Examples
    --------
    >>> parser = argparse.ArgumentParser()
    >>> add_run_flags(parser)
    >>> parser.parse_args(["--seed", "3"]).seed
    3
    """
    add = parser.add_argument
    add("--quick", action="store_true", help="small sizes and few replications")
    add("--strict", action="store_true", help="exit with 1 unless there are claims, and all hold")
    add("--seed", type=_seed, default=0, metavar="N", help="default 0")
    add("--jobs", type=int, default=-1, metavar="N", help="default all cores")


def add_check_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="the checks to run; default all")
    add_run_flags(parser)
    add("--json", type=Path, metavar="FILE", help="write the claims here too")
    add = parser.add_argument_group("for checks that use their context's subject").add_argument
    add(
        "--rule",
        type=_rule,
        default="adaptive_lasso",
        metavar="FILE.py:NAME",
        help="your rule, or a built-in one's name",
    )
    add(
        "--fault",
        choices=FAULTS,
        metavar="FAULT",
        help="break the estimator, to see the checks fail",
    )
    add(
        "--estimator",
        type=load_function,
        metavar="FILE.py:NAME",
        help="your function from X to a matrix or a fit, in place of δ = 2",
    )


def _all_hold(verdicts: Collection[str]) -> bool:
    """The test of ``--strict``, to which it is a failure if nothing was checked."""
    if not verdicts:
        print("No claim was checked, which --strict counts as a failure.", file=sys.stderr)
    return set(verdicts) == {HOLDS}


def main(
    checks: Mapping[str, Check], argv: Sequence[str] | None = None, prog: str | None = None
) -> int:
    """Give a collection of checks a command of its own, with the flags of ``covthresh check``.

    It does not run their controls, which suits a large collection whose tests do that.

    Parameters
    ----------
    checks : dict of str to Check
        The checks, by name.
    argv : sequence of str, optional
        The flags. By default those of this process.
    prog : str, optional
        The command's name, for its help.

    Returns
    -------
    int
        The exit status: 1 if a claim fails, and 0 otherwise.

    Examples
    --------
    >>> import covthresh as ct
    >>> small = ct.checks.Check(lambda: ct.checks.at_most("1 is small", 1, 2), ())
    >>> ct.checks.main({"small": small}, [])
    small           1 is small | predicted ≤ 2 | measured 1 | holds
    1 hold, 0 fail, 0 inconclusive.
    0
    """
    forgive_legacy_output()
    lines = ["checks:"]
    for name, check in checks.items():
        lines.append(f"  {name:<17}{str(check.function.__doc__).splitlines()[0]}")
    lines += ["faults:", *(f"  {name:<17}{effect}" for name, effect in FAULTS.items())]
    parser = argparse.ArgumentParser(
        prog,
        description="Check claims numerically. Exits with 1 if one fails.",
        epilog="\n".join(lines),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add_check_flags(parser)
    return run_checks(checks, parser.parse_args(argv), parser.error, with_controls=False)


def run_checks(
    checks: Mapping[str, Check],
    arguments: argparse.Namespace,
    refuse: Callable[[str], NoReturn],
    with_controls: bool,
) -> int:
    """Print a line for each claim and control, and return the exit status."""
    _check_arguments(checks, arguments, refuse)
    subject = Subject(arguments.rule, arguments.fault, arguments.estimator)
    context = Context(arguments.seed, arguments.quick, subject, n_jobs=arguments.jobs)
    chosen = {name: checks[name] for name in arguments.names or checks}
    claims, notes = _claims_and_notes(chosen, context)
    tally = Counter(claim["verdict"] for claim in claims)
    print(f"{tally[HOLDS]} hold, {tally[FAILS]} fail, {tally[INCONCLUSIVE]} inconclusive.")
    record = {
        "seed": context.seed,
        "quick": context.quick,
        "rule": arguments.rule.name,
        "fault": arguments.fault,
        "estimator": arguments.estimator and subject.name,
        "claims": claims,
        "notes": notes,
    }
    has_failed = tally[FAILS] > 0 or (arguments.strict and not _all_hold(tally))
    if with_controls:
        controls = _controls(chosen, context)
        record["controls"] = controls
        has_failed |= not all(control["rejected"] for control in controls)
    if arguments.json:
        arguments.json.write_text(json.dumps(record, indent=2, ensure_ascii=False), "utf-8")
    return int(has_failed)


def _check_arguments(
    checks: Mapping[str, Check], arguments: argparse.Namespace, refuse: Callable[[str], NoReturn]
) -> None:
    for name in arguments.names:
        if name not in checks:
            refuse(f"no check {name!r}; choose from {', '.join(checks)}")
    if arguments.estimator and arguments.fault:
        refuse("--fault breaks the library's estimator, so it cannot go with --estimator")
    if arguments.json and (arguments.json.is_dir() or not arguments.json.parent.is_dir()):
        refuse(f"--json needs a file in a folder that exists; got {arguments.json}")
    if arguments.jobs == 0:
        refuse("--jobs must be a number of workers, or -1 for all cores")


def _claims_and_notes(checks: Mapping[str, Check], context: Context) -> tuple[list[Any], list[Any]]:
    claims = []
    notes = []
    for name, check in checks.items():
        for item in check.run(context):
            if isinstance(item, str):
                notes.append({"check": name, "note": item})
                line = f"({item})"
            else:
                claims.append({"check": name, **item._asdict()})
                line = "{} | predicted {} | measured {} | {}".format(*item)
            print(f"{name:<15} {line}", flush=True)
    return claims, notes


def _controls(checks: Mapping[str, Check], context: Context) -> list[dict[str, Any]]:
    """Run every control. One is *rejected* if some claim fails under it."""
    outcomes = []
    for name, check in checks.items():
        for control in check.controls:
            if isinstance(control, str) and context.subject.estimator:
                continue  # a fault cannot be put into a user's estimator
            claims = [item for item in check.run(context, control) if not isinstance(item, str)]
            failed = [claim for claim in claims if claim.verdict == FAILS]
            if failed:
                finding = f"measured {failed[0].measured} | fails, as it must"
            else:
                finding = "no claim fails, so the check cannot tell true from false"
            print(f"{name:<15} control {_described(control)} | {finding}", flush=True)
            outcomes.append(
                {"check": name, "control": _described(control), "rejected": bool(failed)}
            )
    rejected = [outcome for outcome in outcomes if outcome["rejected"]]
    print(f"{len(rejected)} of {len(outcomes)} controls fail, as all must.")
    return outcomes


def _described(control: Control) -> str:
    if isinstance(control, str):
        return control
    return ", ".join(f"{name}={getattr(k, '__name__', k)}" for name, k in control.items())
