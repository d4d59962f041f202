"""The command's flags."""

import argparse
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._estimators.declared import ESTIMATORS
from .._estimators.networks.pair_tests import names_of_tests
from .._inputs.transforms import TRANSFORMS
from .._version import __version__
from ..checks._command import add_check_flags
from .methods import fill_defaults

_EXAMPLES = """\
examples:
  covthresh estimate --dataset srbct200 --plot support.png
  covthresh estimate returns.csv --method blend --out fit.npz
  covthresh estimate wide.npy --delta 2 --stream --edges pairs.parquet
  covthresh network cells.h5ad --transform counts --edges pairs.csv --nodes genes.csv
  covthresh network genes.csv --metadata samples.csv --adjust batch,age --edges pairs.graphml
  covthresh network patients.csv --groups diagnosis --plot changes.png
  covthresh check my_theorem.py --quick
"""

_SECOND_FILES = ("metadata", "other", "against")


def _number_or(*words: str, kind: type = float) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        with suppress(ValueError):
            if text in words or 0 <= kind(text) < math.inf:
                return text if text in words else kind(text)
        number = "whole number" if kind is int else "number"
        raise argparse.ArgumentTypeError(
            f"use a {number} ≥ 0{''.join(f', or {word}' for word in words)}; got {text!r}"
        )

    return convert


def _delimiter(text: str) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(character) != 1:
        raise argparse.ArgumentTypeError(f"use one character, or tab or space; got {text!r}")
    return character


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _transforms(text: str) -> str | tuple[str | None, ...] | None:
    names = _names(text)
    if len(names) > 2 or not {*names} <= {*TRANSFORMS, "none"}:
        raise argparse.ArgumentTypeError(f"use {', '.join(TRANSFORMS)} or none; got {text!r}")
    chosen = tuple(None if name == "none" else name for name in names)
    return chosen if len(chosen) == 2 else chosen[0]


def _add_input(parser: argparse.ArgumentParser) -> None:
    """The flags that say which table to read, and how."""
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a table: text, xlsx, NumPy, Parquet, MatrixMarket, GEO, GCT, BIOM, 10x or AnnData",
    )
    source.add_argument(
        "--dataset",
        choices=("srbct", "srbct200"),
        help="the paper's tumour data: all genes, or 200",
    )
    add = parser.add_argument_group("reading").add_argument
    either = argparse.BooleanOptionalAction
    several: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAME"}
    add("--transpose", action=either, help="whether the file has a row for each variable")
    add("--exclude", **several, help="repeatable; leave out a name, or a pattern such as MT-*")
    add("--columns", **several, help="read only this name or pattern; repeatable")
    add(
        "--na",
        action="append",
        default=[],
        metavar="VALUE",
        help="a code for a missing value, or none; repeatable",
    )
    add(
        "--missing",
        choices=("raise", "pairwise"),
        help="pairwise: each pair uses the rows where both are observed",
    )
    add = parser.add_argument_group("reading, where the file is ambiguous").add_argument
    add("--keep", **several, help="read this as data, whatever it looks like; repeatable")
    add("--table", metavar="WHICH", help="which of several tables: its number or title")
    add("--header", action=either, help="whether the first row holds names")
    add("--labels", action=either, help="whether the first column holds labels")
    add("--skip", type=int, default=0, metavar="N", help="ignore the first N lines")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="one character, or tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--sheet", metavar="NAME", help="which sheet of a workbook")


