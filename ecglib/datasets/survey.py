"""One look at each of a user's files, remembered so that every chapter need not repeat it."""

import hashlib
import json
import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from ecglib._util.codeversion import code_version
from ecglib._util.storage import home, write_whole
from ecglib.errors import EcgError, EcgWarning
from ecglib.formats.contents import Request, naming
from ecglib.formats.detect import is_wfdb, require_file
from ecglib.formats.reading import read_file
from ecglib.formats.wfdb import read_header
from ecglib.leads import LIMB
from ecglib.record import Record
from ecglib.signal.quality import findings
from ecglib.signal.resemblance import FITTED_FILE
from ecglib.signal.screening import flat_leads

_READER_VERSION = code_version("ecglib.formats.reading")
_SURVEY_VERSION = code_version(__name__) + hashlib.sha256(FITTED_FILE.read_bytes()).hexdigest()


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
        return f"{_READER_VERSION} {self.request!r}"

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
        digest = hashlib.sha256(f"{_SURVEY_VERSION} {self.recipe}".encode())
        with naming(self.path.name):
            for file in files:
                with file.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
        remembered = home() / "surveys" / f"{digest.hexdigest()}.json"
        with suppress(OSError, ValueError, TypeError):
            return Survey(**json.loads(remembered.read_bytes()))
        survey = self._look()
        if files:
            with suppress(EcgError):  # a cache that cannot be written only costs time
                write_whole(remembered, json.dumps(asdict(survey)))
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
