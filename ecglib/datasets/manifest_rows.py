"""A manifest's rows, checked and in one spelling."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

from ecglib._util.storage import expanded
from ecglib.datasets.overlap import listed, patient_key
from ecglib.errors import EcgError
from ecglib.formats.channels import plain
from ecglib.formats.contents import Request
from ecglib.formats.detect import encoding_of, head_of, is_wfdb, looks_like_text, require_file
from ecglib.formats.refusals import naming, require_size
from ecglib.formats.spreadsheet.cells import is_missing, number
from ecglib.formats.spreadsheet.rows import HEAD_ROWS, Row, read_rows
from ecglib.formats.wfdb import header_path
from ecglib.labels import SEPARATOR

_PEOPLE = ("patient", "patients", "subject", "participant", "person", "volunteer", "individual")
_SHORT = ("pat", "pt", "subj", "sub")
_NUMBERS = ("id", "ids", "no", "nr", "n", "num", "number", "code", "key", "identifier", "ref")
# Headings of columns whose values repeat for other reasons than a person's return.
_NO_PERSON = re.compile(
    r"weight|height|bmi|heartrate|pulse|^(hr|bpm|pr|qrs|qtc?|rr|hospital)$"
    r"|duration|comment|notes?$|remark|diagnos|rhythm|"
    r"^(visit|session|segment|ward|site|cent(er|re))(id|no|number|name)?$"
)
_FEWEST_PEOPLE = 5
# Each column's own name, which wins, and then its other usual names.
_COLUMNS = {
    "file": ("filename", "filepath", "path", "files", "ecgfile"),
    "label": ("labels", "diagnosis", "class"),
    "patient": (
        *("patientid", "subject", "subjectid"),
        *(name for who in (*_PEOPLE, *_SHORT) for no in _NUMBERS for name in (who + no, no + who)),
        *_PEOPLE,
        *("pid", "mrn", "medicalrecordnumber", "hospitalnumber", "nhsnumber"),
        *(f"{who}name" for who in _PEOPLE),
    ),
    "age": ("ageyears", "patientage"),
    "sex": ("gender", "patientsex", "patientgender"),
    "fs": ("fshz", "samplingrate", "samplerate", "samplingfrequency"),
    "units": ("unit",),
    "fold": ("split",),
    "recorder": ("device",),
    "leads": (),
    "start": (),
    "seconds": (),
}
_SEXES = {"male": ("m", "man"), "female": ("f", "w", "woman"), "": ("u", "x", "unknown", "other")}
_FOLDS = {"train": ("training",), "validation": ("val", "valid", "dev"), "test": ("testing",)}


@dataclass
class Entry:
    """One row. `patient`, `fold` and `recorder` are None where the manifest has no such column."""

    line: int
    file: str
    path: Path
    labels: list[str]
    patient: str | None
    age: float | None
    sex: str | None
    fold: str | None
    recorder: str | None
    request: Request


def read_entries(manifest: Path) -> list[Entry]:
    require_file(manifest)
    require_size(manifest)
    head = head_of(manifest)
    is_workbook = head.startswith(b"PK\x03\x04")
    if not (is_workbook or looks_like_text(head.decode(encoding_of(head), "ignore"))):
        raise EcgError("is not a manifest. Give a CSV or xlsx table with columns file and label")
    with closing(read_rows(manifest, _fit)) as rows:
        filled = (row for row in rows if any(row.cells))
        header = _header(islice(filled, HEAD_ROWS))
        columns = _columns(header.cells)
        body = [row for row in filled if not _is_remark(row, columns)]
    entries = [_entry(row, columns, len(header.cells), manifest.parent) for row in body]
    if not entries:
        raise EcgError("lists no files. Add one row for each recording")
    if "patient" in columns:
        _require_filled_down(entries)
    for position, heading in enumerate(header.cells):
        if position not in columns.values():
            values = ["".join(row.cells[position : position + 1]).strip() for row in body]
            name = repr(_clean(heading)[:60]) if heading else f"number {position + 1}"
            if "patient" in columns:
                _require_same_people(header.cells[columns["patient"]], heading, values, entries)
            elif _repeats_like_patients(heading, values, entries):
                raise EcgError(
                    f"has no patient column, but the values of column {name} repeat as patients' "
                    "IDs do. If it identifies the patients, change its heading to patient. If it "
                    "does not, and each file is of another person, add an empty column headed "
                    "patient"
                )
    return entries


def _require_same_people(
    taken: str, other: str, values: list[str], entries: Sequence[Entry]
) -> None:
    """Of two columns of IDs, the one `taken` may not part the rows that the `other` joins."""
    own, key = _keys([taken, other])
    if own == "patient" or key not in _COLUMNS["patient"] or key.endswith("name"):
        return
    ids = {
        (patient_key(x), patient_key(e.patient or e.file))
        for x, e in zip(values, entries, strict=True)
        if x
    }
    if 1 < len({value for value, _ in ids}) < len(ids):
        raise EcgError(
            f"has columns {_clean(taken)!r} and {_clean(other)!r}, which group the rows into "
            "different people. Change the heading of the one that identifies them to patient"
        )


def _repeats_like_patients(heading: str, values: list[str], entries: Sequence[Entry]) -> bool:
    """Whether a column has many values, some of them on several files that agree as one's do."""
    first: dict[str, Entry] = {}
    known = [(value, entry) for value, entry in zip(values, entries, strict=True) if value]
    pairs = [(a, b) for value, b in known if (a := first.setdefault(value, b)).file != b.file]
    key, classes = _keys([heading])[0], len({tuple(entry.labels) for entry in entries})
    if not pairs or _NO_PERSON.search(key) or 2 * len(known) < len(entries):
        return False
    if re.search(r"(id|no|nr|number|name)$|pa[tcz]ient|subj", key) and len(first) > classes:
        return True
    if len(first) < max(_FEWEST_PEOPLE, classes + 1):
        return False
    # Chance would leave many values single, and make others common.
    few_each = sum(2 <= count <= 4 for count in Counter(value for value, _ in known).values())
    if few_each >= max(2 * _FEWEST_PEOPLE, 0.9 * len(first)):
        return True
    # A measurement or a date repeats by chance, across classes and sexes.
    alike = sum((a.labels, a.sex) == (b.labels, b.sex) for a, b in pairs) / len(pairs)
    return alike >= 0.75 or all(re.search(r"[^\W\d]", value) for value in first)


