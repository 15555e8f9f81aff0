"""A cohort from a user's own table of files and labels.

Warnings point at lines, not at files or patients, because they can end up on a shared page.
"""

import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ecglib._util.cache import Cache, key_of
from ecglib._util.progress import progress
from ecglib._util.storage import digest
from ecglib.datasets import overlap
from ecglib.datasets.arrays import healthy_class, own_cohort
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.manifest_rows import Entry, read_entries
from ecglib.datasets.overlap import Digest, copies, listed, patient_key
from ecglib.datasets.registry import Options
from ecglib.datasets.tasks import LISTED, Step
from ecglib.errors import EcgError, EcgWarning, warn
from ecglib.formats import open_file
from ecglib.formats.contents import Request
from ecglib.formats.detect import is_wfdb, require_file
from ecglib.formats.refusals import naming
from ecglib.formats.wfdb import Header
from ecglib.labels import SEPARATOR
from ecglib.record import Record, StoredRecord
from ecglib.signal.quality import examine


class Survey(NamedTuple):
    """What a file holds. `digest` is that of `overlap`, in hexadecimal."""

    fs: float
    age: float | None
    sex: str | None
    digest: list[str]
    doubts: list[str]


def at_path(manifest: Path, options: Options) -> Cohort | None:
    """The files that a CSV or xlsx table lists.

    Its columns are file and label, and optionally patient, age, sex, fs, units, leads, start,
    seconds, fold and recorder. Paths count from the manifest's folder.
    """
    if not manifest.is_file():
        return None
    with naming(manifest.name):
        entries = read_entries(manifest)
        _require_files(entries)
        _spell_patients_alike(entries)
        _spell_labels_alike(entries)
        healthy = healthy_class([entry.labels for entry in entries], options.healthy)
        records, surveys, unreadable = _records(entries)
        readable = [entry for entry in entries if entry.line in surveys]
        _require_distinct(readable, surveys.values())
        _pass_on({line: survey.doubts for line, survey in surveys.items()})
    return own_cohort(
        manifest.stem,
        records,
        [entry.labels for entry in readable],
        healthy,
        folds=[entry.fold for entry in readable] if entries[0].fold else None,
        private=True,
        unreadable=unreadable,
        recorders=None if entries[0].recorder is None else [entry.recorder for entry in readable],
        flow=(Step(LISTED, len(entries), len({e.patient or e.file for e in entries})),),
        ids={entry.patient: entry.patient for entry in entries if entry.patient},
    )


def _require_files(entries: Sequence[Entry]) -> None:
    if absent := [f"{e.file} (line {e.line})" for e in entries if not e.path.exists()]:
        raise EcgError(
            f"lists missing files: {listed(absent)}. Paths count from the manifest's own folder. "
            "Correct them, or remove their rows"
        )


def _require_distinct(entries: Sequence[Entry], surveys: Iterable[Survey]) -> None:
    """One patient's segments may overlap, as long as they are not the same."""
    found = [Digest(*map(bytes.fromhex, survey.digest)) for survey in surveys]
    people = [entry.patient or entry.path.resolve() for entry in entries]
    rows = [f"{entry.file} (line {entry.line})" for entry in entries]
    pairs = [
        f"{rows[a]} and {rows[b]}"
        for (a, b), same_start in copies(found).items()
        if same_start or people[a] != people[b]
    ]
    if pairs:
        raise EcgError(
            f"lists duplicate recordings: {listed(pairs)}. The same ECG could be both trained "
            f"and tested on. Keep one row of each, joining several labels with '{SEPARATOR}'"
        )


def _spell_patients_alike(entries: Sequence[Entry]) -> None:
    """Give the rows one spelling of each patient, who must be in one fold."""
    unnamed = [entry.line for entry in entries if not entry.patient]
    counted = "counts as one patient, and the results say so. If one person has several"
    if entries[0].patient is None:
        warn(f"has no patient column, so each file {counted}, add a patient column")
    elif unnamed and len(unnamed) < len(entries):
        warn(f"line {listed(unnamed)} names no patient. Each such file {counted}, fill it in")
    first: dict[str, Entry] = {}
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
            entry.patient = earlier.patient


