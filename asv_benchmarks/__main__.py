"""``python -m asv_benchmarks [GROUP…]`` prints the table of ratios, as Markdown."""

import argparse
import warnings

import covthresh as ct

from .ratios import GROUPS


def main() -> None:
    parser = argparse.ArgumentParser("python -m asv_benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}")
    names = parser.parse_args().groups or list(GROUPS)
    if unknown := [name for name in names if name not in GROUPS]:
        parser.error(f"no group {unknown[0]!r}; choose from {', '.join(GROUPS)}")
    warnings.simplefilter("ignore", ct.CovthreshWarning)
    print("| work | against | ours, theirs | measured | must | goal | met |\n" + "|---" * 7 + "|")
    for name in names:
        for row in GROUPS[name]():
            marks = ("" if mark is None else f"{mark:g}" for mark in (row.must, row.goal))
            print(
                "|",
                " | ".join([*row[:3], f"{row.value:.3g}{row.unit}", *marks, row.met]),
                "|",
                flush=True,
            )


if __name__ == "__main__":
    main()