def _require_filled_down(entries: Sequence[Entry]) -> None:
    """Merged cells, or an ID typed only on a person's first row, leave the rows below it empty."""
    below = [(a, b) for a, b in pairwise(entries) if not b.patient]
    many = len(below) >= max(2, len(entries) / 10)
    if many and entries[0].patient and all(a.labels == b.labels for a, b in below):
        raise EcgError(
            f"line {listed(b.line for _, b in below)} names no patient, and may belong to the "
            "patient above. Give every row its patient, with a new ID for a new person"
        )


def _keys(cells: list[str]) -> list[str]:
    return [re.sub(r"\(.*\)|\[.*\]|[\W_]", "", plain(cell[:100])) for cell in cells]


def _columns(cells: list[str]) -> dict[str, int]:
    keys = _keys(cells)
    found = {
        column: [keys.index(name) for name in (column, *others) if name in keys]
        for column, others in _COLUMNS.items()
    }
    return {column: positions[0] for column, positions in found.items() if positions}


def _fit(rows: list[list[str]]) -> float:
    return max((len(_columns(cells[:100])) for cells in rows), default=0)


def _header(rows: Iterable[Row]) -> Row:
    best: dict[str, int] = {}
    for row in rows:
        columns = _columns(row.cells)
        if {"file", "label"} <= columns.keys():
            keys = _keys(row.cells)
            if twice := [name for name, at in columns.items() if keys.count(keys[at]) > 1]:
                raise EcgError(f"has two columns called {twice[0]}. Rename or remove one")
            return row
        best = max(best, columns, key=len)
    lacking = " or ".join(column for column in ("file", "label") if column not in best)
    raise EcgError(
        f"has no {lacking} column. A manifest needs a heading row such as file,label,patient "
        "and one row for each recording"
    )


