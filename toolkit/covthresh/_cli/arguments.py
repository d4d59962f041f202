"""The command's flags."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._version import __version__

_EXAMPLES = """\
examples:
  covthresh estimate --dataset srbct200 --plot support.png
  covthresh estimate returns.csv --exclude ticker --out fit.npz --edges pairs.csv
  covthresh estimate genes.tsv.gz --transpose --fdr 0.05 --json
  covthresh estimate wide.npy --delta 2 --stream --edges pairs.parquet
"""


def _delta(text: str) -> float | str:
    if text in ("cv", "qiu"):
        return text
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"use a number ≥ 0 such as 2, or cv or qiu; got {text!r}")


def _delimiter(text: str) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(character) != 1:
        raise argparse.ArgumentTypeError(f"use one character, or tab or space; got {text!r}")
    return character


def _add_input(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a table with a row for each sample: CSV or TSV (also gzipped), xlsx, .npy or Parquet",
    )
    source.add_argument(
        "--dataset",
        choices=("srbct", "srbct200"),
        help="the paper's tumour data: all genes, or 200",
    )
    add = parser.add_argument_group("reading").add_argument
    add("--transpose", action="store_true", help="the file has a row for each variable")
    add(
        "--exclude",
        action="append",
        default=[],
        metavar="NAME",
        help="leave out a column; repeat for more",
    )
    add(
        "--missing",
        choices=("raise", "pairwise"),
        default="raise",
        help="pairwise: each pair uses the rows where both are observed",
    )
    add = parser.add_argument_group("reading, where the file is ambiguous").add_argument
    either = argparse.BooleanOptionalAction
    add("--header", action=either, help="whether the first row holds names")
    add("--labels", action=either, help="whether the first column holds labels")
    add("--skip", type=int, default=0, metavar="N", help="ignore the first N lines")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="one character, or tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--sheet", metavar="NAME", help="which sheet of a workbook")


def _add_estimation(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("estimating")
    level, add = group.add_mutually_exclusive_group(), group.add_argument
    level.add_argument(
        "--delta",
        type=_delta,
        default="cv",
        help="a number (the theory uses 2), cv or qiu; default cv",
    )
    level.add_argument(
        "--fdr", type=float, metavar="LEVEL", help="choose delta for this false discovery rate"
    )
    add(
        "--rule",
        choices=("hard", "soft", "scad", "adaptive_lasso"),
        default="adaptive_lasso",
        help="default adaptive_lasso",
    )
    add("--cv", type=int, default=5, metavar="FOLDS", help="default 5")
    add("--seed", type=int, default=0, metavar="N", help="shuffles the folds; default 0")
    add("--positive-definite", action="store_true", help="repair the estimate, keeping its pairs")
    add("--jobs", type=int, metavar="N", help="threads; default all cores")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("writing").add_argument
    add("--out", type=Path, metavar="PATH", help="the matrix: .npz, .mtx or .csv")
    add("--edges", type=Path, metavar="PATH", help="the named pairs: .csv, .csv.gz or .parquet")
    add("--plot", type=Path, metavar="PATH", help="a picture of the support: .png, .pdf or .svg")
    add(
        "--stream",
        action="store_true",
        help="write --edges as they are found, for more pairs than memory holds",
    )
    add("--json", action="store_true", help="print the summary as JSON")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    # No abbreviations: a later flag could make one ambiguous, and break a script.
    shared: dict[str, Any] = {
        "epilog": _EXAMPLES,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    about = "Estimate a sparse covariance matrix by adaptive thresholding."
    parser = argparse.ArgumentParser("covthresh", description=about, **shared)
    parser.add_argument("--version", action="version", version=f"covthresh {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    usage = "%(prog)s (FILE | --dataset NAME) [options]"
    estimate = commands.add_parser(
        "estimate", help="fit a table", usage=usage, description=about, **shared
    )
    for add_group in (_add_input, _add_estimation, _add_output):
        add_group(estimate)
    arguments = parser.parse_args(argv)
    if arguments.stream and not arguments.edges:
        estimate.error("--stream needs --edges PATH")
    if arguments.stream and (arguments.out or arguments.plot or arguments.positive_definite):
        estimate.error("--stream keeps no matrix, so drop --out, --plot and --positive-definite")
    if arguments.dataset and (arguments.transpose or arguments.exclude):
        estimate.error("--transpose and --exclude apply to a FILE, not to --dataset")
    return arguments
