"""The ECG among the arrays of a NumPy or MATLAB file, and what the others state of it."""

import re
from os.path import commonprefix
from pathlib import Path
from typing import Any

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats import ages
from ecglib.formats.contents import KNOWN_LEADS, Contents, Request, ecg_channels, numbered, parsing
from ecglib.formats.limits import MOST_CHANNELS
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
from ecglib.formats.variables import Place, load
from ecglib.leads import FURTHER

_RATE = "fs|fsample|sfreq|srate|sampl(e|ing)(rate|freq|frequency)(hz)?"
_ANY_RATE = "rate|freq|frequency|hz"  # may also be the heart's, or the mains'
_LEADS = "leads?|(lead|ch|channel|sig|signal)(names?|labels?)|channels|labels|names"
_INTERVAL = "(dt|ts|isi|deltat|timestep|(sample|sampling)?(interval|period))([mu]?s|m?sec)?"
_SIGNAL = "ecg|signals?|data|val|rhythm|samples"
_LEAST_SIGNAL = 200  # an array so many times smaller than the ECG is a list, as of beats
Variables = dict[str, np.ndarray]


def read_contents(path: Path, request: Request) -> Contents:
    with parsing("a NumPy or MATLAB file"):
        variables = _about_the_ecg(load(path))
    if path.suffix.lower() == ".mat" and list(variables) == ["val"] and not request.fs:
        raise EcgError(
            f"its header {path.stem}.hea is missing. Put it beside the signal file, "
            "or give fs, units and leads"
        )
    channels, names = _channels(variables)
    times, seconds = _times(variables, len(channels[0]))
    if not names and len(channels) > 1 and clock.rises_evenly(channels[0][:5000].astype(float)):
        times, *channels = channels
    in_file = _rate(variables, _RATE) or _rate_from_interval(variables)
    if in_file is None and times is not None:
        opening = times[:5000].astype(float)
        positions = clock.sample_positions(opening, range(1, len(opening) + 1))
        in_file = clock.rate_of(opening, positions, seconds)
    fs = request.rate(in_file or _rate(variables, _ANY_RATE))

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
    age = ages.in_years(_single(variables, "age"), _single(variables, "ageunits?"))
    sex = _single(variables, "sex|gender")
    return Contents(values, fs, named, [sizes[n] for n in kept], age, sex)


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
    seconds = heading_seconds(f"{name} {unit or ''}")
    return clock.rate_of(step * np.arange(3.0), np.arange(3), seconds)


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


def _times(variables: Variables, samples: int) -> tuple[np.ndarray | None, float | None]:
    for name, array in variables.items():
        if is_time(name) and _is_numeric(array) and array.shape == (samples,):
            return array, heading_seconds(name)
    return None, None
