"""What each subject adds to the error of a correlation."""

import math

from .._base.aliases import Array
from .jit import reduction


@reduction
def subject_influences(data: Array, starts: Array, rows: Array, columns: Array, out: Array) -> None:
    """Σ (xy − r (x² + y²)/2) over each subject's samples, with x and y scaled to length 1.

    Over all the subjects these add up to 0, and their squares estimate the variance of r.

    Parameters
    ----------
    data : (p, n), with variables of length 1 or 0, and each subject's samples side by side
    starts : (subjects + 1,), where each subject's samples begin, and then n
    rows, columns : (m,) positions
    out : (m, subjects), gets the sums
    """
    for pair in range(rows.size):
        x = data[rows[pair]]
        y = data[columns[pair]]
        r = 0.0
        for k in range(x.size):
            r += x[k] * y[k]
        r = math.copysign(min(abs(r), 1.0), r)
        for subject in range(starts.size - 1):
            subject_x = x[starts[subject] : starts[subject + 1]]
            subject_y = y[starts[subject] : starts[subject + 1]]
            total = 0.0
            for k in range(subject_x.size):
                squares = subject_x[k] ** 2 + subject_y[k] ** 2
                total += subject_x[k] * subject_y[k] - r * squares / 2
            out[pair, subject] = total
