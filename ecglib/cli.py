"""The ``ecgbook`` command. Nothing heavy is imported until its arguments have been read."""

import errno
import os
import sys
import warnings
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import Any

from ecglib._util.progress import write
from ecglib._util.startup import tune_process
from ecglib.commands.arguments import parse
from ecglib.errors import EcgError, EcgWarning


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "warning" if issubclass(category, EcgWarning) else category.__name__
    write(f"ecgbook: {kind}: {message}\n", sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0 is success, 1 that some of the files failed, and 2 bad input."""
    if arguments is None:  # the process is the command's own
        tune_process()
    options = parse(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console's code page may lack µ or ×
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", EcgWarning)
        warnings.showwarning = _show_warning
        try:
            status = resolve_name(options.function)(options) or 0
            sys.stdout.flush()  # here, a full disk can still be reported
            return status
        except EcgError as error:
            print(f"ecgbook: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("ecgbook: interrupted. Run the same command to resume.", file=sys.stderr)
            return 130
        except OSError as error:
            _abandon_output()
            if isinstance(error, BrokenPipeError):  # as when the output is piped into `head`
                return 1
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            place = error.filename or "the output"
            print(
                f"ecgbook: {place} cannot be written ({error.strerror}). Free some space, "
                "or write to another place.",
                file=sys.stderr,
            )
            return 2


def _abandon_output() -> None:
    """Drop what standard output cannot take, or Python would fail on it again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
