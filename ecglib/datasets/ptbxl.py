"""PTB-XL, downloaded or from a folder in PhysioNet's layout."""

import ast
import os
from collections.abc import Container
from functools import partial
from pathlib import Path

import pandas as pd

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.download import Database
from ecglib.datasets.registry import Options
from ecglib.datasets.statements import findings_of, task_labels
from ecglib.errors import EcgError
from ecglib.formats.wfdb import OLDEST, read_wfdb
from ecglib.record import StoredRecord

CREDIT = (
    "PTB-XL (Wagner et al. 2020, doi 10.13026/kfzx-aw45), CC BY 4.0, from PhysioNet. "
    "Its labels come from the ECGs' reports; a person validated three quarters of them."
)
INDEX = "ptbxl_database.csv"

_FILE_COLUMN = {100: "filename_lr", 500: "filename_hr"}
_INDEX_BYTES = 6.6e6
# No file of the database states its version, but each release dropped some duplicate records.
_VERSIONS = {21837: "1.0.1", 21801: "1.0.2", 21799: "1.0.3"}
_FOLDS = {9: "validation", 10: "test"}


def files_in(folder: Path, rate: int) -> set[str]:
    """The signal files and headers that are here, by their paths in the database."""
    return {
        f"records{rate}/{Path(parent).name}/{name}"
        for parent, _, names in os.walk(folder / f"records{rate}", followlinks=True)
        for name in names
    }


def _read_table(path: Path, columns: list[str]) -> pd.DataFrame:
    try:
        return pd.read_csv(path, usecols=columns)[columns]
    except (OSError, ValueError, KeyError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise EcgError(
            f"{path}: cannot be read as PTB-XL's table ({cause}). Copy it again from PhysioNet."
        ) from error


def ptbxl_cohort(folder: Path, rate: int, available: Container[str]) -> Cohort:
    """The records at `rate` Hz that have a file among those `available`. No signal is read."""
    columns = ["patient_id", "age", "sex", "scp_codes", "strat_fold", "device", _FILE_COLUMN[rate]]
    index = _read_table(folder / INDEX, columns)
    records, statements, folds, recorders = [], [], [], []
    for line, (patient, age, sex, codes, fold, device, stem) in enumerate(index.to_numpy(), 2):
        if f"{stem}.hea" not in available and f"{stem}.dat" not in available:
            continue
        try:
            # A likelihood of 0 means that none was given, so every statement counts.
            own = frozenset(ast.literal_eval(codes))
            patient = str(int(patient))
        except (ValueError, SyntaxError, TypeError) as error:
            raise EcgError(
                f"{folder / INDEX}: line {line} is damaged. Copy the file again from PhysioNet."
            ) from error
        header = folder / f"{stem}.hea"
        records.append(
            StoredRecord(
                partial(read_wfdb, header),
                rate,
                files=[header, folder / f"{stem}.dat"],
                name=header.stem,
                patient=patient,
                age=OLDEST if age > 130 else age,
                sex={0: "male", 1: "female"}.get(sex),
            )
        )
        statements.append(own)
        recorders.append(" ".join(device.split()) if isinstance(device, str) else "")
        folds.append(_FOLDS.get(fold, "train"))
    description = f"{'' if len(records) == len(index) else 'a part of '}PTB-XL at {rate} Hz"
    return Cohort(
        "ptb-xl",
        records,
        [findings_of(own) for own in statements],
        description,
        labels=task_labels(statements),
        folds=folds,
        healthy="NORM",
        credit=CREDIT,
        version=_VERSIONS.get(len(index), ""),
        recorders=recorders,
    )


def at_path(folder: Path, options: Options) -> Cohort | None:
    if not (folder / INDEX).exists():
        return None
    rates = [int(options.rate)] if options.rate else [500, 100]
    for rate in rates:
        if len(cohort := ptbxl_cohort(folder, rate, files_in(folder, rate))):
            return cohort
    wanted = " or ".join(f"records{rate}" for rate in rates)
    raise EcgError(f"{folder}: has no PTB-XL signals under {wanted}. Add them, or set --rate.")


def named(options: Options) -> Cohort:
    """The database, or a sample of its patients, downloaded on first use."""
    rate = int(options.rate or 500)
    database = Database("ptb-xl/1.0.3", INDEX, options.verify)
    database.fetch("PTB-XL labels", {INDEX: _INDEX_BYTES})
    stems = _read_table(database.folder / INDEX, [_FILE_COLUMN[rate]])[_FILE_COLUMN[rate]]
    database.expect([f"{stem}{end}" for stem in stems for end in (".hea", ".dat")], required=False)
    sums = database.checksums()
    cohort = options.sample(ptbxl_cohort(database.folder, rate, sums))
    names = {record.name for record in cohort.records}
    signal_bytes = 12 * 10 * rate * 2
    sizes = {n: signal_bytes if n.endswith(".dat") else 600 for n in sums if Path(n).stem in names}
    database.fetch(f"PTB-XL signals at {rate} Hz", sizes)
    return cohort
