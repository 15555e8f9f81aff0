"""Records into files, and labelled beats into files that other tools open."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from ecglib._util.progress import progress
from ecglib._util.storage import expanded, require_replaceable, writing
from ecglib.errors import EcgError, warn
from ecglib.formats.edf import EQUIPMENT
from ecglib.formats.reading import Recording
from ecglib.formats.wfdb import OLDEST
from ecglib.leads import FRANK, FURTHER, STANDARD, is_label
from ecglib.record import Record, in_memory, runs

Source = Record | Recording
BEAT_SUFFIXES = (".csv", ".atr", ".ann", ".qrs")
_PIECE_VALUES = 500_000
_MOST_EDF_VALUES = 250_000_000  # edfio writes a file at once, with 4 bytes of memory to each
_FULL_SCALE = 32_000  # counts: over a whole number of mV, whole microvolts are stored exactly
_SPIKE_SAMPLES = 20  # to a piece and a lead, at either extreme
# PhysioNet's notes where it has one. Of episodes that overlap, the first here is written.
_RHYTHMS = {
    "ventricular": "(VT",
    "pause": "(PAUSE",
    "block": "(BLOCK",
    "unreadable": "(NOISE",
    "af": "(AFIB",
    "fast": "(TACHY",
    "slow": "(BRADY",
}


def write(record: Source, path: str | Path) -> Path:
    """Save a record as WFDB, EDF or CSV, with its gaps and with no name or identifier.

    Parameters
    ----------
    record : Record
        Or a long recording from `ecglib.formats.open_recording`.
    path : str or Path
        Its suffix chooses the format: ``.hea`` (with a ``.dat`` beside it), ``.edf`` or ``.csv``.

    Returns
    -------
    Path

    Raises
    ------
    EcgError
        If a file of that name exists, unless this package wrote it and it is unchanged.

    Examples
    --------
    >>> import tempfile, ecglib
    >>> from ecglib.datasets.example import real_tracing
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ecglib.read(ecglib.write(real_tracing(), f"{folder}/ecg.edf"))
    <Record ecg: 12 leads, 10 s at 1000 Hz>
    """
    path = expanded(path)
    files = files_of(path)
    source = record if isinstance(record, Recording) else in_memory(record)
    if isinstance(source, Recording) and source.cut is not None:
        raise EcgError(
            f"{source.name}: is truncated or damaged at {source.cut:.10g} s, and a copy would pass "
            "for the whole. Give seconds (--seconds) to save the part before that."
        )
    with writing(*files) as folder:
        _WRITERS[path.suffix.lower()](source, _labels(source.leads, path), folder / path.name)
    return path


def files_of(path: Path) -> list[Path]:
    """The files that `write` makes for this name, which is checked."""
    if path.suffix.lower() not in _WRITERS or path.suffix.lower() == ".hea" != path.suffix:
        raise EcgError(f"{path}: the suffix chooses the format. End it in .hea, .edf or .csv.")
    if path.suffix != ".hea":
        return [path]
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise EcgError(
            f"{path}: a WFDB record's name may hold only the letters A to Z, digits, - and _. "
            "Choose another name."
        )
    return [path.with_suffix(".dat"), path]


def _labels(leads: tuple[str, ...], path: Path) -> list[str]:
    """The leads' names, or ECG1, ECG2, … for any that could identify or would not be read back."""
    known = {*STANDARD, *FRANK, *FURTHER, "-aVR"}
    alone = known.isdisjoint(leads) and not any(re.search("(?i)e[ck]g", lead) for lead in leads)
    free = (name for n in range(1, 2 * len(leads) + 1) if (name := f"ECG{n}") not in leads)

    def fit(lead: str) -> bool:
        plain = is_label(lead) and re.fullmatch(r"\w[\w -]{0,15}", lead, re.ASCII)
        return lead in known or bool(plain and (alone or re.search("(?i)e[ck]g", lead)))

    alone = alone and all(map(fit, leads))
    labels = [lead if fit(lead) else next(free) for lead in leads]
    if renamed := [new for new in labels if new not in leads]:
        warn(f"{path}: leads with no usual name are written as {', '.join(renamed)}.")
    return labels


def _length(source: Source) -> int:
    return round(source.duration * source.fs)


def _pieces(source: Source, label: str = "Writing") -> Iterator[tuple[int, np.ndarray]]:
    """Each piece's first sample, and its leads × samples with NaN in the gaps."""
    size = _PIECE_VALUES // len(source.leads)
    for first in progress(range(0, _length(source), size), label, unit="piece"):
        piece = source.segment(first / source.fs, size / source.fs)
        yield first, np.where(piece.missing, np.nan, piece.signal)


