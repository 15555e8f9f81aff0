"""DICOM waveforms (PS3.3 C.10.9), through pydicom."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.waveforms import multiplex_array

from ecglib.errors import EcgError, warn
from ecglib.formats import ages
from ecglib.formats.contents import Contents, Request, ecg_channels, numbered, parsing
from ecglib.formats.limits import LARGEST_UNPACKED_BYTES, require_size
from ecglib.formats.units import millivolts_per
from ecglib.leads import FRANK, INDEPENDENT, LIMB
from ecglib.record import LONGEST_GAP_SECONDS

# The SCP-ECG lead numbers, which the MDC codes share. A code's wording may be in any language.
_LEADS = {
    **dict(enumerate((*INDEPENDENT, "V7", *(f"V{n}R" for n in range(2, 8)), *FRANK), 1)),
    **dict(enumerate((*LIMB[2:], "-aVR", "V8", "V9", "V8R", "V9R"), 61)),
}
_LONGEST_LEVEL_SECONDS = 1


def read_contents(path: Path, request: Request) -> Contents:
    require_size(path, LARGEST_UNPACKED_BYTES)
    with parsing("DICOM"):
        _require_plain_encoding(path)
        dataset = pydicom.dcmread(path, force=True)
        index = _rhythm_group(dataset)
        group = dataset.WaveformSequence[index]
        channels = group.ChannelDefinitionSequence
        names, sizes = list(map(_name, channels)), list(map(_unit, channels))
        kept = ecg_channels(names, sizes)
        fs = request.rate(float(group.get("SamplingFrequency") or 0))
        counts = _counts(dataset, index)
        first, stop = request.segment.bounds(fs, len(kept), len(counts))
        counts = counts[first:stop, kept].T
        values = np.array([_scaled(row, channels[n]) for n, row in zip(kept, counts, strict=True)])
        if padding := group.get("WaveformPaddingValue"):
            values[_padded(counts, int(np.frombuffer(padding, counts.dtype, 1)[0]), fs)] = np.nan
        _pass_on_status({names[n]: channels[n].get("ChannelStatus") for n in kept})
        age = _age(dataset)
    names = [names[n] for n in kept]
    return Contents(
        values,
        fs,
        numbered(names) if all(names) else None,
        [sizes[n] for n in kept],
        age,
        dataset.get("PatientSex"),
    )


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
        for start, stop in _runs(row, _LONGEST_LEVEL_SECONDS * fs):
            lead[start:stop] = True
    for start, stop in _runs(marked.all(axis=0), LONGEST_GAP_SECONDS * fs):
        if start == 0 or stop == marked.shape[1]:
            padded[:, start:stop] = True
    return padded


def _runs(marked: np.ndarray, longer_than: float) -> np.ndarray:
    runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] > longer_than]


def _pass_on_status(statuses: dict[str, Any]) -> None:
    marked: dict[str, list[str]] = {}
    for lead, status in statuses.items():
        words = [status] if isinstance(status, str) else status or []
        if faults := [word.lower() for word in words if word.strip() not in ("", "OK")]:
            marked.setdefault(" and ".join(faults), []).append(lead)
    for fault, leads in marked.items():
        warn(f"marks lead {', '.join(leads)} as {fault} (Channel Status), so it may be wrong")


def _age(dataset: pydicom.Dataset) -> float | None:
    if stated := ages.in_years(dataset.get("PatientAge")):  # 000Y may stand for unknown
        return stated
    born = str(dataset.get("PatientBirthDate", ""))
    taken = str(dataset.get("AcquisitionDateTime") or dataset.get("StudyDate", ""))[:8]
    if re.fullmatch(r"\d{8} \d{8}", f"{born} {taken}"):
        return (int(taken) - int(born)) // 10_000  # both are YYYYMMDD
    return stated


def _require_plain_encoding(path: Path) -> None:
    """pydicom inflates without a limit, and takes every waveform for little-endian."""
    with path.open("rb") as stream:
        if stream.read(132)[128:] != b"DICM":
            stream.seek(0)
            if stream.read(2) != b"\x08\x00":
                raise EcgError("is not a DICOM file: it lacks the DICM mark. Export it again")
            return
    syntax = pydicom.filereader.read_file_meta_info(path).get("TransferSyntaxUID")
    if syntax in (pydicom.uid.DeflatedExplicitVRLittleEndian, pydicom.uid.ExplicitVRBigEndian):
        raise EcgError(f"is in {syntax.name}. Convert it to Explicit VR Little Endian")


def _rhythm_group(dataset: pydicom.Dataset) -> int:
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
    if len(strips) > 1:
        warn(f"holds {len(strips)} rhythm strips: only the largest was read")
    return max(strips, key=lambda n: len(groups[n].get("WaveformData") or b""))


def _counts(dataset: pydicom.Dataset, index: int) -> np.ndarray:
    group = dataset.WaveformSequence[index]
    if group.WaveformSampleInterpretation in ("MB", "AB"):
        raise EcgError("holds companded audio samples, not an ECG. Export the ECG waveform")
    frame = group.NumberOfWaveformChannels * group.WaveformBitsAllocated // 8
    if (held := len(group.get("WaveformData") or b"") // frame) < group.NumberOfWaveformSamples:
        raise EcgError(
            f"is truncated: it holds {held} of its {group.NumberOfWaveformSamples} samples. "
            "Copy or export it again"
        )
    return multiplex_array(dataset, index, as_raw=True)


def _name(channel: Any) -> str:
    for source in channel.get("ChannelSourceSequence") or []:
        code = re.fullmatch(r"(?:2:|5\.6\.3-9-)(\d+)", str(source.get("CodeValue", "")))
        if code and int(code[1]) in _LEADS:
            return _LEADS[int(code[1])]
        return str(channel.get("ChannelLabel") or source.get("CodeMeaning", ""))
    return str(channel.get("ChannelLabel", ""))


def _unit(channel: Any) -> float | None:
    units = channel.get("ChannelSensitivityUnitsSequence")
    if not units or not channel.get("ChannelSensitivity"):
        return None
    return millivolts_per(str(units[0].get("CodeValue", "")))


def _scaled(counts: np.ndarray, channel: Any) -> np.ndarray:
    """The baseline is in the sensitivity's unit, so it is added after scaling."""
    step = float(channel.get("ChannelSensitivity") or 1)
    step *= float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
    return counts * step + float(channel.get("ChannelBaseline") or 0)
