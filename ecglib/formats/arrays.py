"""The ECG among the arrays of a NumPy or MATLAB file, and what the others state of it.

Nothing is unpickled.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from os.path import commonprefix
from pathlib import Path
from typing import Any

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats import refusals
from ecglib.formats.channels import KNOWN_LEADS, Channel, ecg_channels, millivolts_per
from ecglib.formats.contents import Contents, Request, Samples, age_in_years
from ecglib.formats.detect import head_of
from ecglib.formats.refusals import MOST_CHANNELS, parsing, several_ecgs
from ecglib.formats.spreadsheet import clock, headings
from ecglib.formats.spreadsheet.headings import is_time, lead_name, lead_names, stated_rate
from ecglib.leads import FURTHER

_RATE = "fs|fsample|sfreq|srate|sampl(e|ing)(rate|freq|frequency)(hz)?"
_ANY_RATE = "rate|freq|frequency|hz"  # may also be the heart's, or the mains'
_LEADS = "leads?|(lead|ch|channel|sig|signal)(names?|labels?)|channels|labels|names"
_INTERVAL = "(dt|ts|isi|deltat|timestep|(sample|sampling)?(interval|period))([mu]?s|m?sec)?"
_SIGNAL = "ecg|signals?|data|val|rhythm|samples"
_LEAST_SIGNAL = 200  # an array so many times smaller than the ECG is a list, as of beats
_BLOCK = 100_000
_MAT_ARRAY, _MAT_COMPRESSED = 14, 15  # the kinds of element that hold others
_MAT_PLAIN = {*range(1, 8), 9, 12, 13, 16, 17, 18}
Variables = dict[str, np.ndarray]
#: The structures that an array lies in, from the outermost, and then its own name.
Place = tuple[str, ...]


def read_contents(path: Path, request: Request) -> Contents:
    with parsing("a NumPy or MATLAB file"):
        arrays = _load(path)
        if {("data",), ("datastart",), ("dataend",), ("titles",)} <= set(arrays):
            return _labchart({place[-1]: array for place, array in arrays.items()}, request)
        variables = _about_the_ecg(arrays)
    if path.suffix.lower() == ".mat" and list(variables) == ["val"] and not request.fs:
        raise EcgError(
            f"its header {path.stem}.hea is missing. Put it beside the signal file, "
            "or give fs, units and leads"
        )
    channels, names = _channels(variables)
    timed = [name for name, array in variables.items() if is_time(name) and _is_numeric(array)]
    heading = next((name for name in timed if variables[name].shape == channels[0].shape), "")
    times = variables[heading] if heading else None
    if not names and len(channels) > 1 and clock.rises_evenly(channels[0][:5000].astype(float)):
        times, *channels = channels
    in_file = _rate(variables, _RATE) or _rate_from_interval(variables)
    timer = None if times is None else _followed(times)
    if timer and timer.step and not in_file:
        unit = headings.heading_seconds(heading) or clock.unit_of(timer.step)
        in_file = timer.rate(unit) if unit else None
    fs = request.rate(in_file or _rate(variables, _ANY_RATE))

    units = _words(_named(variables, "units?|(signal|amplitude|y)units?"))
    sizes = [millivolts_per(unit) for unit in units]
    if len(sizes) != len(channels):
        sizes = [sizes[0] if len(sizes) == 1 else None] * len(channels)
    names = names or [""] * len(channels)
    sizes = [size or headings.heading_unit(name) for size, name in zip(sizes, names, strict=True)]
    leads = ecg_channels(map(Channel, lead_names(names), sizes, channels))
    samples = Samples.of(leads).with_gaps(*timer.runs(timer.step)) if timer else Samples.of(leads)
    age = age_in_years(_single(variables, "age"), _single(variables, "ageunits?"))
    return Contents(samples, fs, leads, age, _single(variables, "sex|gender"), padded=not timer)


def _followed(times: np.ndarray) -> clock.Clock:
    timer = clock.Clock(times[:5000].astype(float), place="sample")
    for first in range(0, len(times), _BLOCK):
        block = times[first : first + _BLOCK].astype(float)
        timer.follow(block, first + 1 + np.arange(len(block)))
    timer.finish()
    return timer


def _labchart(variables: Variables, request: Request) -> Contents:
    """LabChart's export: one vector, in which each channel has a range for each block.

    A block is one period of recording, and `blocktimes` says when each began, in days.
    """
    titles = lead_names([str(title).strip() for title in variables["titles"].flat])

    def field(name: str, default: float = math.nan) -> np.ndarray:
        """Channels × blocks."""
        shape = variables["datastart"].shape
        return variables.get(name, np.full(shape, default)).astype(float).reshape(len(titles), -1)

    starts, ends, rates = field("datastart"), field("dataend"), field("samplerate")
    units = [millivolts_per(str(text)) or math.nan for text in variables["unittext"].flat]
    sizes = np.array([math.nan, *units])[field("unittextmap").astype(int).clip(0)]
    usual = [next((size for size in row if size > 0), None) for row in sizes]
    filled = np.flatnonzero((starts > 0).any(axis=1))
    leads = ecg_channels(Channel(titles[n], usual[n], n) for n in filled)
    kept = [lead.source for lead in leads]
    blocks = np.flatnonzero((starts[kept] > 0).any(axis=0))
    if len(found := set(rates[kept][starts[kept] > 0])) > 1:
        raise EcgError("has ECG channels or blocks at different rates. Export them at one rate")
    fs = request.rate(float(found.pop()))
    lengths = (ends - starts + 1)[kept][:, blocks].max(axis=0).astype(int)
    stored = np.cumsum(lengths) - lengths
    offsets, scales = field("scaleoffset", 0), field("scaleunits", 1)  # for 16-bit exports
    for lead, n in zip(leads, kept, strict=True):
        lead.source = row = np.full(lengths.sum(), np.nan)
        for at, block in zip(stored, blocks, strict=True):
            if starts[n, block] > 0:
                part = variables["data"][int(starts[n, block]) - 1 : int(ends[n, block])]
                scale = scales[n, block] * (sizes[n, block] / usual[n] if usual[n] else 1)
                row[at : at + len(part)] = (part + offsets[n, block]) * scale
    days = variables.get("blocktimes", np.zeros(starts.shape[1])).reshape(-1)[blocks]
    placed = np.round((days - days[0]) * 86_400 * fs).astype(int)
    if (np.diff(placed) < lengths[:-1]).any():
        raise several_ecgs(f"{len(blocks)} blocks, whose times do not follow each other")
    return Contents(Samples.of(leads).with_gaps(stored, placed), fs, leads)


def _about_the_ecg(arrays: dict[Place, np.ndarray]) -> Variables:
    """By their own names, and the nearest to the ECG of each name.

    A structure that holds another signal states that one's rate and unit, so it is left out.
    """
    sizes = {
        place: array.size
        for place, array in arrays.items()
        if _is_numeric(array) and array.size > MOST_CHANNELS and not is_time(place[-1])
    }
    called = [p for p in sizes if any(_is_called(name, "e[ck]g|rhythm") for name in p[:-1])]
    largest = max((sizes[place] for place in called or sizes), default=0)
    rivals = [place for place in called or sizes if sizes[place] == largest]
    if len({place[-1] for place in rivals}) < len(rivals):
        names = ", ".join(".".join(place) for place in rivals)
        raise EcgError(f"holds signals in {names}. Save the ECG's leads as one array, 'signal'")
    homes = [place[:-1] for place in rivals] or [()]
    around = {home[:depth] for home in homes for depth in range(len(home) + 1)}
    others = {p[:-1] for p, size in sizes.items() if size > largest / _LEAST_SIGNAL} - around
    own = [p for p in arrays if sizes.get(p, 0) < largest or p in rivals or not sizes]
    own = [p for p in own if not any(p[: len(other)] == other for other in others)]
    variables: Variables = {}
    for place in sorted(own, key=lambda p: (-len(commonprefix([p[:-1], homes[0]])), len(p))):
        variables.setdefault(place[-1], arrays[place])
    return variables


def _rate(variables: Variables, pattern: str) -> float | None:
    rate = _single(variables, pattern)
    return float(rate) if isinstance(rate, int | float) else stated_rate([f"fs {rate}"])


def _rate_from_interval(variables: Variables) -> float | None:
    """From `dt` or the like. Its unit is in its name, or beside it, or the only plausible one."""
    name = next((n for n in variables if _is_called(n, _INTERVAL) and variables[n].size == 1), "")
    step = variables[name].item() if name else None
    if isinstance(step, str):
        return stated_rate([f"interval {step}"])
    if not isinstance(step, int | float) or not 0 < step < np.inf:
        return None
    unit = _single(variables, f"({_INTERVAL})units?")
    seconds = headings.heading_seconds(f"{name} {unit or ''}") or clock.unit_of(step)
    # Rounded, because it may be in single precision.
    return float(f"{1 / (step * seconds):.7g}") if seconds else None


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
        shape = next(iter(by_lead.values())).shape
        by_lead |= {n: a for n, a in series.items() if n in FURTHER and a.shape == shape}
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


def _load(path: Path) -> dict[Place, np.ndarray]:
    head = head_of(path, 128)
    if head.startswith((b"\x93NUMPY", b"PK")):
        try:
            stored = np.load(path, mmap_mode="r", allow_pickle=False)
            if isinstance(stored, np.ndarray):
                return dict(_flattened(("signal",), stored))
            with stored:
                return dict(_flattened((), dict(stored)))
        except ValueError as error:
            if "object" not in str(error).lower():
                raise
            raise EcgError(
                "holds pickled Python objects, which could run code. Save plain arrays"
            ) from error
    from scipy.io import loadmat

    refusals.require_size(path, refusals.LARGEST_UNPACKED_BYTES)
    if head.startswith(b"MATLAB"):
        _require_bounded(path, "<" if head[126:] == b"IM" else ">")
    with path.open("rb") as stream:
        return dict(_flattened((), loadmat(stream, simplify_cells=True)))


def _require_bounded(path: Path, order: str) -> None:
    """A MAT file is a row of elements, which may be compressed and do not state their full size."""
    content, at, total = memoryview(path.read_bytes()), 128, 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}2I", content, at)
        packed = content[at + 8 : at + 8 + size]
        if len(packed) < size:
            raise EcgError("is truncated: its last variable is cut short. Copy or save it again")
        if kind == _MAT_ARRAY and not _is_complete(content[at : at + 8 + size], order):
            raise refusals.damaged("one of its arrays lacks a part")
        at += 8 + size
        inflater = zlib.decompressobj()
        for start in range(0, size if kind == _MAT_COMPRESSED else 0, 1 << 14):
            total += len(inflater.decompress(packed[start : start + (1 << 14)]))
            refusals.require_unpacked_size(total)


def _is_complete(variable: memoryview, order: str) -> bool:
    """Whether each array has the parts that its flags promise. If not, SciPy kills the process."""
    at = owed = 0
    while at + 8 <= len(variable):
        kind, size = struct.unpack_from(f"{order}2I", variable, at)
        if owed and kind & 0xFFFF not in _MAT_PLAIN:
            return False
        if kind == _MAT_ARRAY and size:
            flags, _, shape, shape_bytes = struct.unpack_from(f"{order}4I", variable, at + 16)
            form, is_complex = flags & 0xFF, flags >> 11 & 1
            if form == 4 and shape == 5 and shape_bytes < 4:  # text (4) with an empty shape
                return False
            # Shape, name and values follow; a sparse array (5) has two indexes more.
            owed = 3 + 2 * (form == 5) + is_complex if 4 <= form <= 15 else 0
            at += 24
        else:  # a short element lies within its tag
            owed, at = max(owed - 1, 0), at + 8 + (0 if kind >> 16 else size + -size % 8)
    return not owed


def _flattened(place: Place, value: Any) -> Iterator[tuple[Place, np.ndarray]]:
    if isinstance(value, np.ndarray) and value.dtype == object and _is_cell_of_rows(value):
        value = np.array(value.tolist())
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
                yield from _flattened((*place, key), inner)
    elif not isinstance(value, list) or all(isinstance(item, str) for item in value):
        yield place, np.squeeze(np.asanyarray(value))


def _is_cell_of_rows(cell: np.ndarray) -> bool:
    rows = all(isinstance(item, np.ndarray) and item.dtype.kind in "iuf" for item in cell.flat)
    return rows and len({item.shape for item in cell.flat}) == 1
