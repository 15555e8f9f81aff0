"""A cohort from a user's own table of files and labels.

Warnings point at lines, not at files or patients, because they can end up on a shared page.
"""

import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from ecglib._util.cache import Cache, key_of
from ecglib._util.progress import progress
from ecglib._util.storage import digest
from ecglib.datasets import overlap
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.manifest_rows import Entry, read_entries
from ecglib.datasets.overlap import BYTES, LEADS, copies, listed, patient_key
from ecglib.datasets.registry import Options
from ecglib.datasets.statements import healthy_class, own_findings
from ecglib.datasets.tasks import LISTED, Step
from ecglib.errors import EcgError, EcgWarning, warn
from ecglib.formats.contents import Request, naming
from ecglib.formats.detect import is_wfdb, require_file
from ecglib.formats.reading import read_file
from ecglib.formats.wfdb import read_header
from ecglib.labels import SEPARATOR
from ecglib.record import Record, StoredRecord
from ecglib.signal.quality import examine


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
            found = list(examine(record).warnings)
        said = [str(w.message).removeprefix("Record: ") for w in heard if w.category is EcgWarning]
        doubts = list(dict.fromkeys(said + found))
        return Survey(
            record.fs, record.age, record.sex, overlap.digest(record).tobytes().hex(), doubts
        )


def at_path(path: Path, options: Options) -> Cohort | None:
    return manifest_cohort(path, options.healthy) if path.is_file() else None


def manifest_cohort(path: str | Path, healthy: str | None = None) -> Cohort:
    """The files that a CSV or xlsx table lists; `healthy` names its normal class.

    Its columns are file and label, and optionally patient, age, sex, fs, units, leads, start,
    seconds, fold and recorder. Paths count from the manifest's folder.
    """
    manifest = Path(path).expanduser().absolute()
    with naming(manifest.name):
        entries = read_entries(manifest)
        _require_files(entries)
        entries = _with_patients(entries)
        labels = _labels(entries)
        normal = healthy_class(labels, healthy)
        records, surveys, unreadable = _records(entries)
        readable = [entry for entry in entries if entry.line in surveys]
        _require_distinct(readable, [surveys[entry.line].digest for entry in readable])
        _pass_on({line: survey.doubts for line, survey in surveys.items()})
    kept = [own for own, entry in zip(labels, entries, strict=True) if entry.line in surveys]
    return Cohort(
        manifest.stem,
        records,
        [own_findings(own, normal) for own in kept],
        "your cohort",
        labels={"label": [SEPARATOR.join(own) for own in kept]},
        folds=[str(entry.fold) for entry in readable] if entries[0].fold else None,
        healthy=normal,
        private=True,
        unreadable=unreadable,
        recorders=None if entries[0].recorder is None else [str(e.recorder) for e in readable],
        flow=(Step(LISTED, len(entries), len({e.patient or e.file for e in entries})),),
        ids={entry.patient: entry.patient for entry in entries if entry.patient},
    )


def _require_files(entries: Sequence[Entry]) -> None:
    if absent := [f"{e.file} (line {e.line})" for e in entries if not e.path.exists()]:
        raise EcgError(
            f"lists missing files: {listed(absent)}. Paths count from the manifest's own folder. "
            "Correct them, or remove their rows"
        )


def _require_distinct(entries: Sequence[Entry], digests: Sequence[str]) -> None:
    found = np.frombuffer(bytes.fromhex("".join(digests)), np.uint8).reshape(-1, len(LEADS), BYTES)
    rows = [f"{entry.file} (line {entry.line})" for entry in entries]
    pairs = [f"{rows[a]} and {rows[b]}" for a, b in copies(found, found) if a < b]
    if pairs:
        raise EcgError(
            f"lists duplicate recordings: {listed(pairs)}. The same ECG could be both trained "
            f"and tested on. Keep one row of each, joining several labels with '{SEPARATOR}'"
        )


