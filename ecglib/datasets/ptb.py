"""The PTB Diagnostic ECG Database, from a folder in PhysioNet's layout."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from ecglib.codeversion import code_version
from ecglib.datasets.cohort import Cohort
from ecglib.errors import EcgError
from ecglib.formats.wfdb import read_wfdb
from ecglib.record import StoredRecord

TITLE = "the PTB Diagnostic ECG Database"
CREDIT = (
    "PTB Diagnostic ECG Database (Bousseljot, Kreiseler and Schnabel 1995, "
    "doi 10.13026/C28C71), ODC-By 1.0, from PhysioNet. The diagnoses are its cardiologists'."
)
WHOLE = 549

_READER_VERSION = code_version("ecglib.formats.wfdb")
_REASONS = {
    "healthy control": "healthy",
    "myocardial infarction": "mi",
    "bundle branch block": "bbb",
    "cardiomyopathy": "hmd",
    "hypertrophy": "hmd",
    "myocardial hypertrophy": "hmd",
}


def findings_of(comments: Mapping[str, str]) -> frozenset[str]:
    """The reason for admission and, for an infarct, its acute and former sites.

    Sites go by their stems, since headers have "infero-latera" and "anterior (1), inferior (2)".
    A doubtful site ("inferior ?") counts.
    """
    reason = _REASONS.get(comments.get("reason for admission", "").lower())
    if reason != "mi":
        return frozenset([reason] if reason else [])
    ages = ("acute", "former")
    sites = " ".join(comments.get(f"{age} infarction (localization)", "") for age in ages).lower()
    return frozenset(["mi", *(site for site in ("anterior", "inferior") if site[:5] in sites)])


def _describe(header: Path) -> tuple[StoredRecord, frozenset[str]]:
    lines = [line.strip() for line in header.read_text(encoding="latin-1").splitlines()]
    fields = [line.split() for line in lines if line and not line.startswith("#")]
    pairs = [line.lstrip("# ").partition(":") for line in lines if line.startswith("#")]
    comments = {key.strip().lower(): value.strip() for key, _, value in pairs}
    if "reason for admission" not in comments:
        raise ValueError("it gives no reason for admission")
    signal_files = [header.parent / name for name in dict.fromkeys(f[0] for f in fields[1:])]
    age, sex = comments.get("age", ""), comments.get("sex", "").lower()
    record = StoredRecord(
        partial(read_wfdb, header),
        float(re.split(r"[/(]", fields[0][2])[0]),
        files=[header, *filter(Path.exists, signal_files)],
        recipe=_READER_VERSION,
        name=header.stem,
        patient=header.parent.name,
        age=float(age) if age.isdigit() else None,
        sex=sex if sex in ("male", "female") else None,
    )
    return record, findings_of(comments)


def headers_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("patient*/[!.]*.hea"))


def ptb_cohort(headers: Sequence[Path]) -> Cohort:
    """The cohort of these header files. No signal is read."""
    records, findings, unreadable = [], [], []
    for header in headers:
        try:
            record, found = _describe(header)
        except (OSError, IndexError, ValueError, EcgError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is cut short or foreign"
            unreadable.append((header.stem, f"{header.name} is no PTB header: {cause}"))
            continue
        records.append(record)
        findings.append(found)
    description = TITLE if len(headers) >= WHOLE else f"a part of {TITLE}"
    return Cohort("ptb", records, findings, description, unreadable=unreadable, credit=CREDIT)
