"""``python -m experiments list | all | NAME --out DIR``."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from covthresh.checks import add_run_flags, load_function

from .catalogue import COMPARISONS, EXPERIMENTS, OPEN_PROBES
from .harness.arguments import load_table
from .harness.claims import HOLDS
from .harness.context import Context
from .harness.output import write, write_report
from .harness.result import Result
from .harness.subject import Subject


def main(argv: Sequence[str] | None = None) -> int:
    if hasattr(sys.stdout, "reconfigure"):  # a legacy console may lack δ
        sys.stdout.reconfigure(errors="backslashreplace")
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
    real = parser.add_argument_group("heldout, ablation, backtest and weak_spots").add_argument
    real(
        "--data",
        type=Path,
        metavar="FILE",
        help="your table; for backtest, returns with the oldest first",
    )
    real("--transpose", action="store_true", default=None, help="it has a row for each variable")
    real("--time-order", action="store_true", help="train on a run of rows, and test on the next")
    add_run_flags(parser)
    arguments = parser.parse_args(argv)
    if arguments.name == "list":
        for name, module in EXPERIMENTS.items():
            print(f"{name:<17}{str(module.__doc__).splitlines()[0]}")
        return 0
    estimators = dict(arguments.estimator)
    if estimators and arguments.name not in (*COMPARISONS, *OPEN_PROBES, "all"):
        parser.error(f"--estimator applies to {', '.join(COMPARISONS + OPEN_PROBES)} and all")
    if (arguments.data or arguments.time_order) and arguments.name not in (
        "heldout",
        "ablation",
        "backtest",
        "weak_spots",
        "all",
    ):
        parser.error(
            "--data and --time-order apply to heldout, ablation, backtest, weak_spots and all"
        )
    try:
        table = (
            load_table(arguments.data, arguments.transpose, arguments.name == "backtest")
            if arguments.data
            else None
        )
    except (ValueError, OSError, MemoryError) as error:
        parser.error(str(error))
    if len(estimators) < len(arguments.estimator):
        parser.error("each --estimator needs a name of its own")
    checkpoints = arguments.out / "checkpoints"
    try:
        checkpoints.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {arguments.out}: {error.strerror}")
    context = Context(
        arguments.seed,
        arguments.quick,
        estimators=estimators,
        n_jobs=arguments.jobs,
        table=table,
        time_order=arguments.time_order,
    )
    results: dict[str, Result] = {}
    for name, result, run_context in _runs(arguments.name, context, checkpoints):
        write(arguments.out, name, results.setdefault(name, result), run_context)
        print(f"{name}: {result.summary}", flush=True)
        for claim in result.claims:
            if claim.verdict != HOLDS:
                print(f"  {claim.statement}: {claim.verdict}")
        if result.skipped:
            print(f"  These do not apply: {'; '.join(result.skipped)}.")
    if estimators and arguments.name == "all":
        others = [name for name in EXPERIMENTS if name not in COMPARISONS + OPEN_PROBES]
        print(f"--estimator does not apply to {', '.join(others)}.")
    print("Wrote", write_report(arguments.out, list(EXPERIMENTS)))
    verdicts = [claim.verdict for result in results.values() for claim in result.claims]
    if arguments.strict and not verdicts:
        print("No claim was checked, which --strict counts as a failure.", file=sys.stderr)
    return int(arguments.strict and set(verdicts) != {HOLDS})


def _runs(asked: str, shared: Context, checkpoints: Path) -> Iterator[tuple[str, Result, Context]]:
    """A probe of a researcher's estimator is called PROBE_ESTIMATOR, and so are its files."""
    for name in EXPERIMENTS if asked == "all" else [asked]:
        # Two experiments may mean different estimators by one name, so each has a folder.
        context = replace(shared, checkpoint=checkpoints / name)
        theirs = context.estimators if name in OPEN_PROBES else {}
        if asked == "all" or not theirs:
            yield name, EXPERIMENTS[name].run(context), context
        for label, function in theirs.items():
            with_estimator = replace(context, subject=Subject(estimator=(label, function)))
            result = EXPERIMENTS[name].run(with_estimator)
            result.title, result.summary = (
                f"{result.title}, for {label}",
                f"With {label} in place of δ = 2. {result.summary}",
            )
            result.data = {f"{stem}_{label}": frame for stem, frame in result.data.items()}
            result.figures = {f"{stem}_{label}": figure for stem, figure in result.figures.items()}
            yield f"{name}_{label}", result, with_estimator


if __name__ == "__main__":
    sys.exit(main())
