"""The 2017 Challenge: hand-held recordings of lead I, each with one of four labels."""

import re
from functools import partial
from pathlib import Path

from ecglib.datasets.challenge import headers_under
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.registry import Options
from ecglib.errors import EcgError
from ecglib.formats.wfdb import read_wfdb
from ecglib.record import Record, StoredRecord

TITLE = "the 2017 Challenge's training set"
CREDIT = (
    "PhysioNet/CinC Challenge 2017 (Clifford et al. 2017), ODC-By 1.0, recorded by AliveCor. "
    "The labels are the Challenge's. It names no patients, so each record counts as one."
)
WHOLE, RATE = 8528, 300
CLASSES = {"N": "normal", "A": "af", "O": "other", "~": "noisy"}

# The labels were revised during the Challenge. The last revision that is here counts.
_LABEL_FILES = ("REFERENCE-v3.csv", "REFERENCE-v2.csv", "REFERENCE-v1.csv", "REFERENCE.csv")
_NAME = re.compile(r"A\d{5}")
_LABEL_LINE = re.compile(r'(A\d{5})[",;\t ]+([NAO~])(?![^\s",;])', re.IGNORECASE)


def _read(header: Path) -> Record:
    return read_wfdb(header).replace(leads=["I"])  # the headers call it "ECG"


def _read_labels(folder: Path, signals: Path) -> tuple[str, dict[str, str]]:
    places = (place / name for name in _LABEL_FILES for place in (folder, signals, folder.parent))
    path = next(filter(Path.is_file, places), None)
    remedy = f"Put the Challenge's {_LABEL_FILES[0]} beside the signals."
    if path is None:
        raise EcgError(f"{folder}: has the 2017 Challenge's records but no labels. {remedy}")
    try:
        lines = _LABEL_LINE.findall(path.read_text("utf-8-sig", "replace"))
    except OSError as error:
        raise EcgError(f"{path}: cannot be read ({error.strerror}). {remedy}") from error
    if not lines:
        raise EcgError(f"{path}: has no lines such as A00001,N. {remedy}")
    return path.name, {name.upper(): CLASSES[letter.upper()] for name, letter in lines}


def at_path(folder: Path, options: Options) -> Cohort | None:
    """Task `label` has the four classes, and `af` the first two of them."""
    # The Challenge's validation folder repeats 300 of the training records.
    headers = {path.stem: path for path in headers_under(folder) if _NAME.fullmatch(path.stem)}
    if not headers:
        return None
    source, classes = _read_labels(folder, next(iter(headers.values())).parent)
    records = [
        StoredRecord(
            partial(_read, header),
            RATE,
            files=[header, header.with_suffix(".mat")],
            name=name,
            patient=name,
        )
        for name, header in sorted(headers.items())
    ]
    labels = [classes.get(record.name, "") for record in records]
    rhythms = [{"normal": "sinus", "af": "af"}.get(label, "") for label in labels]
    return Cohort(
        "cinc2017",
        records,
        [frozenset()] * len(records),
        TITLE if len(records) >= WHOLE else f"a part of {TITLE}",
        labels={"label": labels, "af": rhythms},
        healthy="normal",
        credit=CREDIT,
        ids={},
        may_hold_copies=True,
        version=f"1.0.0 with {source}",
    )