def _add_estimation(parser: argparse.ArgumentParser) -> None:
    """The flags that choose and tune an estimator."""
    group = parser.add_argument_group("estimating")
    add = group.add_argument
    add(
        "--method",
        choices=ESTIMATORS,
        default="adaptive",
        help="default adaptive, the paper's; blend is the most accurate",
    )
    add(
        "--rule",
        choices=("hard", "soft", "scad", "adaptive_lasso"),
        help="default adaptive_lasso, or soft for poet",
    )
    add(
        "--transform",
        choices=TRANSFORMS,
        help="ranks, depth-scaled logs of counts, or centred log ratios",
    )
    either = group.add_mutually_exclusive_group().add_argument
    either("--weights", metavar="COLUMN", help="the column that holds each row's reliability")
    either("--halflife", type=float, metavar="ROWS", help="favour the last rows, halving so often")
    add("--cv", type=int, metavar="FOLDS", help="default 5")
    add(
        "--risk",
        choices=("covariance", "correlation"),
        help="what cross-validation scores; the second suits mixed units; default covariance",
    )
    add(
        "--series",
        action=argparse.BooleanOptionalAction,
        help="the rows are in time order; by default the blend detects that",
    )
    add("--seed", type=int, metavar="N", help="shuffles the folds, and draws gaps; default 0")
    add("--positive-definite", action="store_true", help="repair the estimate, keeping its pairs")
    add(
        "--repair",
        choices=("fspd", "nearest"),
        help="repair it, keeping its pairs or its variances",
    )
    add = parser.add_argument_group("--method adaptive").add_mutually_exclusive_group().add_argument
    add(
        "--delta",
        type=_number_or("cv", "qiu"),
        help="a number (the theory uses 2), cv or qiu; default cv",
    )
    add("--fdr", type=float, metavar="LEVEL", help="choose delta for this false discovery rate")
    add = parser.add_argument_group("--method universal").add_argument
    add("--threshold", type=_number_or("cv"), help="a number, or cv; default cv")
    add("--on", choices=("covariance", "correlation", "fisher_z"), help="default covariance")
    add = parser.add_argument_group("--method poet").add_argument
    add("--factors", type=_number_or("auto", kind=int), metavar="K", help="default auto")
    add("--c", type=_number_or("auto"), help="the level, or auto to stay definite; default 0.5")
    add = parser.add_argument_group("for --method graphical-lasso").add_argument
    add("--penalty", type=_number_or("cv"), help="on the correlations, or cv; default cv")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("writing").add_argument
    add("--out", type=Path, metavar="PATH", help="the matrix: .npz, .mtx or .csv")
    add("--edges", type=Path, metavar="PATH", help="the pairs: .csv, .tsv, .parquet or .graphml")
    add("--plot", type=Path, metavar="PATH", help="a picture of the support: .png, .pdf or .svg")
    add(
        "--stream",
        action="store_true",
        default=None,
        help="write --edges as they are found, for more pairs than memory holds",
    )


def _add_testing(parser: argparse.ArgumentParser) -> None:
    """The flags that choose a network's test, and describe its study."""
    group = parser.add_argument_group("testing")
    add = group.add_argument
    add(
        "--fdr",
        type=float,
        default=0.05,
        metavar="LEVEL",
        help="the false discovery rate; default 0.05",
    )
    add(
        "--transform",
        type=_transforms,
        metavar="HOW",
        help="rank, counts (depth-scaled logs) or clr; with --other, perhaps two, as counts,none",
    )
    add(
        "--test",
        choices=names_of_tests(),
        default="guarded",
        help="sharp has more power on few rows",
    )
    add("--direct", action="store_true", help="test partial correlations, to find direct links")
    add("--min-correlation", type=float, default=0.0, metavar="R", help="find those above this")
    add("--focus", action="append", default=[], metavar="A,B", help="only pairs with these columns")
    add = group.add_mutually_exclusive_group().add_argument
    add("--other", type=Path, metavar="FILE", help="only pairs across FILE and this table")
    add("--against", type=Path, metavar="FILE", help="find the pairs that differ in this table")
    add("--groups", metavar="COLUMN", help="find the pairs that differ between its two values")
    names: dict[str, Any] = {"type": _names, "action": "extend", "default": [], "metavar": "A,B"}
    group.add_argument("--compare", **names, help="which two of more --groups")
    add = parser.add_argument_group("the study's design").add_argument
    add("--adjust", **names, help="regress out these columns, such as batch and age")
    add("--subjects", metavar="COLUMN", help="rows that share its value may depend on each other")
    add("--totals", metavar="COLUMN", help="library sizes, if the table has only some of the genes")
    add(
        "--min-prevalence",
        type=float,
        default=0.0,
        metavar="SHARE",
        help="leave out columns that are nonzero in less than this share of the rows",
    )
    add(
        "--outliers",
        choices=("auto", "downweight", "keep"),
        default="auto",
        help="which outlying rows to scale down: by default those that would make false pairs",
    )
    add(
        "--factors",
        type=_count_or_auto,
        default=0,
        metavar="K",
        help="remove K principal components, or auto",
    )
    add("--series", action="store_true", help="the rows are in time order, within any subject")
    add(
        "--metadata",
        type=Path,
        metavar="FILE",
        help="a row for each sample, with the columns of --adjust, --subjects, --totals and "
        "--groups",
    )
    add(
        "--match",
        metavar="COLUMN",
        help="the column of --metadata that names the samples; or OURS=THEIRS, or position",
    )
    for flag in _SECOND_FILES:
        add(f"--{flag}-sheet", metavar="NAME", help=f"which sheet, if --{flag} is a workbook")
    add = parser.add_argument_group("writing").add_argument
    add("--edges", type=Path, metavar="PATH", help="the pairs: .csv, .tsv, .parquet or .graphml")
    add("--nodes", type=Path, metavar="PATH", help="each variable's degree, component and strength")
    add("--modules", action="store_true", help="find modules, and add them to --nodes")
    add("--plot", type=Path, metavar="PATH", help="a picture: .png, .pdf or .svg")
    add("--stream", action="store_true", help="never hold the pairs; automatic if they do not fit")


