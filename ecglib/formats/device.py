"""ECG machines' own formats, which ecgdatakit parses."""

import re
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ecglib.errors import EcgError, warn
from ecglib.formats.channels import ecg_channels, millivolts_per
from ecglib.formats.contents import (
    BAD_CHECKSUM,
    NO_STRIP,
    Contents,
    Request,
    Samples,
    parsing,
    several_ecgs,
)

IN_TURN = (
    "its leads differ in length, rate or start: it is truncated, or they were recorded in turn. "
    "Export all leads over the same time"
)
# The parser's warnings may quote the patient's details, so those that matter get our own words.
_REMARKS = {
    r"(?i)^(?!.*\(median\)).*(CRC|checksum)": BAD_CHECKSUM,
    r"\(rhythm\).*not applied": "states offsets for its leads, which GE does not document and "
    "which were not applied",
    r"sequences ignored in the rhythm": "has channels that are no known ECG lead, left out",
    r"Hz is not an integer": "states a rate that was rounded to whole hertz",
}
_UNREAD_STRIP = re.compile(r"rhythm series found|Additional rhythm|long-term rhythm data")
_STARTS = ("start_sample", "LeadTimeOffset")  # SCP-ECG's and MUSE's; the parser applies neither


def parse_export(parser: Any, kind: str, path: Path | bytes, request: Request) -> Contents:
    """`path` may also be the repaired content of a file."""
    if isinstance(path, bytes):
        with TemporaryDirectory() as folder:  # the parsers take only a path
            (copy := Path(folder, "export.ecg")).write_bytes(path)
            return parse_export(parser, kind, copy, request)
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
                raise EcgError(NO_STRIP) from error
            raise ValueError(cause) from error
    for message in (str(warning.message) for warning in heard):
        if _UNREAD_STRIP.search(message):
            raise several_ecgs("more than one rhythm strip")
        if "sequence sets in the rhythm" in message:
            raise EcgError(
                "has its leads in several sequence sets. Export them in one, over the same time"
            )
        for pattern, remark in _REMARKS.items():
            if re.search(pattern, message):
                warn(remark)
    if not export.leads:
        raise EcgError(NO_STRIP)
    sizes = [millivolts_per(lead.resolution_unit) for lead in export.leads]
    kept = ecg_channels([lead.label for lead in export.leads], sizes)
    leads = [export.leads[n] for n in kept]
    spans = {(x.sampling_rate, len(x.samples), *map(x.annotations.get, _STARTS)) for x in leads}
    if len(spans) > 1:
        raise EcgError(IN_TURN)
    return Contents(
        Samples.of([lead.samples * lead.resolution + lead.offset for lead in leads]),
        request.rate(float(leads[0].sampling_rate)),
        [lead.label for lead in leads],
        [sizes[n] for n in kept],
        export.patient.age,
        export.patient.sex,
        steps=[lead.resolution or 1 for lead in leads],
    )
