"""The median beat with its marks, and for each finding what a reader would check."""

import csv
import math
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from ecglib.display.ecgpaper import SHEET_SECONDS, WAVE_COLOURS
from ecglib.display.sheets import Trace, sheet
from ecglib.reading.findings import possible
from ecglib.reading.result import Reading
from ecglib.reading.windows import rhythm_lead
from ecglib.reporting.markup import figure, measurement, number, table, tag
from ecglib.signal.beats import feature_beats
from ecglib.signal.delineation import delineate
from ecglib.signal.measurement import AMPLITUDES, lead_amplitudes
from ecglib.signal.median import MedianBeat, shared_median_beat

Shade = tuple[str, str, str]  # from one mark to another, in a colour

_SHADES = [(*marks, colour) for marks, colour in WAVE_COLOURS.items()]
_KEY = "Blue is the P wave, orange the QRS complex, and green runs to the end of the T wave."
_BEAT_SPEED, _BEAT_SECONDS = 50, 0.9


@cache
def signs() -> dict[str, dict[str, str]]:
    """For each code: the textbook's sign, and the leads and measurements that show it."""
    lines = files(__package__).joinpath("evidence.csv").read_text("utf-8").splitlines()
    return {code: row for row in csv.DictReader(lines) for code in row["codes"].split()}


def waves_and_evidence(reading: Reading) -> str:
    beat = shared_median_beat(reading.record.select(reading.leads))
    if beat is None:
        return ""
    shades = _SHADES[1:] if math.isnan(reading.measurements["pr"]) else _SHADES
    return _median_beat(beat, shades) + _evidence(reading, beat, shades)


def _median_beat(beat: MedianBeat, shades: Sequence[Shade]) -> str:
    about = (
        f"The median of {len(beat.beats)} beats, without ectopic or early ones. {_KEY} The limits "
        "are those of all the leads that were read. Amplitudes are from the level before the QRS "
        "complex, and ST is 60 ms after its end."
    )
    rows = 3 if len(beat.leads) % 3 == 0 else 1
    pictured = _beats_and_amplitudes(beat, beat.leads, shades, AMPLITUDES, rows)
    return (
        f'<section class="page">{tag("h2", "The median beat")}{tag("p", about)}{pictured}</section>'
    )


def _beats_and_amplitudes(
    beat: MedianBeat,
    leads: Sequence[str],
    shades: Sequence[Shade],
    amplitudes: Sequence[str],
    rows: int = 1,
) -> str:
    parts = figure(_beats(beat, leads, shades, rows), f"{_BEAT_SPEED} mm/s, 10 mm/mV")
    if amplitudes:
        parts += figure(_amplitudes(beat, leads, amplitudes), "mV")
    return f'<div class="beside">{parts}</div>'


def _beats(beat: MedianBeat, leads: Sequence[str], shades: Sequence[Shade], rows: int) -> str:
    start = np.fmin(beat.marks["p_on"] - 0.04, -0.22)
    stop = min(start + _BEAT_SECONDS - 0.02, np.fmin(beat.marks["t_off"] + 0.08, 0.8))
    shown = (beat.times >= start) & (beat.times < stop)
    first = beat.times[shown][0]
    spans = [(beat.marks[a] - first, beat.marks[b] - first, colour) for a, b, colour in shades]
    spans = [span for span in spans if span[0] < span[1]]
    traces = [Trace(lead, beat[lead][shown], beat.fs, spans) for lead in leads]
    grid = [traces[row::rows] for row in range(rows)]
    described = f"The median beat in {', '.join(leads)}, with its waves shaded."
    return sheet(grid, (stop - start + 0.02) * len(grid[0]), described, 105, _BEAT_SPEED)


def _amplitudes(beat: MedianBeat, leads: Sequence[str], names: Sequence[str]) -> str:
    values = lead_amplitudes(beat)[:, [AMPLITUDES.index(name) for name in names]]
    rows = [[lead, *(number(mv, 2) for mv in values[beat.leads.index(lead)])] for lead in leads]
    return table(rows, ["", *map(str.upper, names)])