def _with_patients(entries: Sequence[Entry]) -> list[Entry]:
    """The rows with one spelling of each patient, who must be in one fold."""
    unnamed = [entry.line for entry in entries if not entry.patient]
    counted = "counts as one patient, and the results say so. If one person has several"
    if entries[0].patient is None:
        warn(f"has no patient column, so each file {counted}, add a patient column")
    elif unnamed and len(unnamed) < len(entries):
        warn(f"line {listed(unnamed)} names no patient. Each such file {counted}, fill it in")
    first: dict[str, Entry] = {}
    spelt = []
    for entry in entries:
        person = patient_key(entry.patient) if entry.patient else str(entry.path.resolve())
        earlier = first.setdefault(person, entry)
        if earlier.fold != entry.fold:
            raise EcgError(
                f"patient {entry.patient or entry.file} is on two sides of the split: in fold "
                f"{earlier.fold} (line {earlier.line}) and {entry.fold} (line {entry.line}). "
                "Put all of a patient's recordings in one fold"
            )
        if earlier.patient != entry.patient:
            warn(
                f"the patients of lines {earlier.line} and {entry.line} differ only in letter case "
                "or zeros, and count as one. If they are two people, give them other IDs"
            )
        spelt.append(replace(entry, patient=earlier.patient))
    return spelt


def _label_key(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def _labels(entries: Sequence[Entry]) -> list[list[str]]:
    """Each row's labels. Spellings that differ only in case or a full stop become one."""
    spelling: dict[str, str] = {}
    for label, _ in Counter(label for entry in entries for label in entry.labels).most_common():
        if spelling.setdefault(_label_key(label), label) != label:
            warn(f"label {label!r} was read as {spelling[_label_key(label)]!r}")
    if not spelling:
        raise EcgError("its label column is empty. Give each recording's class")
    if unlabelled := [entry.line for entry in entries if not entry.labels]:
        warn(f"line {listed(unlabelled)} has no label, and takes no part in any task")
    return [sorted({spelling[_label_key(label)] for label in entry.labels}) for entry in entries]


def _names(entries: Sequence[Entry]) -> list[str]:
    """A file's stem if no other shares it, else its path, and for a segment also its line."""
    stems, files = Counter(e.path.stem for e in entries), Counter(e.file for e in entries)
    names = [e.path.stem if stems[e.path.stem] == 1 else e.file for e in entries]
    return [
        name if files[entry.file] == 1 else f"{name} (line {entry.line})"
        for name, entry in zip(names, entries, strict=True)
    ]


def _records(
    entries: Sequence[Entry],
) -> tuple[list[StoredRecord], dict[int, Survey], list[tuple[str, str]]]:
    """The readable files, what was seen of them by line, and the others with their reasons."""
    records, surveys, unreadable, causes = [], {}, [], {}
    named = list(zip(_names(entries), entries, strict=True))
    for name, entry in progress(named, "Checking files"):
        source = Source(entry.path, entry.request)
        try:
            surveys[entry.line] = survey = source.survey()
        except EcgError as error:
            reason = re.sub(r"\(--(\w+)\)", r"(a manifest column)", str(error))
            unreadable.append((name, reason))
            causes[entry.line] = [_nameless(reason, entry.path)]
            continue
        records.append(
            StoredRecord(
                source,
                survey.fs,
                files=source.files(),
                recipe=source.recipe,
                name=name,
                # Segments of one file are one patient's, even if no column says so.
                patient=entry.patient or entry.file,
                age=survey.age if entry.age is None else entry.age,
                sex=entry.sex or survey.sex,
            )
        )
    if not records:
        raise EcgError(f"none of its files can be read. The first, {unreadable[0][1]}")
    if causes:
        warn(
            f"{len(causes)} of {len(entries)} files cannot be read and are left out (line "
            f"{listed(causes)}). excluded.csv and cohort.unreadable list them all"
        )
        _pass_on(causes)
    return records, surveys, unreadable


def _nameless(reason: str, path: Path) -> str:
    cause = reason.removeprefix(f"{path.name}: ").removeprefix(f"{path.stem}: ")
    return re.sub(rf"(?<!\w){re.escape(path.stem)}(?=\.\w)", "*", cause)  # WFDB's other files


def _pass_on(doubts: dict[int, list[str]]) -> None:
    """One warning for each kind of doubt, with the figures of the first file that raised it."""
    kinds: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for line, own in doubts.items():
        for doubt in own:
            kinds[re.sub(r"\b(a?V\w|I+|\d[\d.e+-]*)\b|[ ,]", "", doubt)].append((line, doubt))
    for (line, doubt), *others in kinds.values():
        also = f" The like holds for line {listed(n for n, _ in others)}" if others else ""
        warn(f"the file of line {line}: {doubt.rstrip('.')}.{also}")
