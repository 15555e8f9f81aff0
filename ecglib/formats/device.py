"""Cardiographs' own formats, which ecgdatakit parses."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats.contents import Contents, Request, ecg_channels, numbered, parsing
from ecglib.formats.units import millivolts_per

# Its other warnings are about the patient's details and the median beat, and may quote them.
_ABOUT_THE_SIGNAL = re.compile(r"rhythm (series|waveform)|not applied|rounded", re.I)
_NO_STRIP = "holds no rhythm strip, and a median beat is not enough. Export it with one"
_STARTS = ("start_sample", "LeadTimeOffset")  # SCP-ECG's and MUSE's; the parser applies neither


def parse_export(parser: Any, kind: str, path: Path, request: Request) -> Contents:
    with parsing(kind), warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            export = parser.parse(path)
        except Exception as error:
            cause = re.sub(rf" (in|of) {re.escape(str(path))}", "", str(error))
            if type(error).__name__ == "UnsupportedFormatError":
                raise EcgError(
                    f"is a kind of {kind} that cannot be read ({cause}). Export it as DICOM or CSV"
                ) from error
            if cause.startswith("No rhythm"):
                raise EcgError(_NO_STRIP) from error
            raise ValueError(cause) from error
    for message in (str(warning.message) for warning in heard):
        if re.search("(?i)CRC|checksum", message):
            if "(median)" not in message:
                warn("fails its own checksum: it was edited, as by an anonymiser, or is damaged")
        elif _ABOUT_THE_SIGNAL.search(message):
            warn(message.partition("; see")[0].removesuffix(f" in {path.name}"))
    if not export.leads:
        raise EcgError(_NO_STRIP)
    sizes = [millivolts_per(lead.resolution_unit) for lead in export.leads]
    kept = ecg_channels([lead.label for lead in export.leads], sizes)
    leads = [export.leads[n] for n in kept]
    spans = {(x.sampling_rate, len(x.samples), *map(x.annotations.get, _STARTS)) for x in leads}
    if len(spans) > 1:
        raise EcgError(
            "its leads differ in length, rate or start: it is truncated, or they were recorded "
            "in turn. Export all leads over the same time"
        )
    fs = request.rate(float(leads[0].sampling_rate))
    first, stop = request.segment.bounds(fs, len(leads), len(leads[0].samples))
    return Contents(
        np.array([lead.samples[first:stop] * lead.resolution + lead.offset for lead in leads]),
        fs,
        numbered([lead.label for lead in leads]),
        [sizes[n] for n in kept],
        export.patient.age,
        export.patient.sex,
    )
