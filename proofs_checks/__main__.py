"""``python -m proofs_checks [NAME…]``."""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import covthresh as ct
from experiments.harness.arguments import add_run_flags, forgive_legacy_output, load_function
from experiments.harness.claims import FAILS, HOLDS, INCONCLUSIVE, all_hold
from experiments.harness.context import Context
from experiments.harness.subject import FAULTS, Subject

from . import CHECKS


def _rule(text: str) -> ct.rules.Rule:
    try:
        return ct.rule(load_function(text)[1]) if ":" in text else ct.rules.resolve(text)
    except (TypeError, ValueError) as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    listing = [
        f"  {name:<17}{str(check.function.__doc__).splitlines()[0]}"
        for name, check in CHECKS.items()
    ]
    parser = argparse.ArgumentParser(
        "python -m proofs_checks",
        description="Check Cai and Liu (2011) numerically. Exits with 1 if a claim fails.",
        epilog="\n".join(
            ["checks:", *listing, "faults:", *(f"  {k:<17}{v}" for k, v in FAULTS.items())]
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="default all")
    parser.add_argument("--json", type=Path, metavar="FILE", help="write the claims here too")
    parser.add_argument(
        "--rule",
        type=_rule,
        default="adaptive_lasso",
        metavar="FILE.py:NAME",
        help="your rule, or a built-in one's name",
    )
    parser.add_argument(
        "--fault",
        choices=FAULTS,
        metavar="FAULT",
        help="break the estimator, to see the checks fail",
    )
    parser.add_argument(
        "--estimator",
        type=load_function,
        metavar="FILE.py:NAME",
        help="your function from X to a matrix or a fit, in place of δ = 2",
    )
    add_run_flags(parser)
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.names if name not in CHECKS]:
        parser.error(f"no check {unknown[0]!r}; choose from {', '.join(CHECKS)}")
    if arguments.estimator and arguments.fault:
        parser.error("--fault breaks the library's estimator, so it cannot go with --estimator")
    if arguments.json and (arguments.json.is_dir() or not arguments.json.parent.is_dir()):
        parser.error(f"--json needs a file in a folder that exists; got {arguments.json}")
    return arguments


def main(argv: Sequence[str] | None = None) -> int:
    forgive_legacy_output()
    arguments = _parse(argv)
    context = Context(
        arguments.seed,
        arguments.quick,
        Subject(arguments.rule, arguments.fault, arguments.estimator),
        n_jobs=arguments.jobs,
    )
    claims, notes = [], []
    for name in arguments.names or CHECKS:
        for item in CHECKS[name].run(context):
            if isinstance(item, str):
                notes.append({"check": name, "note": item})
                line = f"({item})"
            else:
                claims.append({"check": name, **item._asdict()})
                line = "{} | predicted {} | measured {} | {}".format(*item)
            print(f"{name:<16}{line}", flush=True)
    tally = Counter(claim["verdict"] for claim in claims)
    print(f"{tally[HOLDS]} hold, {tally[FAILS]} fail, {tally[INCONCLUSIVE]} inconclusive.")
    if arguments.json:
        record = {
            "seed": context.seed,
            "quick": context.quick,
            "rule": arguments.rule.name,
            "fault": arguments.fault,
            "estimator": arguments.estimator and context.subject.name,
        }
        arguments.json.write_text(
            json.dumps(record | {"claims": claims, "notes": notes}, indent=2, ensure_ascii=False),
            encoding="utf-8",
        )
    return int(tally[FAILS] > 0 or (arguments.strict and not all_hold(tally)))


if __name__ == "__main__":
    sys.exit(main())
