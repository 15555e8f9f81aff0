"""Text whose header a known program writes: Biopac's, OpenSignals' and the Apple Watch's."""

import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats.channels import KNOWN_LEADS, NUMBER, Channel, ecg_channels, millivolts_per
from ecglib.formats.contents import Contents, Request
from ecglib.formats.refusals import MOST_CHANNELS, parsing, truncated
from ecglib.formats.spreadsheet.clock import Clock
from ecglib.formats.spreadsheet.headings import lead_name, lead_names
from ecglib.formats.spreadsheet.rows import HEAD_ROWS, Row, numbered_lines
from ecglib.formats.spreadsheet.samples import BLOCK_ROWS, Parser

_BIOPAC = re.compile(rf"(?i)({NUMBER}) ?(m?)sec/sample.*\s+\"?(\d{{1,3}}) channels?\b")
_BIOPAC_HEADINGS = re.compile(r"(?i)(?:(?P<time>[a-z]+)(?P<separator>\W) *)?CH\d+(?P<next>\W)?.*")

# The converter's range over the ECG sensor's gain, in mV, from PLUX's transfer functions.
_BITALINO_RANGE = 3300 / 1100
_BIOSIGNALSPLUX_RANGE = 3000 / 1019

_SAMPLE = re.compile(r"[-+]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_RATE = re.compile(r"\D*?(\d{3,4}(?:[.,]\d+)?) ?[^\d.,:/-]*")
_GROUPED = re.compile(r"-?(?:0|[1-9]\d{0,2}(?:[.,' ]\d{3})?)")
_NO_MARK = "#"  # for whole numbers, in which any mark stands between thousands
_MICROVOLT = 1e-3
# Other minus signs, Arabic separators, and the marks that set the direction of writing.
_PLAIN = str.maketrans("−–٫٬’", "--.,'", '"\u200e\u200f\u061c')


def export_kind(opening: str) -> str | None:
    """The program that wrote a text which opens so, if it is one of these."""
    if "OpenSignals Text File Format" in opening:
        return "opensignals"
    if _BIOPAC.search(opening):
        return "biopac"
    lines = list(filter(None, map(_tidy, opening.splitlines()[:60])))
    samples = [line for line in lines if _SAMPLE.fullmatch(line)]
    several_columns = all(line.count(",") > 1 or line.count(".") > 1 for line in samples)
    return "watch" if not several_columns and _watch_header(lines) else None


def read_biopac(path: Path, request: Request) -> Contents:
    """Text from AcqKnowledge or Student Lab, saved with its header.

    The header gives the interval, then each channel's label and unit on lines of their own, then
    the columns' headings, then the number of samples in each column.
    """
    with numbered_lines(path) as lines:
        head = list(islice(lines, 2 * MOST_CHANNELS + 50))
        texts = [line.replace('"', "").strip(" \t\r\n,;") for _, line in head]
        joined = "\n".join(texts)
        opening = _BIOPAC.search(joined)
        count = int(opening[3]) if opening else 0
        start = joined.count("\n", 0, opening.end()) + 1 if opening else 0
        end = start + 2 * count
        found = _BIOPAC_HEADINGS.fullmatch("".join(texts[end:][:1]))
        if not (opening and count and found):
            raise EcgError(
                "is Biopac text whose header is truncated or was edited: each channel needs a "
                "label and a unit, and then headings such as CH1. Export it again"
            )
        timed, separator = bool(found["time"]), found["separator"] or found["next"] or "\t"
        names = lead_names(texts[start:end:2])
        sizes = [millivolts_per(unit) for unit in texts[start + 1 : end : 2]]
        leads = ecg_channels(map(Channel, names, sizes, range(timed, timed + count)))
        interval = float(opening[1].replace(",", ".")) * (1 if opening[2] else 1000)
        fs = request.rate(_biopac_rate(interval) if interval else None)
        columns = [lead.source for lead in leads]
        rows = _counted(_biopac_rows(chain(head[end + 1 :], lines), separator), columns)
        samples = Parser(count + timed, leads=columns).samples(rows, request.reach(fs, len(leads)))
    return Contents(samples, fs, leads)


def _biopac_rate(milliseconds: float) -> float:
    """The interval is rounded, so that 300 Hz is written as 3.33333 ms."""
    rate = 1000 / milliseconds
    return round(rate, 0) if abs(rate - round(rate, 0)) < 1e-4 * rate else rate


def _biopac_rows(lines: Iterator[tuple[int, str]], separator: str) -> Iterator[Row]:
    for number, line in lines:
        cells = [cell.strip(' "\r\n').replace(",", ".") for cell in line.split(separator)]
        if any(cells):
            yield Row(number, cells)


def _counted(rows: Iterator[Row], columns: list[int]) -> Iterator[Row]:
    """The rows below that of the sample counts, which they must fulfil."""
    first = next(rows, Row(0, []))
    stated = [re.fullmatch(r"([1-9]\d+)(?: samples)?", cell) for cell in first.cells]
    counts = {n: int(found[1]) for n, found in enumerate(stated) if found}
    if not counts or len(counts) < sum(map(bool, first.cells)):
        yield from chain([first], rows)
        return
    promised, held = max(counts.values()), 0
    if any(counts.get(column, promised) < promised for column in columns):
        raise EcgError("has an ECG channel at a lower rate than others. Export that channel alone")
    for held, row in enumerate(rows, 1):  # noqa: B007
        yield row
    if held < promised - 1:
        raise EcgError(truncated(held, promised))


@dataclass(eq=False, kw_only=True)
class _Sensor(Channel):
    kind: str
    zero: float


def read_opensignals(path: Path, request: Request) -> Contents:
    """Text from PLUX's program (BITalino, biosignalsplux): a header in JSON, then raw counts."""
    with numbered_lines(path) as lines, parsing("OpenSignals text"):
        described = next((line for _, line in islice(lines, HEAD_ROWS) if "{" in line), "")
        devices = json.JSONDecoder().raw_decode(described[described.find("{") :])[0]
        columns: list[str] = []
        sensors: list[_Sensor] = []
        for device in sorted(devices.values(), key=lambda device: device.get("position", 0)):
            columns += device["column"]
            sensors += _sensors(device, len(columns))
        if len(rates := {float(device["sampling rate"]) for device in devices.values()}) > 1:
            raise EcgError("joins devices with different rates. Export the ECG's device alone")
        # A channel whose sensor was left at RAW may be an ECG, in counts of no stated size.
        leads = [sensor for sensor in sensors if sensor.kind.startswith("ECG")]
        leads = leads or [sensor for sensor in sensors if sensor.kind.startswith("RAW")]
        if not leads:
            kinds = ", ".join(dict.fromkeys(sensor.kind for sensor in sensors))
            raise EcgError(f"has no ECG sensor, only {kinds}. Name a recording that has one")
        rows = (Row(number, cells) for number, line in lines if (cells := _sensor_cells(line)))
        fs = request.rate(rates.pop())
        parser = Parser(len(columns), leads=[lead.source for lead in leads])
        opening = list(islice(rows, BLOCK_ROWS))
        if columns[0] == "nSeq" and len(opening) > 1:  # it wraps, after 16 samples on a BITalino
            parser.clocks[0] = Clock(parser.column(opening, 0), "counter")
        counts = parser.samples(chain(opening, rows), request.reach(fs, len(leads)))
    for clock in parser.clocks.values():
        counts = counts.with_gaps(*clock.runs(1))
    zeros = np.array([[lead.zero] for lead in leads])
    samples = counts._replace(read=lambda first, stop: counts.read(first, stop) - zeros)
    return Contents(samples, fs, leads)


def _sensor_cells(line: str) -> list[str]:
    if re.match(r'"?#(\s|$)', line):
        return []
    line = line.replace('"', "").strip()
    # Between tabs or semicolons, a comma is a decimal mark.
    return re.findall(r"[^\s;]+", line.replace(",", "." if re.search("[\t;]", line) else " "))


def _sensors(device: dict[str, Any], end: int) -> Iterator[_Sensor]:
    """The analogue channels, which are a device's last columns, up to column `end` of the file."""
    kinds, bits = [str(kind).upper() for kind in device["sensor"]], device.get("resolution", 16)
    bits = bits[-len(kinds) :] if isinstance(bits, list) else [bits] * len(kinds)
    bitalino = "bitalino" in str(device.get("device")).lower()
    span = _BITALINO_RANGE if bitalino else _BIOSIGNALSPLUX_RANGE
    converted = device.get("convertedValues")
    for column, (kind, depth) in enumerate(zip(kinds, bits, strict=True), -len(kinds)):
        zero, size = (0.0, 1.0) if converted else (2.0 ** (depth - 1), span / 2.0**depth)
        label = str(device["column"][column])
        name, millivolts = ("ECG", size) if kind.startswith("ECG") else (label, None)
        yield _Sensor(name, millivolts, end + column, kind=kind, zero=zero)


def read_watch(path: Path, request: Request) -> Contents:
    """An Apple Watch ECG from the Health app's export, in any language.

    Lines of "key,value" end with the rate, the lead and the unit. A sample to a line follows, with
    the country's own digits and decimal mark, which may be the comma that parts the lines above.
    """
    with numbered_lines(path) as lines:
        filled = ((number, text) for number, line in lines if (text := _tidy(line)))
        head = list(islice(filled, HEAD_ROWS))
        stated = _watch_header([text for _, text in head])
        assert stated, "export_kind has seen the same lines"
        length, rate, lead = stated
        mark = _decimal_mark([text for _, text in head[length:]])
        grouping = re.compile(rf"(?<=\d)(?![{mark}])[.,' ](?=\d{{3}}(?!\d))")  # of thousands
        body = chain(head[length:], filled)
        rows = (Row(number, [grouping.sub("", text).replace(mark, ".")]) for number, text in body)
        fs = request.rate(rate)
        return Contents(Parser(1, leads=[0]).samples(rows, request.reach(fs, 1)), fs, [lead])


def _tidy(line: str) -> str:
    text = unicodedata.normalize("NFKC", line).translate(_PLAIN)
    return re.sub(r"^([-+]?)(?=[.,]\d)", r"\g<1>0", text).strip(" \t\r\n,;")  # as in ",5"


def _watch_header(lines: list[str]) -> tuple[int, float, Channel] | None:
    """Its length in lines, the rate and the lead, if these lines open a watch's export."""
    header = list(takewhile(lambda line: not _SAMPLE.fullmatch(line), lines))
    values = [re.split("[,;\t]", line, maxsplit=1)[-1].strip() for line in header]
    if not 3 <= len(header) < len(lines) or values[-1] == header[-1]:
        return None
    *above, lead, unit = values
    rate = next(filter(None, map(_RATE.fullmatch, reversed(above))), None)
    size = millivolts_per(unit.replace("мкВ", "uV"))
    by_watch = any(re.search(r"Watch\d", value) for value in above)
    if not rate or not (by_watch or (size and re.search("(?<![A-Za-z])I(?![A-Za-z])", lead))):
        return None
    name = lead_name(lead) if lead_name(lead) in KNOWN_LEADS else "I"
    return len(header), float(rate[1].replace(",", ".")), Channel(name, size or _MICROVOLT)


def _decimal_mark(samples: list[str]) -> str:
    commas = sum(text.rfind(",") > text.rfind(".") for text in samples)
    points = sum(text.rfind(".") > text.rfind(",") for text in samples)
    whole = sum(bool(re.fullmatch(r"-?[1-9]\d*", text)) for text in samples)
    if whole > commas + points and all(map(_GROUPED.fullmatch, samples)):
        return _NO_MARK
    return "," if commas > points else "."