def _is_remark(row: Row, columns: dict[str, int]) -> bool:
    """A comment, or a spreadsheet's row of units or totals."""
    cells = dict(enumerate(row.cells))
    named = {cells.get(columns[column], "").lower() for column in ("file", "label")}
    return row.cells[0].startswith("# ") or named <= {"", "-", "total"}


def _entry(row: Row, columns: dict[str, int], width: int, folder: Path) -> Entry:
    cells = row.cells + [""] * width
    text = {column: _clean(cells[position]) for column, position in columns.items()}
    given = {column: value for column, value in text.items() if not is_missing(value)}
    with naming(f"line {row.line}"):
        if any(row.cells[width:]):
            raise EcgError("has more cells than headings. Quote a cell that holds the separator")
        if not text["file"]:
            raise EcgError("names no file. Name one, or remove the row")
        labels = (label.strip() for label in text["label"].split(SEPARATOR))
        sex = _keyword("sex", given["sex"], _SEXES) if "sex" in given else None
        start = _decimal(given.get("start", "0"))
        seconds = _decimal(given["seconds"]) if "seconds" in given else None
        # No ECG is sampled at 1.000 Hz, so that mark parts thousands.
        mark = "," if re.match(r"\d\.\d{3}$", given.get("fs", "")) else "."
        fs = number(given["fs"], mark) if "fs" in given else None
        return Entry(
            line=row.line,
            file=text["file"],
            path=_located(cells[columns["file"]], folder),
            labels=[label for label in labels if label and not _is_blank(label)],
            patient="" if _is_blank(text.get("patient", "?")) else text.get("patient"),
            age=_age(given["age"]) if "age" in given else None,
            sex=sex or None,
            fold=_keyword("fold", text["fold"], _FOLDS) if "fold" in text else None,
            recorder=text.get("recorder"),
            request=Request(fs, given.get("units"), given.get("leads"), start, seconds),
        )


def _clean(cell: str) -> str:
    visible = re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\u200b\ufeff]", "", cell)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def _is_blank(text: str) -> bool:
    """Narrower than a missing number: "None" and "NA" can be a label or someone's initials."""
    return text.lower() in ("nan", "n/a", "#n/a")


def _decimal(cell: str) -> float:
    return number(cell, "," if "," in cell else ".")


def _age(cell: str) -> float:
    age = _decimal(re.sub(r"(?i)^[>≥]=? ?|\+$| ?(y|yrs?|years?)$", "", cell))
    if not 0 <= age <= 130:
        raise EcgError(f"age must be 0 to 130 years, or empty, not {cell!r}")
    return age


def _keyword(column: str, cell: str, spellings: dict[str, tuple[str, ...]]) -> str:
    for keyword, others in spellings.items():
        if plain(cell).rstrip(".") in (keyword, *others):
            return keyword
    allowed = " or ".join(keyword or "empty" for keyword in spellings)
    raise EcgError(f"{column} must be {allowed}, not {cell[:40]!r}")


def _located(file: str, folder: Path) -> Path:
    """The file, also if it was listed on Windows, or its accents are stored another way."""
    slashed = file.replace("\\", "/")
    forms = [file, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))]
    for form in dict.fromkeys(forms):
        try:
            path = folder / expanded(form)
            if is_wfdb(path):
                return header_path(path)
            if path.exists():
                return path
        except (OSError, RuntimeError):
            raise EcgError(f"{file[:60]!r} cannot be looked up. Correct the path") from None
    return folder / slashed
