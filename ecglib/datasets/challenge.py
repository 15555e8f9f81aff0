"""Records in the layout of the 2020 and 2021 Challenges: SNOMED CT codes follow "#Dx:".

snomed.csv maps each code to PTB-XL's statements or, where a code says less than any statement
(an infarct with no site), to a subclass or superclass, in whose tasks alone it then counts.
"""

import csv
import os
import re
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

from ecglib._util.progress import progress
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.registry import Options
from ecglib.datasets.statements import findings_of, task_labels
from ecglib.errors import EcgError, warn
from ecglib.formats.wfdb import Header, read_header, read_wfdb
from ecglib.labels import SEPARATOR, SINUS_RHYTHMS
from ecglib.record import StoredRecord

MAPPING = Path(__file__).with_name("snomed.csv")
CHAPMAN_CREDIT = (
    "Chapman-Shaoxing and Ningbo ECGs (Zheng et al. 2020, doi 10.1038/s41597-020-0386-x), "
    "CC BY 4.0, from PhysioNet. The diagnoses are its physicians'."
)

_HEADERS_TRIED = 20
_OLDEST = 90  # ages over 89 are given as 300 in some sources
# The Challenges' copies of PTB-XL, PTB and St Petersburg, whose patients have several records.
_REPEATED_PATIENTS = re.compile(r"(HR\d{5}|[SI]\d{4})$")


def headers_under(folder: Path) -> list[Path]:
    """Every WFDB header in a folder and those below it, hidden ones apart."""
    found, seen = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(parent, n) for n in names if n.endswith(".hea") and not n.startswith(".")]
    return sorted(found)


def read_mapping() -> dict[str, list[str]]:
    with MAPPING.open(encoding="utf-8", newline="") as stream:
        return {row["snomed"]: row["labels"].split(SEPARATOR) for row in csv.DictReader(stream)}


def statements_of(codes: set[str], mapping: dict[str, list[str]]) -> frozenset[str]:
    """No code says "normal ECG", so that is a sinus rhythm with no other code, mapped or not."""
    statements = {label for code in codes for label in mapping.get(code, ())}
    if statements and statements <= SINUS_RHYTHMS and codes <= mapping.keys():
        statements.add("NORM")
    return frozenset(statements)


def _record(header: Header, name: str) -> StoredRecord:
    sex = header.comments.get("sex", "").lower()
    return StoredRecord(
        partial(read_wfdb, header.path),
        header.fs or 0,
        files=header.files,
        name=name,
        patient=header.path.stem,  # so two copies of a record never part in a split
        age=_OLDEST if (header.age or 0) > 130 else header.age,
        sex=sex if sex in ("male", "female", "m", "f") else None,
    )


def _has_codes(path: Path) -> bool:
    try:
        return "dx" in read_header(path).comments
    except (OSError, EcgError):
        return False


def _report_unmapped(folder: Path, unmapped: Counter[str]) -> None:
    listed = ", ".join(f"{code} ({count})" for code, count in unmapped.most_common())
    warn(
        f"{folder.name}: these SNOMED codes are unmapped and give no label (with their numbers "
        f"of records): {listed}. Their records keep their other labels, and never count as "
        f"normal. The mapping is ecglib/datasets/{MAPPING.name}."
    )


def at_path(folder: Path, options: Options) -> Cohort | None:
    paths = headers_under(folder)
    if not any(map(_has_codes, paths[:: len(paths) // _HEADERS_TRIED + 1])):
        return None
    mapping, stems = read_mapping(), Counter(path.stem for path in paths)
    records, statements, unreadable = [], [], []
    unmapped: Counter[str] = Counter()
    for path in progress(paths, "Reading headers"):
        name = path.stem if stems[path.stem] == 1 else path.relative_to(folder).as_posix()[:-4]
        try:
            header = read_header(path)
            records.append(_record(header, name))
        except (OSError, EcgError) as error:
            unreadable.append((name, getattr(error, "strerror", None) or str(error)))
            continue
        codes = set(re.findall(r"\d+", header.comments.get("dx", "")))
        unmapped.update(sorted(codes - mapping.keys()))
        statements.append(statements_of(codes, mapping))
    if unmapped:
        _report_unmapped(folder, unmapped)
    if any(map(_REPEATED_PATIENTS.match, stems)):
        warn(
            f"{folder.name}: the Challenges' copies of PTB-XL, PTB and the St Petersburg database "
            "name no patients, though some have several records, so scores will be too good. "
            "Use those databases in their own layout."
        )
    from_chapman = all(re.fullmatch(r"JS\d{5}", stem) for stem in stems)
    cohort = Cohort(
        "challenge",
        records,
        [findings_of(own) for own in statements],
        "Chapman-Shaoxing and Ningbo records" if from_chapman else "a folder of Challenge records",
        labels=task_labels(statements),
        healthy="NORM",
        unreadable=unreadable,
        credit=CHAPMAN_CREDIT if from_chapman else "",
    )
    supported = cohort.tasks()
    return replace(
        cohort, default=next((t for t in ("mi", "af", *supported) if t in supported), "")
    )
