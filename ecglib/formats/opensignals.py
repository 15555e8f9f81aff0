"""Text from PLUX's OpenSignals (BITalino, biosignalsplux): a header in JSON, then raw counts."""

import json
import re
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats.contents import Contents, Request, parsing
from ecglib.formats.spreadsheet.clock import Clock
from ecglib.formats.spreadsheet.rows import HEAD_ROWS, Row, numbered_lines
from ecglib.formats.spreadsheet.samples import BLOCK_ROWS, Parser

# The converter's range over the ECG sensor's gain, in mV, from PLUX's transfer functions.
_BITALINO_RANGE = 3300 / 1100
_BIOSIGNALSPLUX_RANGE = 3000 / 1019


class _Channel(NamedTuple):
    sensor: str
    label: str
    column: int
    zero: float
    millivolts: float


def read_contents(path: Path, request: Request) -> Contents:
    with closing(numbered_lines(path)) as lines, parsing("OpenSignals text"):
        described = next((line for _, line in islice(lines, HEAD_ROWS) if "{" in line), "")
        devices = json.JSONDecoder().raw_decode(described[described.find("{") :])[0]
        columns: list[str] = []
        channels, rates = [], set()
        for device in sorted(devices.values(), key=lambda device: device.get("position", 0)):
            channels += _channels(device, len(columns))
            columns += device["column"]
            rates.add(float(device["sampling rate"]))
        if len(rates) > 1:
            raise EcgError("joins devices with different rates. Export the ECG's device alone")
        chosen = _ecg_sensors(channels)
        rows = (Row(number, cells) for number, line in lines if (cells := _cells(line)))
        fs = request.rate(rates.pop())
        parser = Parser(len(columns), leads=[channel.column for channel in chosen])
        opening = list(islice(rows, BLOCK_ROWS))
        if columns[0] == "nSeq" and len(opening) > 1:  # it wraps, after 16 samples on a BITalino
            parser.clocks[0] = Clock(parser.column(opening, 0), "counter")
        counts = parser.samples(chain(opening, rows), request.reach(fs, len(chosen)))
    for clock in parser.clocks.values():
        counts = counts.with_gaps(*clock.runs(1))
    zeros = np.array([[channel.zero] for channel in chosen])
    named = chosen[0].sensor.startswith("ECG")
    return Contents(
        counts._replace(read=lambda first, stop: counts.read(first, stop) - zeros),
        fs,
        ["ECG" if named else channel.label for channel in chosen],
        [channel.millivolts if named else None for channel in chosen],
    )


def _cells(line: str) -> list[str]:
    if re.match(r'"?#(\s|$)', line):
        return []
    line = line.replace('"', "").strip()
    # Between tabs or semicolons, a comma is a decimal mark.
    return re.findall(r"[^\s;]+", line.replace(",", "." if re.search("[\t;]", line) else " "))


def _channels(device: dict[str, Any], first_column: int) -> list[_Channel]:
    """The analogue channels, which are a device's last columns."""
    sensors, columns, bits = device["sensor"], device["column"], device.get("resolution", 16)
    bits = bits[-len(sensors) :] if isinstance(bits, list) else [bits] * len(sensors)
    bitalino = "bitalino" in str(device.get("device")).lower()
    span = _BITALINO_RANGE if bitalino else _BIOSIGNALSPLUX_RANGE
    channels = []
    for column, (sensor, depth) in enumerate(zip(sensors, bits, strict=True), -len(sensors)):
        if device.get("convertedValues"):
            zero, size = 0.0, 1.0
        else:
            zero, size = 2.0 ** (depth - 1), span / 2.0**depth
        place = first_column + len(columns) + column
        channels.append(_Channel(str(sensor).upper(), str(columns[column]), place, zero, size))
    return channels


def _ecg_sensors(channels: list[_Channel]) -> list[_Channel]:
    """A channel whose sensor was left at RAW may be an ECG, in counts of no stated size."""
    for kind in ("ECG", "RAW"):
        if chosen := [channel for channel in channels if channel.sensor.startswith(kind)]:
            return chosen
    sensors = ", ".join(dict.fromkeys(channel.sensor for channel in channels))
    raise EcgError(f"has no ECG sensor, only {sensors}. Name a recording that has one")
