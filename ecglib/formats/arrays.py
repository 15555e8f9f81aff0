"""NumPy (.npy, .npz) and MATLAB (.mat) arrays. Nothing is unpickled."""

import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats.contents import KNOWN_LEADS, Contents, Request, ecg_channels, numbered, parsing
from ecglib.formats.limits import (
    LARGEST_UNPACKED_BYTES,
    MOST_CHANNELS,
    require_size,
    too_large_unpacked,
)
from ecglib.formats.spreadsheet import clock
from ecglib.formats.spreadsheet.headings import (
    heading_seconds,
    heading_unit,
    is_time,
    lead_name,
    lead_names,
    stated_rate,
)
from ecglib.formats.units import millivolts_per

_RATE = "fs|fsample|sfreq|s?rate|freq|frequency|hz|sampl(e|ing)(rate|freq|frequency)(hz)?"
_LEADS = "leads?|(lead|ch|channel|sig|signal)(names?|labels?)|channels|labels|names"
_INTERVAL = "(dt|ts|isi|deltat|timestep|(sample|sampling)?(interval|period))([mu]?s|m?sec)?"
_SIGNAL = "ecg|signals?|data|val|rhythm|samples"
Variables = dict[str, np.ndarray]


def read_contents(path: Path, request: Request) -> Contents:
    with parsing("a NumPy or MATLAB file"):
        variables = _load(path)
    if path.suffix.lower() == ".mat" and list(variables) == ["val"] and not request.fs:
        raise EcgError(
            f"its header {path.stem}.hea is missing. Put it beside the signal file, "
            "or give fs, units and leads"
        )
    channels, names = _channels(variables)
    times, seconds = _times(variables, len(channels[0]))
    if not names and len(channels) > 1 and clock.rises_evenly(channels[0][:5000].astype(float)):
        times, *channels = channels
    rate = _single(variables, _RATE)
    in_file = float(rate) if isinstance(rate, int | float) else stated_rate([f"fs {rate}"])
    in_file = in_file or _rate_from_interval(variables)
    if in_file is None and times is not None:
        opening = times[:5000].astype(float)
        positions = clock.sample_positions(opening, range(1, len(opening) + 1))
        in_file = clock.rate_of(opening, positions, seconds)
    fs = request.rate(in_file)

    units = _words(_named(variables, "units?|(signal|amplitude|y)units?"))
    sizes = [millivolts_per(unit) for unit in units]
    if len(sizes) != len(channels):
        sizes = [sizes[0] if len(sizes) == 1 else None] * len(channels)
    if names:
        sizes = [size or heading_unit(name) for size, name in zip(sizes, names, strict=True)]
        names = lead_names(names)
    kept = ecg_channels(names or [""] * len(channels), sizes)
    first, stop = request.segment.bounds(fs, len(kept), len(channels[0]))
    values = np.array([channels[n][first:stop] for n in kept], dtype=float)
    if times is not None and stop - first > 1:
        values = clock.on_even_grid(
            values, times[first:stop].astype(float), range(first + 1, stop + 1)
        )
    named = numbered([names[n] for n in kept]) if names and all(names) else None
    age, sex = _single(variables, "age"), _single(variables, "sex|gender")
    return Contents(values, fs, named, [sizes[n] for n in kept], age, sex)


def _rate_from_interval(variables: Variables) -> float | None:
    """From `dt` or the like. Its unit is in its name, or beside it, or the only plausible one."""
    name = next((n for n in variables if _is_called(n, _INTERVAL) and variables[n].size == 1), "")
    step = variables[name].item() if name else None
    if isinstance(step, str):
        return stated_rate([f"interval {step}"])
    if not isinstance(step, int | float) or not 0 < step < np.inf:
        return None
    unit = _single(variables, f"({_INTERVAL})units?")
    seconds = heading_seconds(f"{name} {unit or ''}")
    return clock.rate_of(step * np.arange(3.0), np.arange(3), seconds)


def _load(path: Path) -> Variables:
    with path.open("rb") as stream:
        head = stream.read(128)
    if head.startswith((b"\x93NUMPY", b"PK")):
        try:
            stored = np.load(path, mmap_mode="r", allow_pickle=False)
            if isinstance(stored, np.ndarray):
                return dict(_flattened("signal", stored))
            with stored:
                return dict(_flattened("", dict(stored)))
        except ValueError as error:
            if "object" not in str(error).lower():
                raise
            raise EcgError(
                "holds pickled Python objects, which could run code. Save plain arrays"
            ) from error
    from scipy.io import loadmat

    require_size(path, LARGEST_UNPACKED_BYTES)
    if head.startswith(b"MATLAB"):
        _require_bounded(path, "little" if head[126:] == b"IM" else "big")
    with path.open("rb") as stream:
        return dict(_flattened("", loadmat(stream, simplify_cells=True)))


