"""``python -m asv_benchmarks [GROUP…]`` prints the table of ratios, as Markdown."""

import argparse
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

import covthresh as ct

from .ratios import GROUPS
from .rivals import on_table
from .rows import Row


def main() -> None:
    parser = argparse.ArgumentParser("python -m asv_benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}")
    parser.add_argument(
        "--table",
        action="append",
        default=[],
        type=Path,
        help="time a table of your own, whose longer side is its variables; repeatable",
    )
    arguments = parser.parse_args()
    names = arguments.groups or ([] if arguments.table else list(GROUPS))
    if unknown := [name for name in names if name not in GROUPS]:
        parser.error(f"no group {unknown[0]!r}; choose from {', '.join(GROUPS)}")
    warnings.simplefilter("ignore", ct.CovthreshWarning)
    libraries = [k for k in threadpool_info() if k["user_api"] == "blas"]
    kernels = {f"{k['internal_api']}, {k.get('architecture', 'its own')} kernel" for k in libraries}
    print("BLAS:", "; ".join(sorted(kernels)), end="\n\n")
    print("| work | against | ours, theirs | measured |\n" + "|---" * 4 + "|")
    for row in chain(*(GROUPS[name]() for name in names), *map(_users_table, arguments.table)):
        cells = [*row[:3], f"{row.value:.3g}{row.unit}"]
        print("|", " | ".join(cells), "|", flush=True)


def _users_table(path: Path) -> Iterator[Row]:
    X = np.asarray(ct.read_table(path), float)
    yield from on_table(path.stem, np.ascontiguousarray(X.T if len(X) > X.shape[1] else X))


if __name__ == "__main__":
    main()
