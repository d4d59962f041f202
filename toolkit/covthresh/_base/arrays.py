"""For code that needs an array, and may be given a sparse matrix."""

from typing import Any

from scipy import sparse


def densified(values: Any) -> Any:
    return values.toarray() if sparse.issparse(values) else values
