"""PTB-XL, from a folder in PhysioNet's layout."""

import ast
import os
from collections.abc import Container
from functools import partial
from pathlib import Path

import pandas as pd

from ecglib.codeversion import code_version
from ecglib.datasets.cohort import Cohort
from ecglib.errors import EcgError
from ecglib.formats.wfdb import read_wfdb
from ecglib.labels import SEPARATOR
from ecglib.record import StoredRecord

CREDIT = (
    "PTB-XL (Wagner et al. 2020, doi 10.13026/kfzx-aw45), CC BY 4.0, from PhysioNet. "
    "The labels are its cardiologists' readings."
)
INDEX, STATEMENTS = "ptbxl_database.csv", "scp_statements.csv"

_READER_VERSION = code_version("ecglib.formats.wfdb")
_FILE_COLUMN = {100: "filename_lr", 500: "filename_hr"}
_OLDEST = 90  # ages over 89 are given as 300
_FOLDS = {9: "validation", 10: "test"}


def findings_of(statements: set[str], subclasses: set[str], superclasses: set[str]) -> frozenset:
    found = {
        "healthy": superclasses == {"NORM"},
        "mi": "MI" in superclasses,
        "anterior": "AMI" in subclasses,
        "inferior": "IMI" in subclasses,
        "bbb": bool(statements & {"CLBBB", "CRBBB"}),
        "hmd": "HYP" in superclasses,
        "lvh": "LVH" in subclasses,
        "rvh": "RVH" in subclasses,
    }
    return frozenset(name for name, present in found.items() if present)


def files_in(folder: Path, rate: int) -> set[str]:
    """The signal files and headers that are here, by their paths in the database."""
    return {
        f"records{rate}/{Path(parent).name}/{name}"
        for parent, _, names in os.walk(folder / f"records{rate}", followlinks=True)
        for name in names
    }


def _read_table(path: Path, columns: list[str], **options: int) -> pd.DataFrame:
    try:
        return pd.read_csv(path, **options)[columns]
    except (OSError, ValueError, KeyError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise EcgError(
            f"{path}: cannot be read as PTB-XL's table ({cause}). Copy it again from PhysioNet."
        ) from error


def ptbxl_cohort(folder: Path, rate: int, available: Container[str]) -> Cohort:
    """The records at `rate` Hz that have a file among those `available`. No signal is read."""
    columns = ["patient_id", "age", "sex", "scp_codes", "strat_fold", _FILE_COLUMN[rate]]
    index = _read_table(folder / INDEX, columns)
    kinds = ["diagnostic_subclass", "diagnostic_class"]
    meanings = _read_table(folder / STATEMENTS, kinds, index_col=0).dropna()
    subclass, superclass = (meanings[kind].to_dict() for kind in kinds)

    records, findings, folds = [], [], []
    labels: dict[str, list[str]] = {"superclass": [], "subclass": [], "diagnostic": []}
    for line, (patient, age, sex, codes, fold, stem) in enumerate(index.to_numpy(), 2):
        if f"{stem}.hea" not in available and f"{stem}.dat" not in available:
            continue
        try:
            # A likelihood of 0 means that none was given, so every statement counts.
            statements = set(ast.literal_eval(codes)) & subclass.keys()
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
                recipe=_READER_VERSION,
                name=header.stem,
                patient=patient,
                age=_OLDEST if age > 130 else age,
                sex={0: "male", 1: "female"}.get(sex),
            )
        )
        subs, supers = ({kind[code] for code in statements} for kind in (subclass, superclass))
        findings.append(findings_of(statements, subs, supers))
        for task, names in zip(labels, (supers, subs, statements), strict=True):
            labels[task].append(SEPARATOR.join(sorted(names)))
        folds.append(_FOLDS.get(fold, "train"))
    description = f"{'' if len(records) == len(index) else 'a part of '}PTB-XL at {rate} Hz"
    return Cohort(
        "ptb-xl",
        records,
        findings,
        description,
        labels=labels,
        folds=folds,
        healthy="NORM",
        credit=CREDIT,
    )
