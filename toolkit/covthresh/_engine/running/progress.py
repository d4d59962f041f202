"""A progress bar that stays out of the way of short work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY = 1.0  # seconds before an unrequested bar appears


def is_shown(show: bool | None) -> bool:
    return bool(show or (show is None and sys.stderr is not None and sys.stderr.isatty()))


@contextmanager
def progress_bar(
    show: bool | None, total: int, label: str, unit: str
) -> Iterator[Callable[[int], object]]:
    """Give a function that advances the bar. With ``show=None``, only long work on a terminal."""
    if not is_shown(show):
        yield lambda steps: None
        return
    from tqdm import tqdm

    delay = 0.0 if show else _DELAY
    with tqdm(total=total, desc=label, unit=unit, unit_scale=True, delay=delay, leave=False) as bar:
        yield bar.update
