"""Which files of PTB and PTB-XL a cohort needs, fetched on first use."""

from dataclasses import replace
from pathlib import Path

from ecglib.datasets import ptb, ptbxl
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.download import Database

_PTB_HEADER_BYTES = 2700
_PTBXL_TABLE_BYTES = {ptbxl.INDEX: 6.6e6, ptbxl.STATEMENTS: 1e4}


def _signal_bytes(header: Path, name: str) -> int:
    lines = [line.split() for line in header.read_text(encoding="latin-1").splitlines()]
    return 2 * int(lines[0][3]) * sum(line[:1] == [name] for line in lines[1:])


def fetch_ptb(patients: int | None, seed: int, verify: bool = False) -> Cohort:
    database = Database("ptbdb/1.0.0", "RECORDS", verify)
    files = sorted(name for name in database.checksums() if name.startswith("patient"))
    headers = [name for name in files if name.endswith(".hea")]

    def cohort_of(names: list[str]) -> Cohort:
        absent = database.missing(names)
        database.fetch(absent, "PTB headers", len(absent) * _PTB_HEADER_BYTES)
        return ptb.ptb_cohort([database.folder / name for name in names])

    every_header = len(headers)
    if patients is not None:
        # One header tells a patient's diagnosis, which is all that the sample needs.
        firsts = {name.split("/")[0]: name for name in reversed(headers)}
        chosen = set(cohort_of(sorted(firsts.values())).sample(patients, seed).patients)
        headers = [name for name in headers if name.split("/")[0] in chosen]
    cohort = cohort_of(headers)
    stems = {name.removesuffix(".hea") for name in headers}
    signals = [name for name in files if name[-4:] in (".dat", ".xyz") and name[:-4] in stems]
    absent = database.missing(signals)
    paths = [database.folder / name for name in absent]
    size = sum(_signal_bytes(path.with_suffix(".hea"), path.name) for path in paths)
    database.fetch(absent, "PTB signals", size)
    cohort = cohort_of(headers) if absent else cohort  # its fingerprints cover the new files
    sampled = len(headers) < every_header
    return replace(cohort, description=f"a sample of {ptb.TITLE}") if sampled else cohort


def fetch_ptbxl(rate: int, patients: int | None, seed: int, verify: bool = False) -> Cohort:
    database = Database("ptb-xl/1.0.3", ptbxl.INDEX, verify)
    absent = database.missing(list(_PTBXL_TABLE_BYTES))
    database.fetch(absent, "PTB-XL labels", sum(_PTBXL_TABLE_BYTES[name] for name in absent))
    sums = database.checksums()
    cohort = ptbxl.ptbxl_cohort(database.folder, rate, sums)
    cohort = cohort if patients is None else cohort.sample(patients, seed)
    names = {record.name for record in cohort.records}
    absent = database.missing([name for name in sums if Path(name).stem in names])
    signal_bytes = 12 * 10 * rate * 2
    size = sum(signal_bytes if name.endswith(".dat") else 600 for name in absent)
    database.fetch(absent, f"PTB-XL signals at {rate} Hz", size)
    return cohort