def _count_or_auto(text: str) -> int | str:
    if text != "auto" and not text.isdigit():
        raise argparse.ArgumentTypeError(f"use a whole number, or auto; got {text!r}")
    return text if text == "auto" else int(text)


def _add_running(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--jobs", type=int, metavar="N", help="threads; default all cores")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--json", action="store_true", help="print the summary as JSON")


def _settle_estimate(arguments: argparse.Namespace) -> None:
    fill_defaults(arguments)
    arguments.repair = arguments.repair or ("fspd" if arguments.positive_definite else None)
    if arguments.stream and not arguments.edges:
        raise ValueError("--stream needs --edges PATH")
    if arguments.stream and (arguments.out or arguments.plot or arguments.repair):
        raise ValueError("--stream keeps no matrix, so drop --out, --plot and any repair")


def _settle_network(arguments: argparse.Namespace) -> None:
    """Fill in a network's defaults, and raise for flags that cannot go together."""
    arguments.missing = arguments.missing or "raise"
    if arguments.stream and arguments.plot:
        raise ValueError("--stream keeps no pairs, so drop --plot")
    if arguments.compare and not (
        arguments.groups and len({*arguments.compare}) == len(arguments.compare) == 2
    ):
        raise ValueError("--compare names two different values of the --groups column")
    if arguments.modules and (arguments.stream or not arguments.nodes):
        raise ValueError("--modules adds to --nodes PATH, and cannot go with --stream")
    for flag in _SECOND_FILES:
        if getattr(arguments, f"{flag}_sheet") and not getattr(arguments, flag):
            raise ValueError(f"--{flag}-sheet needs --{flag} FILE")
    if arguments.match and not arguments.metadata:
        raise ValueError("--match needs --metadata FILE")
    named = [*arguments.adjust, arguments.subjects, arguments.groups, arguments.totals]
    if arguments.metadata and not any(named):
        raise ValueError("--metadata needs --adjust, --subjects or --groups to name its columns")
    if isinstance(arguments.transform, tuple) and not arguments.other:
        raise ValueError("two transforms need a second table, --other")
    for flag, given in {
        "--factors": arguments.factors,
        "--direct": arguments.direct,
        "--min-correlation": arguments.min_correlation,
        "--test sharp": arguments.test == "sharp",
    }.items():
        if given and (arguments.groups or arguments.against):
            raise ValueError(
                f"{flag} is for one group: the test of a difference has no form that takes it"
            )


def build_parser() -> argparse.ArgumentParser:
    """The parser of the three commands: estimate, network and check."""
    # No abbreviations: a later flag could make one ambiguous, and break a script.
    shared: dict[str, Any] = {
        "epilog": _EXAMPLES,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    about = "Estimate a large covariance matrix, find the pairs that are real, or check a claim."
    parser = argparse.ArgumentParser("covthresh", description=about, **shared)
    parser.add_argument("--version", action="version", version=f"covthresh {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    usage = "%(prog)s (FILE | --dataset NAME) [options]"
    for name, job, groups, settle in (
        (
            "estimate",
            "estimate the covariance matrix",
            (_add_estimation, _add_output),
            _settle_estimate,
        ),
        (
            "network",
            "find the pairs that are real, or that differ",
            (_add_testing,),
            _settle_network,
        ),
    ):
        command = commands.add_parser(name, help=job, usage=usage, description=job, **shared)
        command.set_defaults(settle=settle, refuse=command.error)
        for add_group in (_add_input, *groups, _add_running):
            add_group(command)
    job = "run the checks in your file, and then their controls, which must fail"
    command = commands.add_parser("check", help=job, description=job, allow_abbrev=False)
    command.set_defaults(refuse=command.error)
    command.add_argument("file", type=Path, metavar="FILE.py", help="it uses @ct.checks.check")
    add_check_flags(command)
    return parser


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read a command line. Flags that cannot go together end the program with its usage."""
    parser = build_parser()
    arguments, unread = parser.parse_known_args(argv)
    if arguments.command == "check" and not any(word.startswith("-") for word in unread):
        arguments.names += unread  # argparse stops taking names at the first flag
        return arguments
    if unread:
        parser.error(f"unrecognized arguments: {' '.join(unread)}")
    try:
        arguments.settle(arguments)
        for flag in ("transpose", "exclude", "columns", "keep", "na", "table"):
            if arguments.dataset and getattr(arguments, flag):
                raise ValueError(f"--{flag} applies to a FILE, not to --dataset")
    except ValueError as error:
        arguments.refuse(str(error))
    return arguments
