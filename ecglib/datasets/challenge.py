"""Records in the layout of the 2020 and 2021 Challenges: SNOMED CT codes follow "#Dx:".

snomed.csv maps each code to PTB-XL's statements or, where a code says less than any statement
(an infarct with no site), to a subclass or superclass, in whose tasks alone it then counts.
"""

import csv
import re
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

from ecglib._util.progress import progress
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.registry import Options
from ecglib.datasets.statements import STATEMENT_TASKS, findings_of, task_labels
from ecglib.errors import EcgError, warn
from ecglib.formats.folders import walk
from ecglib.formats.wfdb import OLDEST, read_header, stored_record
from ecglib.labels import SEPARATOR, SINUS_RHYTHMS

MAPPING = Path(__file__).with_name("snomed.csv")
with MAPPING.open(encoding="utf-8", newline="") as _stream:
    SNOMED = {row["snomed"]: row["labels"].split(SEPARATOR) for row in csv.DictReader(_stream)}
CHAPMAN_CREDIT = (
    "Chapman-Shaoxing and Ningbo ECGs (Zheng et al. 2020, doi 10.1038/s41597-020-0386-x), "
    "CC BY 4.0, from PhysioNet. The diagnoses are its physicians'."
)

_HEADERS_TRIED = 20
# The Challenges' copies of PTB-XL, PTB and St Petersburg, whose patients have several records.
_REPEATED_PATIENTS = re.compile(r"(HR\d{5}|[SI]\d{4})$")
_NO_PATIENTS = (
    "is the Challenges' copy of a record of PTB-XL, PTB or the St Petersburg database. These name "
    "no patients, though some have several records. Use those databases in their own layout"
)
# Codes that a source uses for several things. Chapman-Shaoxing's own list of codes gives one to
# the left bundle branch block and both fascicular blocks; Ningbo codes fibrillation as flutter.
_CHAPMAN_OR_NINGBO = re.compile(r"JS\d{5}")
_LAST_OF_CHAPMAN = "JS10646"
_CHAPMAN_MEANINGS = {"164909002": ("CLBBB", "LAFB", "LPFB")}
_NINGBO_MEANINGS = _CHAPMAN_MEANINGS | {"164890007": ("AFIB", "AFLT")}


def headers_under(folder: Path) -> list[Path]:
    """Every WFDB header in a folder and those below it, hidden ones apart."""
    return sorted(at / name for at, names in walk(folder) for name in names if name[-4:] == ".hea")


def meanings_of(name: str, codes: set[str]) -> list[frozenset[str]]:
    """Every set of statements that a record's codes may stand for in its source."""
    several = _NINGBO_MEANINGS if name > _LAST_OF_CHAPMAN else _CHAPMAN_MEANINGS
    unclear = codes & several.keys() if _CHAPMAN_OR_NINGBO.fullmatch(name) else set()
    clear = frozenset(label for code in codes - unclear for label in SNOMED.get(code, ()))
    # No code says "normal ECG", so that is a sinus rhythm with no other code, mapped or not.
    if clear and clear <= SINUS_RHYTHMS and codes <= SNOMED.keys() - unclear:
        clear |= {"NORM"}
    return [clear.union(choice) for choice in product(*(several[code] for code in unclear))]


def _certain_labels(meanings: list[list[frozenset[str]]]) -> dict[str, list[str]]:
    """A record has a label in a task only if all its meanings give the same one."""
    each = [task_labels(own) for own in meanings]
    return {
        task: [own[task][0] if len(set(own[task])) == 1 else "" for own in each]
        for task in STATEMENT_TASKS
    }


def _has_codes(path: Path) -> bool:
    try:
        return "dx" in read_header(path).comments
    except (OSError, EcgError):
        return False


def at_path(folder: Path, options: Options) -> Cohort | None:
    paths = headers_under(folder)
    if not any(map(_has_codes, paths[:: len(paths) // _HEADERS_TRIED + 1])):
        return None
    stems = Counter(path.stem for path in paths)
    records, meanings, unreadable, left_out = [], [], [], []
    unmapped: Counter[str] = Counter()
    for path in progress(paths, "Reading headers"):
        name = path.stem if stems[path.stem] == 1 else path.relative_to(folder).as_posix()[:-4]
        if _REPEATED_PATIENTS.match(path.stem):
            left_out.append((name, _NO_PATIENTS))
            continue
        try:
            header = read_header(path)
            age = OLDEST if (header.age or 0) > 130 else header.age
            # Its file's name is its patient, so two copies of a record never part in a split.
            records.append(stored_record(header, name=name, patient=path.stem, age=age))
        except (OSError, EcgError) as error:
            unreadable.append((name, getattr(error, "strerror", None) or str(error)))
            continue
        codes = set(re.findall(r"\d+", header.comments.get("dx", "")))
        unmapped.update(sorted(codes - SNOMED.keys()))
        meanings.append(meanings_of(path.stem, codes))
    if unmapped:
        listed = ", ".join(f"{code} ({count})" for code, count in unmapped.most_common())
        warn(
            f"{folder.name}: these SNOMED codes are unmapped and give no label (with their numbers "
            f"of records): {listed}. Their records keep their other labels, and never count as "
            f"normal. The mapping is ecglib/datasets/{MAPPING.name}."
        )
    if left_out and not records:
        raise EcgError(f"{folder}: each record {_NO_PATIENTS}.")
    if left_out:
        warn(f"{folder.name}: {len(left_out)} records are left out. Each {_NO_PATIENTS}.")
    if unclear := sum(len(own) > 1 for own in meanings):
        warn(
            f"{folder.name}: {unclear} records have a code that their source uses for several "
            "findings: 164909002 for left bundle branch block and both fascicular blocks or, "
            f"after {_LAST_OF_CHAPMAN}, 164890007 for fibrillation and flutter. They are left out "
            "of the tasks that tell those findings apart."
        )
    from_chapman = all(map(_CHAPMAN_OR_NINGBO.fullmatch, stems))
    cohort = Cohort(
        "challenge",
        records,
        [frozenset.intersection(*map(findings_of, own)) for own in meanings],
        "Chapman-Shaoxing and Ningbo records" if from_chapman else "a folder of Challenge records",
        labels=_certain_labels(meanings),
        healthy="NORM",
        unreadable=unreadable + left_out,
        ids={},
        may_hold_copies=True,
        credit=CHAPMAN_CREDIT if from_chapman else "",
    )
    supported = cohort.tasks()
    return replace(
        cohort, default=next((t for t in ("mi", "af", *supported) if t in supported), "")
    )
