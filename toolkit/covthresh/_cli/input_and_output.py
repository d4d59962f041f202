"""What every subcommand needs around its work: the input, checked outputs, and a cluster."""

import signal
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import fields
from itertools import combinations
from pathlib import Path
from typing import Any

from .. import datasets
from .._base.advice import can_take
from .._base.aliases import Array
from .._files.options import Contents, ReadOptions
from .._files.reader import read_contents, read_whole
from .._files.writing.atomic import check_output, replacing, unfinished
from .._inputs.tables.sample import Named
from .._inputs.transforms import USE_TOTALS

PLOT_SUFFIXES = (".png", ".pdf", ".svg")

_ENDINGS = "SIGTERM", "SIGHUP", "SIGXCPU"  # as a scheduler or a closed terminal sends
_CONNECT_SECONDS = 10


def checked_outputs(arguments: Namespace, suffixes: Mapping[str, Sequence[str]]) -> dict[str, Path]:
    outputs = {flag: getattr(arguments, flag) for flag in suffixes if getattr(arguments, flag)}
    inputs = [getattr(arguments, k, None) for k in ("file", "against", "other", "metadata")]
    for flag, path in outputs.items():
        if any(_same_file(path, given) for given in inputs if given):
            raise ValueError(f"--{flag} {path} is the input. Choose another name.")
        check_output(path, suffixes[flag])
    for first, second in combinations(outputs, 2):
        if _same_file(outputs[first], outputs[second]):
            raise ValueError(f"--{first} and --{second} are both {outputs[first]}. Use two names.")
    return outputs


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()


def read_input(arguments: Namespace, path: Path | None) -> Contents:
    if path is None:
        return Contents(datasets.srbct(subset=arguments.dataset == "srbct200")[0])
    return read_contents(path, read_options(arguments))


def read_options(arguments: Namespace) -> ReadOptions:
    """The reader's options, from the flags that have the same names."""
    given: dict[str, Any] = {
        field.name: getattr(arguments, field.name, None) for field in fields(ReadOptions)
    }
    given["sheet_option"] = "sheet"
    given |= {name: frozenset(value) for name, value in given.items() if isinstance(value, list)}
    given["gap_advice"] = None if arguments.missing == "pairwise" else _advice_on_gaps()
    given["notes"] = frozenset(filter(None, [getattr(arguments, "weights", None)]))
    given["has_metadata"] = bool(getattr(arguments, "metadata", None))
    return ReadOptions(**given)


def _advice_on_gaps() -> str:
    if can_take("missing"):
        return "Fill it in, or pass --missing pairwise."
    return "Fill it in, or drop its row or column."


def as_input(contents: Contents) -> Named:
    """Its advice on gaps is in the command's words."""
    return Named(
        contents.values,
        contents.column_names,
        gap_advice=_advice_on_gaps(),
        sample_names=contents.row_names,
        sideways=contents.sideways,
        positions=contents.column_numbers,
        is_from_a_file=True,
    )


def with_totals(
    part: Contents, path: Path, options: ReadOptions, transform: str | None
) -> tuple[Contents, Array | None]:
    """The whole table and the chosen columns' places, if ``--columns`` would cut its totals."""
    needs_whole = transform in USE_TOTALS and options.columns
    return read_whole(path, options, part) if needs_whole else (part, None)


def connect(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('--scheduler needs Dask: install the extra, "covthresh[dask]".') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"Cannot reach a Dask scheduler at {address}: {error}") from None


@contextmanager
def leaving_no_partial_files() -> Iterator[None]:
    """Within the block, a signal that ends the process removes unfinished output first."""

    def remove_and_end(number: int, _: object) -> None:
        for path in list(unfinished):
            with suppress(OSError):
                path.unlink()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    in_main = threading.current_thread() is threading.main_thread()
    endings = [getattr(signal, name) for name in _ENDINGS if in_main and hasattr(signal, name)]
    endings = [number for number in endings if signal.getsignal(number) == signal.SIG_DFL]
    for number in endings:
        signal.signal(number, remove_and_end)
    try:
        yield
    finally:
        for number in endings:
            signal.signal(number, signal.SIG_DFL)


def write_plot(path: Path, draw: Callable[[Any, Any], object]) -> None:
    """``draw`` gets the module of plots, which loads only now, and the axes."""
    from matplotlib.figure import Figure

    from .. import plots

    figure = Figure(figsize=(6.4, 6.0), dpi=200, layout="constrained")
    draw(plots, figure.subplots())
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
