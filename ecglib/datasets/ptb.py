"""The PTB Diagnostic ECG Database, downloaded or from a folder in PhysioNet's layout."""

import fnmatch
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.download import Database
from ecglib.datasets.registry import Options
from ecglib.datasets.tasks import LISTED, SAMPLED, Step
from ecglib.errors import EcgError, warn
from ecglib.formats.wfdb import read_header, stored_record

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


def ptb_cohort(headers: Sequence[Path]) -> Cohort:
    """The cohort of these header files. No signal is read."""
    records, findings, unreadable = [], [], []
    for path in headers:
        try:
            header = read_header(path)
            if "reason for admission" not in header.comments:
                raise ValueError("it gives no reason for admission")
            patient = path.parent.name
            records.append(stored_record(header, name=path.stem, patient=patient, age=header.age))
            findings.append(findings_of(header.comments))
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is cut short or foreign"
            unreadable.append((path.stem, f"{path.name} is no PTB header: {cause}"))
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
    headers = sorted(path.glob("patient*/[!.]*.hea"))
    return ptb_cohort(headers) if headers else None


def _require_every_record(database: Database) -> None:
    """Hold the list of checksums against the database's own list of records."""
    if sum(name.endswith((".hea", ".dat")) for name in database.checksums()) >= 2 * PTB_RECORDS:
        return
    try:
        database.fetch("PTB's list of records", {_INDEX: 20 * PTB_RECORDS})
    except EcgError:
        if database.verify:
            raise
        warn(f"{database.folder} lists only a part of PTB, and no server could say if that is all.")
        return
    lines = (database.folder / _INDEX).read_text(encoding="latin-1").split()
    records = [line for line in lines if line.startswith("patient")]
    database.expect([name + end for name in records for end in (".hea", ".dat")], required=True)


def _fetch_headers(database: Database, names: Sequence[str]) -> list[Path]:
    database.fetch("PTB headers", dict.fromkeys(names, _HEADER_BYTES))
    return [database.folder / name for name in names]


def _fetch_signals(database: Database, headers: Sequence[Path]) -> None:
    sizes: dict[str, float] = defaultdict(float)
    for path in headers:
        with suppress(EcgError):  # the cohort reports a damaged header
            header = read_header(path)
            for channel in header.channels:
                sizes[f"{path.parent.name}/{channel.file}"] += (header.samples or 0) * channel.width
    database.expect(sizes, required=False)  # many copies leave out the Frank leads' files
    sums = database.checksums()
    database.fetch("PTB signals", {name: size for name, size in sizes.items() if name in sums})


def named(options: Options) -> Cohort:
    """The database, or a sample of its patients, downloaded on first use."""
    database = Database(f"ptbdb/{VERSION}", _INDEX, options.verify)
    _require_every_record(database)
    names = listed = sorted(fnmatch.filter(database.checksums(), "patient*.hea"))
    firsts = {name.split("/")[0]: name for name in reversed(listed)}
    if options.patients is not None:
        # One header tells a patient's diagnosis, which is all that the sample needs.
        everyone = ptb_cohort(_fetch_headers(database, sorted(firsts.values())))
        chosen = set(options.sample(everyone).patients)
        names = [name for name in listed if name.split("/")[0] in chosen]
    headers = _fetch_headers(database, names)
    _fetch_signals(database, headers)
    if names == listed:
        return ptb_cohort(headers)
    flow = (Step(LISTED, len(listed), len(firsts)), Step(SAMPLED, len(names), len(chosen)))
    return replace(ptb_cohort(headers), description=f"a sample of {TITLE}", flow=flow)
