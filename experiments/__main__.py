"""``python -m experiments list | all | NAME --out DIR``."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from .catalogue import EXPERIMENTS
from .harness.arguments import add_run_flags, load_function, load_table
from .harness.context import Context
from .harness.output import write, write_report


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m experiments", description="Reproduce and probe Cai and Liu (2011)."
    )
    parser.add_argument("name", choices=["list", "all", *EXPERIMENTS], metavar="list | all | NAME")
    parser.add_argument(
        "--out", type=Path, default=Path("results"), metavar="DIR", help="default results"
    )
    parser.add_argument(
        "--estimator",
        type=load_function,
        action="append",
        default=[],
        metavar="FILE.py:NAME",
        help="your function from X to a matrix, beside the others; repeat for more",
    )
    real = parser.add_argument_group("heldout and ablation").add_argument
    real("--data", type=Path, metavar="FILE", help="your table, in place of SRBCT")
    real("--transpose", action="store_true", default=None, help="it has a row for each variable")
    real("--time-order", action="store_true", help="train on a run of rows, and test on the next")
    add_run_flags(parser)
    arguments = parser.parse_args(argv)
    if arguments.name == "list":
        for name, module in EXPERIMENTS.items():
            print(f"{name:<17}{str(module.__doc__).splitlines()[0]}")
        return 0
    estimators = dict(arguments.estimator)
    if estimators and arguments.name not in ("tables", "heldout", "compare", "all"):
        parser.error("--estimator applies to tables, heldout, compare and all")
    if (arguments.data or arguments.time_order) and arguments.name not in (
        "heldout",
        "ablation",
        "all",
    ):
        parser.error("--data and --time-order apply to heldout, ablation and all")
    try:
        table = load_table(arguments.data, arguments.transpose) if arguments.data else None
    except (ValueError, OSError, MemoryError) as error:
        parser.error(str(error))
    if len(estimators) < len(arguments.estimator):
        parser.error("each --estimator needs a name of its own")
    try:
        (checkpoint := arguments.out / "checkpoints").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {arguments.out}: {error.strerror}")
    context = Context(
        arguments.seed,
        arguments.quick,
        estimators=estimators,
        checkpoint=checkpoint,
        n_jobs=arguments.jobs,
        table=table,
        time_order=arguments.time_order,
    )
    results = {}
    for name in EXPERIMENTS if arguments.name == "all" else [arguments.name]:
        result = results[name] = EXPERIMENTS[name].run(context)
        write(arguments.out, name, result, context)
        print(f"{name}: {result.summary}", flush=True)
    print(
        "Wrote",
        write_report(arguments.out, results, context) if arguments.name == "all" else arguments.out,
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
