"""What a cart prints: the conclusion, the measurements, the findings and the tracing."""

import math
from collections.abc import Sequence

import numpy as np

from ecglib.display.ecgpaper import SHEET_SECONDS
from ecglib.display.sheets import TALLEST_MV, Trace, sheet
from ecglib.leads import CHEST, LIMB, STANDARD
from ecglib.reading.result import Reading
from ecglib.record import Record
from ecglib.reporting.markup import figure, measurement, table, tag

_COLUMNS = (
    ("heart_rate", "pr", "qrs", "qt"),
    ("qtc_bazett", "qtc_fridericia", "sokolow_lyon", "cornell"),
    ("p_axis", "qrs_axis", "t_axis"),
)
# What A4 and Letter both leave, on their side and within the margins of report.css.
_PAGE_MM, _LINE_MM, _CAPTION_MM = 194, 4.3, 10
_LEAST_ROW_MM, _ROWS_TO_A_PAGE = 20, 6


def first_page(reading: Reading) -> str:
    record, called = reading.record, reading.findings[reading.findings["called"]]
    age = "Age not given" if record.age is None else f"Age {record.age:g}"
    person = f"{age}, {record.sex or 'sex not given'}"
    columns = [
        table(measurement(name, reading.measurements[name]) for name in names) for names in _COLUMNS
    ]
    findings = [
        f"{name[:1].upper()}{name[1:]} ({probability:.2f})"
        for name, probability in zip(called["name"], called["probability"], strict=True)
    ]
    listed = "".join(tag("li", finding) for finding in findings or ["None is called."])
    doubts = [doubt for doubt in reading.doubts if doubt not in reading.conclusion]
    header = (
        f'<p class="top">{tag("span", person)}<span>Unconfirmed, by a computer. '
        "For research and teaching: this is not a medical device.</span></p>"
        + tag("h1", reading.conclusion)
        + f'<div class="facts">{"".join(columns)}<div><b>Findings (probability)</b>'
        + f'<ul class="{"many" * (len(findings) > 4)}">{listed}</ul></div></div>'
        + "".join(tag("p", f"Warning: {doubt}", "warning") for doubt in doubts)
        + "".join(tag("p", note, "note") for note in reading.notes)
    )
    room = _PAGE_MM - _header_mm(reading.conclusion, findings, [*doubts, *reading.notes])
    return f"<header>{header}</header>{_tracing(record, reading.start, room - _CAPTION_MM)}"


def _header_mm(conclusion: str, findings: Sequence[str], remarks: Sequence[str]) -> float:
    """A generous guess, since only the browser knows where lines break."""
    listed = sum(1 + len(finding) // 38 for finding in findings) / 2 if len(findings) > 4 else 4
    lines = 2 + max(4, math.ceil(listed)) + 1.4 * math.ceil(len(conclusion) / 100)
    lines += sum(0.3 + math.ceil(len(remark) / 150) for remark in remarks)
    return 4 + _LINE_MM * lines


def _tracing(record: Record, start: float, room: float) -> str:
    twelve = set(CHEST) <= set(record.leads) and len(set(LIMB) & set(record.leads)) >= 2
    rows, seconds = _twelve_leads(record) if twelve else _strips(record)
    shown = f"From {start:g} s to {round(start + min(seconds, record.duration), 1):g} s"
    if seconds > SHEET_SECONDS:
        shown += f", in rows of {SHEET_SECONDS:g} s"
    if record.duration > seconds + 0.5:
        shown += f", of the {record.duration:.0f} s that were read"
    caption = (
        f"25 mm/s, 10 mm/mV when printed at 100%: a large square is then 5 mm. {shown}; "
        f"{record.fs:g} Hz, as recorded."
    )
    if any(np.abs(trace.values).max() > TALLEST_MV for row in rows for trace in row):
        caption += f" Cut off at ±{TALLEST_MV:g} mV."
    pages, count = [], max(4, int(room // _LEAST_ROW_MM))
    while rows:
        described = "The ECG on calibrated paper: " + ", ".join(
            t.name for r in rows[:count] for t in r
        )
        pages.append(figure(sheet(rows[:count], SHEET_SECONDS, described, room), caption))
        rows, count, room = rows[count:], _ROWS_TO_A_PAGE, _PAGE_MM - 2 * _CAPTION_MM
    return "".join(pages)


def _trace(record: Record, lead: str, start: float, seconds: float) -> Trace:
    first = round(start * record.fs)
    values = record[lead][first : first + max(1, round(seconds * record.fs))]
    return Trace(lead, values - np.median(values), record.fs)


def _twelve_leads(record: Record) -> tuple[list[list[Trace]], float]:
    """Four columns that follow one another in time, then lead II and any further leads whole."""
    each = SHEET_SECONDS / 4
    step = each if record.duration > SHEET_SECONDS - 0.5 else 0  # a short record shows its start
    rows = [
        [_trace(record, lead, n * step, each) for n, lead in enumerate(STANDARD[row::3])]
        for row in range(3)
    ]
    whole = ["II", *(lead for lead in record.leads if lead not in STANDARD)]
    return rows + [[_trace(record, lead, 0, SHEET_SECONDS)] for lead in whole], SHEET_SECONDS


def _strips(record: Record) -> tuple[list[list[Trace]], float]:
    """Every lead in rows of 10 s: a minute of one lead, 20 s of two, or 10 s of more."""
    most = {1: _ROWS_TO_A_PAGE, 2: 2}.get(len(record.leads), 1)
    count = min(most, max(1, math.ceil((record.duration - 0.5) / SHEET_SECONDS)))
    rows = [
        [_trace(record, lead, number * SHEET_SECONDS, SHEET_SECONDS)]
        for number in range(count)
        for lead in record.leads
    ]
    return rows, count * SHEET_SECONDS