def _require_bounded(path: Path, order: Any) -> None:
    """A MAT file is a row of elements, which may be compressed and do not state their full size."""
    content, at, total = memoryview(path.read_bytes()), 128, 0
    while at + 8 <= len(content):
        kind, size = (int.from_bytes(content[n : n + 4], order) for n in (at, at + 4))
        packed, at = content[at + 8 : at + 8 + size], at + 8 + size
        if len(packed) < size:
            raise EcgError("is truncated: its last variable is cut short. Copy or save it again")
        inflater = zlib.decompressobj()
        for start in range(0, size if kind == 15 else 0, 1 << 14):
            total += len(inflater.decompress(packed[start : start + (1 << 14)]))
            if total > LARGEST_UNPACKED_BYTES:
                raise too_large_unpacked()


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays inside structures, each under its own field's name."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        # MATLAB's array of structures, as leads(k).name and leads(k).data: one array to a field.
        fields = {key: [item.get(key) for item in value] for key in value[0]}
        alike = {key: own for key, own in fields.items() if len(set(map(np.shape, own))) == 1}
        value = {key: np.array(own) for key, own in alike.items()}
    if isinstance(value, dict):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _flattened(key, inner)
    elif not isinstance(value, list) or all(isinstance(item, str) for item in value):
        yield name, np.squeeze(np.asanyarray(value))


def _is_numeric(array: np.ndarray) -> bool:
    return array.dtype.kind in "iuf"


def _is_called(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, name.lower().replace("_", "")))


def _named(variables: Variables, pattern: str) -> np.ndarray | None:
    return next((array for name, array in variables.items() if _is_called(name, pattern)), None)


def _single(variables: Variables, pattern: str) -> Any:
    array = _named(variables, pattern)
    if array is None or not 0 < array.size <= MOST_CHANNELS or array.dtype == object:
        return array.item() if array is not None and array.size == 1 else None
    return array.flat[0].item() if len(np.unique(array)) == 1 else None  # or the same for each lead


def _words(array: np.ndarray | None) -> list[str]:
    if array is None or _is_numeric(array):
        return []
    words = [
        (w.decode(errors="replace") if isinstance(w, bytes) else str(w)).strip() for w in array.flat
    ]
    return words[0].split(",") if len(words) == 1 else words


def _channels(variables: Variables) -> tuple[list[np.ndarray], list[str]]:
    series = {
        n: a for n, a in variables.items() if _is_numeric(a) and a.size > 1 and not is_time(n)
    }
    by_lead = {n: a for n, a in series.items() if lead_name(n) in KNOWN_LEADS and a.ndim == 1}
    if by_lead and max(a.size for a in by_lead.values()) == max(a.size for a in series.values()):
        if len({len(array) for array in by_lead.values()}) > 1:
            raise EcgError("its leads differ in length. Save all leads over the same time")
        return list(by_lead.values()), list(by_lead)
    if not series:
        raise EcgError("holds no samples: it has no array of real numbers. Save the signal as one")
    largest = max(array.size for array in series.values())
    rivals = [name for name, array in series.items() if array.size == largest]
    rivals = [name for name in rivals if _is_called(name, _SIGNAL)] or rivals
    if len(rivals) > 1:
        raise EcgError(
            f"holds {len(rivals)} arrays that could be the ECG. Call the right one 'signal'"
        )
    signal = np.atleast_2d(series[rivals[0]])
    if signal.ndim > 2:
        raise EcgError(f"holds an array of shape {signal.shape}. Save one ECG, as leads × samples")
    channels = list(signal if len(signal) <= signal.shape[1] else signal.T)
    names = _listed_leads(variables, len(channels)) or _words(_named(variables, _LEADS))
    if names and len(names) != len(channels):
        raise EcgError(
            f"names {len(names)} leads, but its array has {len(channels)}. Name each one"
        )
    return channels, names


def _listed_leads(variables: Variables, count: int) -> list[str]:
    """A list that names each channel, mostly as a lead, whatever its variable is called."""
    for words in (_words(array) for array in variables.values() if array.size <= MOST_CHANNELS):
        if len(words) == count and 2 * len(KNOWN_LEADS.intersection(lead_names(words))) > count:
            return words
    return []


def _times(variables: Variables, samples: int) -> tuple[np.ndarray | None, float | None]:
    for name, array in variables.items():
        if is_time(name) and _is_numeric(array) and array.shape == (samples,):
            return array, heading_seconds(name)
    return None, None
