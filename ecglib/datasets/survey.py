"""One look at each of a user's files, remembered so that every chapter need not repeat it."""

import hashlib
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from ecglib._util.cache import Cache, key_of
from ecglib._util.storage import digest
from ecglib.errors import EcgWarning
from ecglib.formats.contents import Request, naming
from ecglib.formats.detect import is_wfdb, require_file
from ecglib.formats.reading import read_file
from ecglib.formats.wfdb import read_header
from ecglib.leads import LIMB
from ecglib.record import Record
from ecglib.signal.quality import findings
from ecglib.signal.screening import flat_leads


@dataclass(frozen=True)
class Survey:
    """`digest` is equal for one recording in two formats, and empty for a flat line."""

    fs: float
    age: float | None
    sex: str | None
    digest: str
    doubts: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """A file and the options to read it with. Calling it reads it, without warnings."""

    path: Path
    request: Request

    def __call__(self) -> Record:
        with warnings.catch_warnings(action="ignore"), naming(self.path.name):
            return read_file(self.path, self.request)

    @property
    def recipe(self) -> str:
        return repr(self.request)

    def files(self) -> list[Path]:
        """All that the reader opens; none for a multi-segment record, whose list is not known."""
        if not is_wfdb(self.path):
            with naming(self.path.name):
                require_file(self.path)
            return [self.path]
        header = read_header(self.path)
        return header.files if header.channels else []

    def survey(self) -> Survey:
        files = self.files()
        with naming(self.path.name):
            cache, name = Cache("surveys"), key_of(self.recipe, [digest(file) for file in files])
        if entry := cache.get(name):
            return Survey(**entry[0])
        survey = self._look()
        if files:
            cache.put(name, asdict(survey))
        return survey

    def _look(self) -> Survey:
        with naming(self.path.name), warnings.catch_warnings(record=True) as heard:
            record = read_file(self.path, self.request)
            found = findings(record)
        said = [str(w.message).removeprefix("Record: ") for w in heard if w.category is EcgWarning]
        doubts = list(dict.fromkeys(said + found))
        return Survey(record.fs, record.age, record.sex, _digest(record), doubts)


def _digest(record: Record) -> str:
    if len(flat_leads(record)) == len(record.leads):
        return ""
    # Derived limb leads differ by rounding between formats. The offset keeps values off a tie.
    rows = [row for row, lead in enumerate(record.leads) if lead not in LIMB[2:]] or [0]
    microvolts = np.floor(1000 * record.signal[rows] + 0.4137) + 0.0
    return hashlib.sha256(microvolts.tobytes()).hexdigest()
