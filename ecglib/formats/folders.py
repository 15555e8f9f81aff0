"""Which files in a folder are recordings."""

import os
import re
from contextlib import suppress
from pathlib import Path

from ecglib.errors import EcgError
from ecglib.formats.wfdb_header import Header, parse_header

# A file with any other ending is tried, so that an export in a strange format is named in a
# refusal and does not go missing from a table of results.
_NO_RECORDING = re.compile(
    r"(?i)[._~].*|(readme|licen[cs]e|changelog|copying|notice|citation|\w*sums?|annotators)\b.*"
    r"|records(-[\w-]+)?(\.txt)?|controls|reference(-v\d+)?\.csv|manifest\.(csv|xlsx)"
    r"|ptbxl_\w+\.(csv|txt)|(scp_statements|ludb)\.csv|conditionnames.*|thumbs\.db|desktop\.ini"
    r"|.*\.(md|rst|html?|pdf|png|jpe?g|gif|svg|docx?|py|ipynb|ya?ml|toml|log|ecgmodel|xws|dtd|xs[dl])"
)
# Endings that no annotation file of a WFDB record has.
_OTHER_FORMATS = re.compile(r"(?i)\.(csv|tsv|txt|xlsx|xml|[eb]df|dcm|scp|atc|np[yz]|hea)")


def list_recordings(folder: Path) -> list[Path]:
    def unreadable(error: OSError) -> None:
        raise EcgError(
            f"{error.filename}: cannot be listed ({error.strerror}). "
            "Check the path and its permissions."
        )

    found = []
    for parent, folders, names in os.walk(folder, onerror=unreadable):
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        found += _without_parts([Path(parent, n) for n in names if not _NO_RECORDING.fullmatch(n)])
    if not found:
        raise EcgError(f"{folder}: holds no recordings. Name a folder of ECG files, or a file.")
    return sorted(found)


def _without_parts(files: list[Path]) -> list[Path]:
    """Less the signal files, annotations and segments that belong to a WFDB header."""
    records = {file.stem for file in files if file.suffix.lower() == ".hea"}
    headers: list[Header] = []
    for file in files:
        if file.suffix.lower() == ".hea":
            with suppress(EcgError, OSError):  # reading the record will say what is wrong
                headers.append(parse_header(file))
    parts = {channel.file for header in headers for channel in header.channels}
    parts |= {f"{name}.hea" for header in headers for name, _ in header.segments}
    return [
        file
        for file in files
        if file.name not in parts
        and (file.stem not in records or _OTHER_FORMATS.fullmatch(file.suffix))
    ]
