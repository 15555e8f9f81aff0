"""Looking at the files that the chapter on your own data writes."""

import os
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

import ecglib
from ecglib.datasets.example import CREDIT as CREDIT
from ecglib.datasets.example import real_tracing as real_tracing


def show_start(path: Path, lines: int) -> None:
    """Print the first lines of a text file."""
    for line in path.read_text(encoding="cp1252").splitlines()[:lines]:
        print(line if len(line) < 70 else f"{line[:66]} …")


@contextmanager
def warnings_shown(folder: Path) -> Iterator[None]:
    """Put a block's warnings on the page, without the temporary folder's name."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", ecglib.EcgWarning)
        yield
    for message in dict.fromkeys(str(doubt.message) for doubt in heard):
        ecglib.show.note(f"Warning: {ecglib.show.text(message.replace(f'{folder}{os.sep}', ''))}")


def outcome(path: Path, **options: Any) -> str:
    """What `ecglib.read` has to say about a file, with no folder in the message."""
    with chdir(path.parent), warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", ecglib.EcgWarning)
        try:
            ecglib.read(path.name, **options)
        except ecglib.EcgError as error:
            return f"Refused. {error}"
    return " ".join(f"Warning. {doubt.message}" for doubt in heard) or "Read, with no warning."
