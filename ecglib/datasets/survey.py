"""One look at each of a user's files, remembered so that every chapter need not repeat it."""

import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ecglib._util.cache import Cache, key_of
from ecglib._util.storage import digest
from ecglib.datasets import overlap
from ecglib.errors import EcgWarning
from ecglib.formats.contents import Request, naming
from ecglib.formats.detect import is_wfdb, require_file
from ecglib.formats.reading import read_file
from ecglib.formats.wfdb import read_header
from ecglib.record import Record
from ecglib.signal.quality import findings


@dataclass(frozen=True)
class Survey:
    """What a file holds. `digest` is that of `overlap`, in hexadecimal."""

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
        return Survey(
            record.fs, record.age, record.sex, overlap.digest(record).tobytes().hex(), doubts
        )
