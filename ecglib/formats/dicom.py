"""DICOM waveforms (PS3.3 C.10.9), through pydicom."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.waveforms import multiplex_array

from ecglib.errors import EcgError, warn
from ecglib.formats import refusals
from ecglib.formats.channels import Channel, ecg_channels, millivolts_per
from ecglib.formats.contents import Contents, Request, Samples, age_between, age_in_years
from ecglib.formats.detect import head_of
from ecglib.leads import FRANK, INDEPENDENT, LIMB, canonical, is_label
from ecglib.record import LONGEST_FILLED_SECONDS, runs

# The SCP-ECG lead numbers, which the MDC codes share. A code's wording may be in any language.
_LEADS = {
    **dict(enumerate((*INDEPENDENT, "V7", *(f"V{n}R" for n in range(2, 8)), *FRANK), 1)),
    **dict(enumerate((*LIMB[2:], "-aVR", "V8", "V9", "V8R", "V9R"), 61)),
}
_LONGEST_LEVEL_SECONDS = 1
_STATUSES = ("test data", "disconnected", "questionable", "invalid", "uncalibrated", "unzeroed")


class _Lead(Channel):
    """A channel of a multiplex group, from `start` seconds. Its counts are scaled in place."""

    def __init__(self, channel: Any, row: np.ndarray, group: int, fs: float, start: float) -> None:
        self.group, self.fs, self.start = group, fs, start
        self.status = channel.get("ChannelStatus")
        sensitivity = channel.get("ChannelSensitivity")
        units = channel.get("ChannelSensitivityUnitsSequence")
        size = millivolts_per(str(units[0].get("CodeValue", ""))) if units and sensitivity else None
        step = float(sensitivity or 1)
        step *= float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        row *= step
        row += float(channel.get("ChannelBaseline") or 0)  # in the sensitivity's unit
        super().__init__(_name(channel), size, row, step)


def read_contents(path: Path, request: Request) -> Contents:
    refusals.require_size(path, refusals.LARGEST_UNPACKED_BYTES)
    with refusals.parsing("DICOM"):
        _require_plain_encoding(path)
        dataset = pydicom.dcmread(path, force=True)
        found = [lead for index in _rhythm_groups(dataset) for lead in _leads(dataset, index)]
        leads = _one_strip(ecg_channels(found))
        _pass_on_status(leads)
        fs, sex = request.rate(leads[0].fs), dataset.get("PatientSex")
        return Contents(Samples.of(leads), fs, leads, _age(dataset), sex, padded=True)


def _leads(dataset: pydicom.Dataset, index: int) -> list[_Lead]:
    group = dataset.WaveformSequence[index]
    if group.WaveformSampleInterpretation in ("MB", "AB"):
        raise EcgError("holds companded audio samples, not an ECG. Export the ECG waveform")
    frame = group.NumberOfWaveformChannels * group.WaveformBitsAllocated // 8
    if (held := len(group.get("WaveformData") or b"") // frame) < group.NumberOfWaveformSamples:
        raise EcgError(refusals.truncated(held, group.NumberOfWaveformSamples))
    counts = multiplex_array(dataset, index, as_raw=True).T
    fs = float(group.get("SamplingFrequency") or 0)
    start = float(group.get("MultiplexGroupTimeOffset") or 0) / 1000
    values = counts.astype(float)
    if padding := group.get("WaveformPaddingValue"):
        values[_padded(counts, int(np.frombuffer(padding, counts.dtype, 1)[0]), fs)] = np.nan
    channels = zip(group.ChannelDefinitionSequence, values, strict=True)
    return [_Lead(channel, row, index, fs, start) for channel, row in channels]


def _one_strip(leads: list[_Lead]) -> list[_Lead]:
    """Machines split a strip over groups: by lead, as limb and chest, or by time."""
    strip: list[_Lead] = []
    for lead in leads:
        twins = (n for n, x in enumerate(strip) if x.name == lead.name and x.group != lead.group)
        if (place := next(twins, None)) is None:
            strip.append(lead)
            continue
        early, late = sorted([strip[place], lead], key=lambda x: x.start)
        gap = round((late.start - early.start) * lead.fs) - len(early.source)
        alike = (early.millivolts, early.step, early.fs) == (late.millivolts, late.step, late.fs)
        if alike and 0 <= gap < refusals.MOST_VALUES / len(leads):
            early.source = np.concatenate([early.source, np.full(gap, np.nan), late.source])
            strip[place] = early
        elif 2 * sum(x.group == lead.group for x in leads) > len(strip):
            raise refusals.several_ecgs("more than one rhythm strip of the same leads")
        else:
            warn("holds a further strip of a few of its leads, which was not read")
    if len({(lead.fs, lead.start, len(lead.source)) for lead in strip}) > 1:
        raise EcgError(refusals.IN_TURN)
    return strip


def _padded(counts: np.ndarray, padding: int, fs: float) -> np.ndarray:
    """Where there is no sample. A padding value such as 0 is also one that leads pass through."""
    marked = counts == padding
    others = counts[~marked].astype(float)
    if not others.size or abs(padding - np.median(others)) > np.ptp(others):
        return marked
    if padding in (np.iinfo(counts.dtype).min, np.iinfo(counts.dtype).max):
        return marked
    padded = np.zeros_like(marked)
    for lead, row in zip(padded, marked, strict=True):
        for start, stop in runs(row, _LONGEST_LEVEL_SECONDS * fs):
            lead[start:stop] = True
    for start, stop in runs(marked.all(axis=0), LONGEST_FILLED_SECONDS * fs):
        if start == 0 or stop == marked.shape[1]:
            padded[:, start:stop] = True
    return padded


def _pass_on_status(leads: list[_Lead]) -> None:
    marked: dict[str, list[str]] = {}
    for number, lead in enumerate(leads, 1):
        words = [lead.status] if isinstance(lead.status, str) else lead.status or []
        faults = [word.lower() for word in words if word.strip() not in ("", "OK")]
        if fault := " and ".join(word if word in _STATUSES else "faulty" for word in faults):
            marked.setdefault(fault, []).append(lead.name if is_label(lead.name) else str(number))
    for fault, names in marked.items():
        warn(f"marks lead {', '.join(names)} as {fault} (Channel Status), so it may be wrong")


def _age(dataset: pydicom.Dataset) -> float | None:
    if stated := age_in_years(dataset.get("PatientAge")):  # 000Y may stand for unknown
        return stated
    taken = dataset.get("AcquisitionDateTime") or dataset.get("StudyDate")
    born = dataset.get("PatientBirthDate")
    dates = (re.match(r"(\d{4})(\d\d)(\d\d)", str(date)) for date in (born, taken))
    days = [list(map(int, date.groups())) for date in dates if date]
    return age_between(*days) if len(days) == 2 else stated


def _require_plain_encoding(path: Path) -> None:
    """pydicom inflates without a limit, and takes every waveform for little-endian."""
    if (head := head_of(path))[128:132] != b"DICM":
        if not head.startswith(b"\x08\x00"):
            raise EcgError("is not a DICOM file: it lacks the DICM mark. Export it again")
        return
    syntax = pydicom.filereader.read_file_meta_info(path).get("TransferSyntaxUID")
    if syntax in (pydicom.uid.DeflatedExplicitVRLittleEndian, pydicom.uid.ExplicitVRBigEndian):
        raise EcgError(f"is in {syntax.name}. Convert it to Explicit VR Little Endian")


def _rhythm_groups(dataset: pydicom.Dataset) -> list[int]:
    """Those with the most channels first, and then in order of time."""
    groups = dataset.get("WaveformSequence") or []
    if not groups:
        raise EcgError(
            "is DICOM with no waveform: an image, a report or a truncated file. "
            "Export the ECG as a DICOM waveform"
        )
    strips = [
        index
        for index, group in enumerate(groups)
        if not re.search("(?i)median|average|represent", str(group.get("MultiplexGroupLabel", "")))
    ]
    if not strips:
        raise EcgError("holds only a median beat. Export it with the rhythm strip")
    strips = [n for n in strips if groups[n].get("WaveformOriginality") != "DERIVED"] or strips
    offsets = [float(group.get("MultiplexGroupTimeOffset") or 0) for group in groups]
    return sorted(strips, key=lambda n: (-groups[n].NumberOfWaveformChannels, offsets[n]))


def _name(channel: Any) -> str:
    for source in channel.get("ChannelSourceSequence") or []:
        code = re.fullmatch(r"(?:2:|5\.6\.3-9-)(\d+)", str(source.get("CodeValue", "")))
        if code and int(code[1]) in _LEADS:
            return _LEADS[int(code[1])]
        return canonical(str(channel.get("ChannelLabel") or source.get("CodeMeaning", "")))
    return canonical(str(channel.get("ChannelLabel", "")))