def _ranges(source: Source) -> np.ndarray:
    """Leads × 4: the least value, the least and the most apart from spikes, and the most."""
    found = np.full((len(source.leads), 4), np.nan)
    for _, values in _pieces(source, "Measuring"):
        for extremes, row in zip(found, values, strict=True):
            if len(row := row[np.isfinite(row)]):
                skip = min(_SPIKE_SAMPLES, len(row) // 20)
                places = [0, skip, len(row) - 1 - skip, len(row) - 1]
                own = np.partition(row, places)[places]
                extremes[:] = *np.fmin(extremes, own)[:2], *np.fmax(extremes, own)[2:]
    return np.nan_to_num(found)


def _scale(low: float, high: float) -> tuple[int, int]:
    """A centre and a reach either side of it, in whole mV, that hold these values."""
    centre = round((low + high) / 2)
    return centre, 2 ** math.ceil(math.log2(max(high - centre, centre - low, 1)))


def _write_wfdb(source: Source, labels: list[str], path: Path) -> None:
    centres, reaches = np.array([_scale(low, high) for low, _, _, high in _ranges(source)]).T
    # 32 bits where 16 would be coarser than 1 µV, so that a spike costs no resolution.
    bits = 16 if reaches.max() <= _FULL_SCALE / 1000 else 32
    gains, baselines = _FULL_SCALE / reaches, -centres * _FULL_SCALE // reaches
    if bits == 32:
        gains, baselines = np.minimum(8000, 2e9 / (np.abs(centres) + reaches)), 0 * centres
    sums, initial = np.zeros(len(labels), int), list[int]()
    with path.with_suffix(".dat").open("wb") as stream:
        for _, values in _pieces(source):
            counts = np.round(values.T * gains) + baselines
            counts = np.nan_to_num(counts, nan=-(2 ** (bits - 1))).astype(f"<i{bits // 8}")
            stream.write(counts.tobytes())
            sums += counts.sum(axis=0, dtype=int)
            initial = initial or counts[0].tolist()
    rate = np.format_float_positional(source.fs, trim="-")
    lines = [f"{path.stem} {len(labels)} {rate} {_length(source)}"]
    for n, checksum in enumerate((sums + 32768) % 65536 - 32768):
        scale = f"{bits} {gains[n]}({baselines[n]})/mV {bits} 0"
        lines.append(f"{path.stem}.dat {scale} {initial[n]} {checksum} 0 {labels[n]}")
    lines += [] if source.age is None else [f"# Age: {min(source.age, OLDEST):g}"]
    lines += [] if source.sex is None else [f"# Sex: {source.sex}"]
    path.write_text("\n".join(lines) + "\n", "ascii")


def _write_edf(source: Source, labels: list[str], path: Path) -> None:
    """EDF has no place for a gap, a spike past the range or an odd length: annotations tell."""
    import edfio

    length = _length(source)
    if length * len(labels) > _MOST_EDF_VALUES:
        raise EcgError(
            f"{path.name}: EDF is written for up to {_MOST_EDF_VALUES:,} samples in all. "
            "Save it as WFDB (.hea), or give start and seconds."
        )
    per_record, seconds = _data_record(source.fs, length)
    records, fs = -(-length // per_record), per_record / float(seconds)
    scales = [
        whole if (whole := _scale(low, high))[1] <= 64 else _scale(*core)
        for low, *core, high in _ranges(source)
    ]
    if max(abs(centre) + reach for centre, reach in scales) >= 1e7:
        raise EcgError(f"{path.name}: EDF cannot hold values so large. Check their unit.")
    counts = np.zeros((len(labels), records * per_record), np.int16)
    notes = [(length / fs, None, "Padding")] * (length % per_record > 0)
    for first, values in _pieces(source):
        for n, (row, (centre, reach)) in enumerate(zip(values, scales, strict=True)):
            scaled, name = np.round((row - centre) * (_FULL_SCALE / reach)), f"Signal {n + 1} is"
            for at in np.flatnonzero(np.abs(scaled) > _FULL_SCALE):
                notes.append(((first + at) / fs, None, f"{name} {row[at]:.9g} mV"))
            for start, stop in runs(np.isnan(row)):
                notes.append(((first + start) / fs, (stop - start) / fs, f"{name} missing"))
            held = np.nan_to_num(scaled).clip(-_FULL_SCALE, _FULL_SCALE)
            counts[n, first : first + len(row)] = held
    # edfio wants the samples over the rate to be exactly a whole number of data records.
    total = float(records * seconds)
    rates = np.nextafter(exact := counts.shape[1] / total, [exact, 0, np.inf]).tolist()
    signals = [
        edfio.EdfSignal.from_digital(
            row,
            min(rates, key=lambda rate: abs(counts.shape[1] / rate - total)),
            label=label,
            physical_dimension="mV",
            physical_range=(centre - reach, centre + reach),
            digital_range=(-_FULL_SCALE, _FULL_SCALE),
        )
        for row, label, (centre, reach) in zip(counts, labels, scales, strict=True)
    ]
    edfio.Edf(
        signals,
        recording=edfio.Recording(equipment_code=EQUIPMENT),
        data_record_duration=float(seconds),
        annotations=[edfio.EdfAnnotation(*note) for note in notes] or None,
    ).write(path)


def _data_record(fs: float, length: int) -> tuple[int, Decimal]:
    """Its samples and its seconds, which must give the rate in eight characters.

    Where they can, the data records divide the length, and last about a second.
    """
    samples = np.arange(math.ceil(fs / 500), math.ceil(9.99 * fs) + 1)
    seconds = np.round(samples / fs, 6 if fs > 1 else 2)
    error = np.round(np.abs(samples / seconds - fs), 6)
    divides = (length % samples == 0) & (length / samples < 1e6)
    best = np.lexsort([np.abs(np.log(seconds)), ~divides, error])[0]
    return int(samples[best]), Decimal(str(seconds[best]))


def _write_csv(source: Source, labels: list[str], path: Path) -> None:
    time = "%.9f" if 1e6 % source.fs else "%.6f"
    line = time + ",%.6f" * len(labels) + "\n"
    with path.open("w", encoding="ascii", newline="") as stream:
        stream.write(",".join(["time (s)", *(f"{label} (mV)" for label in labels)]) + "\n")
        for first, values in _pieces(source):
            table = np.vstack([(first + np.arange(values.shape[1])) / source.fs, values]).T
            stream.write((line * len(table) % tuple(table.ravel().tolist())).replace("nan", ""))


_WRITERS = {".hea": _write_wfdb, ".edf": _write_edf, ".csv": _write_csv}


def require_beats_file(path: Path) -> None:
    """Refuse a name before the beats are labelled, not after."""
    if path.suffix.lower() not in BEAT_SUFFIXES:
        raise EcgError(
            f"{path}: the suffix chooses the format. End it in .csv, or in .atr for a WFDB "
            "annotation file."
        )
    require_replaceable(path)


def write_beats(
    beats: Any, episodes: Any, fs: float, path: Path, start: float, stop: float
) -> None:
    """Save a reading's tables: its beats as CSV, or beats and rhythms as WFDB annotations.

    The reading ran from `start` to `stop` seconds. Samples count from the start of the file.
    """
    from ecglib._util.csvfile import write_csv

    require_beats_file(path)
    if path.suffix.lower() == ".csv":
        write_csv(beats.round({"time": 6}), path)
        return
    import wfdb

    marks = [(sample, "+", note) for sample, note in _rhythm_changes(episodes, fs, start)]
    marks = marks[:1] + [mark for mark in marks[1:] if mark[0] < round(stop * fs)]
    marks += [(at, kind, "") for at, kind in zip(beats["sample"], beats["kind"], strict=True)]
    samples, symbols, notes = zip(*sorted(marks, key=lambda mark: mark[0]), strict=True)
    with writing(path) as folder:  # under a plain name, because wfdb refuses dots and spaces
        wfdb.wrann(
            "beats", "atr", np.array(samples, int), list(symbols),
            aux_note=list(notes), fs=fs, write_dir=str(folder),
        )  # fmt: skip
        (folder / "beats.atr").rename(folder / path.name)


def _rhythm_changes(episodes: Any, fs: float, start: float) -> Iterator[tuple[int, str]]:
    """The sample at which each rhythm begins. "(N" is time in no episode, as in AFDB."""
    spans = np.round(episodes[["start", "stop"]].to_numpy(float) * fs).astype(int)
    edges = np.union1d(spans, [round(start * fs)])
    notes = np.full(len(edges), "(N", object)
    for kind, note in reversed(_RHYTHMS.items()):
        for first, stop in np.searchsorted(edges, spans[episodes["kind"] == kind]):
            notes[first:stop] = note
    changed = np.append(True, notes[1:] != notes[:-1])
    return zip(edges[changed].tolist(), notes[changed], strict=True)
