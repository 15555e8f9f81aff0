"""The PTB Diagnostic ECG Database, downloaded or from a folder in PhysioNet's layout."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.download import Database
from ecglib.datasets.registry import Options
from ecglib.datasets.tasks import LISTED, SAMPLED, Step
from ecglib.errors import EcgError, warn
from ecglib.formats.wfdb import read_header, read_wfdb
from ecglib.record import StoredRecord

TITLE = "the PTB Diagnostic ECG Database"
CREDIT = (
    "PTB Diagnostic ECG Database (Bousseljot, Kreiseler and Schnabel 1995, "
    "doi 10.13026/C28C71), ODC-By 1.0, from PhysioNet. The diagnoses are its cardiologists'."
)
PTB_RECORDS = 549
VERSION = "1.0.0"

_INDEX = "RECORDS"
_HEADER_BYTES = 2700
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


def _describe(path: Path) -> tuple[StoredRecord, frozenset[str]]:
    header = read_header(path)
    comments = header.comments
    if "reason for admission" not in comments:
        raise ValueError("it gives no reason for admission")
    sex = comments.get("sex", "").lower()
    record = StoredRecord(
        partial(read_wfdb, path),
        header.fs or 0,
        files=header.files,
        name=path.stem,
        patient=path.parent.name,
        age=header.age,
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
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is cut short or foreign"
            unreadable.append((header.stem, f"{header.name} is no PTB header: {cause}"))
            continue
        records.append(record)
        findings.append(found)
    description = TITLE if len(headers) >= PTB_RECORDS else f"a part of {TITLE}"
    return Cohort(
        "ptb",
        records,
        findings,
        description,
        unreadable=unreadable,
        credit=CREDIT,
        version=VERSION,
        may_hold_copies=True,
        flow=(Step(LISTED, len(headers), len({header.parent for header in headers})),),
    )


def at_path(path: Path, options: Options) -> Cohort | None:
    headers = headers_in(path)
    return ptb_cohort(headers) if headers else None


def _require_every_record(database: Database) -> None:
    """Hold the list of checksums against the database's own list of records."""
    if sum(name.endswith((".hea", ".dat")) for name in database.checksums()) >= 2 * PTB_RECORDS:
        return
    try:
        database.fetch(database.missing([_INDEX]), "PTB's list of records", 20 * PTB_RECORDS)
    except EcgError:
        if database.verify:
            raise
        warn(f"{database.folder} lists only a part of PTB, and no server could say if that is all.")
        return
    lines = (database.folder / _INDEX).read_text(encoding="latin-1").split()
    records = [line for line in lines if line.startswith("patient")]
    database.expect([name + end for name in records for end in (".hea", ".dat")], required=True)


def _signal_files(database: Database, headers: Sequence[str]) -> dict[str, float]:
    """The files that these headers name, with their sizes in bytes."""
    sizes: dict[str, float] = defaultdict(float)
    for name in headers:
        with suppress(EcgError):  # the cohort reports a damaged header
            header = read_header(database.folder / name)
            for channel in header.channels:
                file = f"{name.split('/')[0]}/{channel.file}"
                sizes[file] += (header.samples or 0) * channel.width
    return sizes


def named(options: Options) -> Cohort:
    """The database, or a sample of its patients, downloaded on first use."""
    database = Database(f"ptbdb/{VERSION}", _INDEX, options.verify)
    _require_every_record(database)
    files = sorted(name for name in database.checksums() if name.startswith("patient"))
    headers = [name for name in files if name.endswith(".hea")]

    def cohort_of(names: list[str]) -> Cohort:
        absent = database.missing(names)
        database.fetch(absent, "PTB headers", len(absent) * _HEADER_BYTES)
        return ptb_cohort([database.folder / name for name in names])

    every_header = len(headers)
    firsts = {name.split("/")[0]: name for name in reversed(headers)}
    if options.patients is not None:
        # One header tells a patient's diagnosis, which is all that the sample needs.
        chosen = set(options.sample(cohort_of(sorted(firsts.values()))).patients)
        headers = [name for name in headers if name.split("/")[0] in chosen]
    cohort = cohort_of(headers)
    sizes = _signal_files(database, headers)
    database.expect(sizes, required=False)  # many copies leave out the Frank leads' files
    absent = database.missing([name for name in sizes if name in database.checksums()])
    database.fetch(absent, "PTB signals", sum(sizes[name] for name in absent))
    cohort = cohort_of(headers) if absent else cohort  # its fingerprints cover the new files
    if len(headers) == every_header:
        return cohort
    flow = (Step(LISTED, every_header, len(firsts)), Step(SAMPLED, len(headers), len(chosen)))
    return replace(cohort, description=f"a sample of {TITLE}", flow=flow)