def _label_key(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def _spell_labels_alike(entries: Sequence[Entry]) -> None:
    """Spellings that differ only in case or a full stop become the commonest one."""
    spelling: dict[str, str] = {}
    for label, _ in Counter(label for entry in entries for label in entry.labels).most_common():
        if spelling.setdefault(_label_key(label), label) != label:
            warn(f"label {label!r} was read as {spelling[_label_key(label)]!r}")
    if not spelling:
        raise EcgError("its label column is empty. Give each recording's class")
    if unlabelled := [entry.line for entry in entries if not entry.labels]:
        warn(f"line {listed(unlabelled)} has no label, and takes no part in any task")
    for entry in entries:
        entry.labels = sorted({spelling[_label_key(label)] for label in entry.labels})


def _records(
    entries: Sequence[Entry],
) -> tuple[list[Record], dict[int, Survey], list[tuple[str, str]]]:
    """The readable files, what was seen of them by line, and the others with their reasons."""
    records, surveys, unreadable, causes = [], {}, [], {}
    stems, files = Counter(e.path.stem for e in entries), Counter(e.file for e in entries)
    for entry in progress(entries, "Checking files"):
        # A file's stem if no other shares it, else its path, and for a segment also its line.
        name = entry.path.stem if stems[entry.path.stem] == 1 else entry.file
        name += f" (line {entry.line})" if files[entry.file] > 1 else ""
        try:
            with naming(entry.path.name):
                record, surveys[entry.line] = _surveyed(entry, name)
            records.append(record)
        except EcgError as error:
            reason = re.sub(r"\(--(\w+)\)", r"(a manifest column)", str(error))
            unreadable.append((name, reason))
            causes[entry.line] = [_nameless(reason, entry.path)]
    if not records:
        raise EcgError(f"none of its files can be read. The first, {unreadable[0][1]}")
    if causes:
        warn(
            f"{len(causes)} of {len(entries)} files cannot be read and are left out (line "
            f"{listed(causes)}). excluded.csv and cohort.unreadable list them all"
        )
        _pass_on(causes)
    return records, surveys, unreadable


def _surveyed(entry: Entry, name: str) -> tuple[Record, Survey]:
    """A row's record, and its survey, which is cached if all the files that it needs are known."""
    files, recipe = _files(entry.path), repr(entry.request)
    cache, key = Cache("surveys"), key_of(recipe, [digest(file) for file in files or ()])
    stored = cache.get(key)
    survey = Survey(*stored[0]) if stored else _survey(entry)
    if files and not stored:
        cache.put(key, survey)
    details = {
        "name": name,
        # Segments of one file are one patient's, even if no column says so.
        "patient": entry.patient or entry.file,
        "age": survey.age if entry.age is None else entry.age,
        "sex": entry.sex or survey.sex,
    }
    reader = partial(_read_quietly, entry.path, entry.request)
    return StoredRecord(reader, survey.fs, files, recipe, **details), survey


def _files(path: Path) -> list[Path] | None:
    """All that the reader opens; None for a multi-segment record, whose list is not known."""
    if not is_wfdb(path):
        require_file(path)
        return [path]
    header = Header(path)
    return header.files if header.channels else None


def _survey(entry: Entry) -> Survey:
    with warnings.catch_warnings(record=True) as heard:
        record = open_file(entry.path, entry.request).whole()
        found = list(examine(record).warnings)
    warned = [str(w.message).removeprefix("Record: ") for w in heard if w.category is EcgWarning]
    doubts = list(dict.fromkeys(warned + found))
    parts = [part.hex() for part in overlap.digest(record)]
    return Survey(record.fs, record.age, record.sex, parts, doubts)


def _read_quietly(path: Path, request: Request) -> Record:
    with warnings.catch_warnings(action="ignore"), naming(path.name):
        return open_file(path, request).whole()


def _nameless(reason: str, path: Path) -> str:
    cause = reason.removeprefix(f"{path.name}: ")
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
