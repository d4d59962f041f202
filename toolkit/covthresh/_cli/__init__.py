"""The ``covthresh`` command."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .._base.advice import in_the_shell
from .._base.messages import CovthreshWarning, forgive_legacy_output
from .._kernels import compiling, jit
from . import check_command, estimate_command, network_command
from .flags import parse
from .input_and_output import leaving_no_partial_files

_COMMANDS = {"estimate": estimate_command.run, "network": network_command.run}
_INTERRUPTED = 130


def _say(message: object) -> None:
    print(f"covthresh: {message}", file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    forgive_legacy_output()
    arguments = parse(argv)
    if arguments.command == "check":
        return check_command.run(arguments)
    heard: list[str] = []

    def show(message: Any, *_: Any, **__: Any) -> None:
        heard.append(str(message))
        _say(f"warning: {message}")

    try:
        with (
            warnings.catch_warnings(),
            in_the_shell(),
            leaving_no_partial_files(),
            compiling.watcher.always_speaking(),
        ):
            warnings.simplefilter("always", CovthreshWarning)
            warnings.showwarning = show
            report = _COMMANDS[arguments.command](arguments)
            summary = report.json(heard) if arguments.json else report.text()
        if jit.unsaved:
            _say(
                f"could not save its kernels ({min(jit.unsaved)}). Set NUMBA_CACHE_DIR to a folder."
            )
        print(summary, flush=True)
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, MemoryError) as error:
        _say(f"error: {error}")
        return 1
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED
    return 0
