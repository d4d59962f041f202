"""``python -m proofs_checks [NAME…]``."""

import sys
from collections.abc import Sequence

import covthresh as ct

from . import CHECKS


def main(argv: Sequence[str] | None = None) -> int:
    return ct.checks.main(CHECKS, argv, "python -m proofs_checks")


if __name__ == "__main__":
    sys.exit(main())