def _evidence(reading: Reading, beat: MedianBeat, shades: Sequence[Shade]) -> str:
    findings = reading.findings
    codes = [*findings.index[findings["called"]], *possible(findings["probability"].to_dict())]
    # Findings with one sign, such as bigeminy and premature beats, share their picture.
    by_sign: dict[str, list[str]] = {}
    for code in dict.fromkeys(codes):
        by_sign.setdefault(signs()[code]["sign"], []).append(code)
    introduction = tag("h2", "The evidence") + tag(
        "p",
        "The model weighs many features at once, and does not apply the textbook's signs. They are "
        "given here so that you can check it. PPV is the share of its calls that were right.",
    )
    blocks = [_finding(reading, beat, shades, alike) for alike in by_sign.values()]
    blocks = blocks or [tag("p", "No finding is called, and none is likely.")]
    blocks[0] = introduction + blocks[0]
    card = reading.card
    about = f"The model learned from {card.data}. {card.credit}" if card else ""
    return "".join(f"<section>{block}</section>" for block in blocks) + tag("p", about, "note")


def _finding(reading: Reading, beat: MedianBeat, shades: Sequence[Shade], codes: list[str]) -> str:
    sign = signs()[codes[0]]
    names = "; ".join(reading.findings.loc[codes, "name"])
    pairs = [measurement(name, reading.measurements[name]) for name in sign["measurements"].split()]
    values = "; ".join(f"{name} {value.replace('–', 'not measurable')}" for name, value in pairs)
    parts = [
        tag("h3", names[:1].upper() + names[1:]),
        *(tag("p", _standing(code, reading.findings.loc[code])) for code in codes),
        tag("p", f"Look for: {sign['sign']}" + (f" Here: {values}." if values else "")),
    ]
    if sign["leads"] == "rhythm":
        return "".join([*parts, _rhythm_strip(reading, shades)])
    leads = [lead for lead in sign["leads"].split() if lead in beat.leads] or beat.leads[:3]
    return "".join([*parts, _beats_and_amplitudes(beat, leads, shades, sign["amplitudes"].split())])


def _standing(code: str, finding: Any) -> str:
    said = f"{code} has a probability of {finding.probability:.2f}"
    if math.isnan(finding.threshold):
        return f"{said}. It is never called, since it was not validated well enough."
    if finding.called:
        said += f", and is called from {finding.threshold:.2f}."
    elif finding.probability < finding.threshold:
        said += f", short of the {finding.threshold:.2f} at which it is called."
    else:
        said += ", but is not called: a measurement, a warning or another finding is against it."
    return (
        f"{said} In validation, with {finding.patients:,.0f} such patients: sensitivity "
        f"{finding.sensitivity:.0%}, specificity {finding.specificity:.0%}, PPV {finding.ppv:.0%}."
    )


def _rhythm_strip(reading: Reading, shades: Sequence[Shade]) -> str:
    """The ten seconds whose beats are least even, with every beat's waves."""
    record = reading.record.select(reading.leads)
    beats = feature_beats(record) / record.fs
    starts = np.arange(0, max(record.duration - SHEET_SECONDS, 0) + 0.5, SHEET_SECONDS / 2)
    intervals = [np.diff(beats[(beats >= s) & (beats < s + SHEET_SECONDS)]) for s in starts]
    chosen = int(np.argmax([np.ptp(own) if len(own) else 0 for own in intervals]))
    part = record.segment(float(starts[chosen]), SHEET_SECONDS)
    lead = rhythm_lead(part)
    marks = delineate(part) / part.fs
    spans = [
        (start, end, colour)
        for first, last, colour in shades
        for start, end in zip(marks[first], marks[last], strict=True)
        if start < end
    ]
    trace = Trace(lead.leads[0], lead.signal[0] - np.median(lead.signal), part.fs, spans)
    between = ", ".join(f"{1000 * seconds:.0f}" for seconds in intervals[chosen])
    caption = (
        f"From {reading.start + starts[chosen]:g} s, at 25 mm/s, shaded as the median beat is. "
        f"Between beats, in ms: {between or 'none was found'}."
    )
    return figure(sheet([[trace]], SHEET_SECONDS, "A rhythm strip with its waves shaded."), caption)
