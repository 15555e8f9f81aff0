"""ECG machines' own formats, which ecgdatakit parses: SCP-ECG, and GE, Philips and HL7 XML."""

import base64
import re
import struct
import warnings
from binascii import crc_hqx
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any
from xml.parsers import expat

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats import cardiosoft, refusals
from ecglib.formats.channels import Channel, ecg_channels, millivolts_per
from ecglib.formats.contents import Contents, Request, Samples
from ecglib.formats.detect import FOREIGN_ROOTS, encoding_of
from ecglib.formats.refusals import DEEPEST_XML, MOST_VALUES, MOST_XML_ELEMENTS, NO_STRIP

_CARDIOSOFT = "cardiologyxml"
_XML_PARSERS = {
    "restingecg": ("GE MUSE XML", "ge_muse_xml:GEMuseXMLParser"),
    "restingecgdata": ("Philips Sierra XML", "sierra_xml:SierraXMLParser"),
    "annotatedecg": ("HL7 aECG XML", "hl7_aecg:HL7aECGParser"),
}
_SECTION_HEADER = 16
_LEADS, _QRS_ZONES = 3, 4  # sections of SCP-ECG
# The parser's warnings may quote the patient's details, so those that matter get our own words.
_REMARKS = {
    r"(?i)^(?!.*\(median\)).*(CRC|checksum)": refusals.BAD_CHECKSUM,
    r"\(rhythm\).*not applied": "states offsets for its leads, which GE does not document and "
    "which were not applied",
    r"sequences ignored in the rhythm": "has channels that are no known ECG lead, left out",
    r"Hz is not an integer": "states a rate that was rounded to whole hertz",
}
_UNREAD_STRIP = re.compile(r"rhythm series found|Additional rhythm|long-term rhythm data")
_STARTS = ("start_sample", "LeadTimeOffset")  # SCP-ECG's and MUSE's; the parser applies neither


def _parse(parser: Any, kind: str, path: Path | bytes, request: Request) -> Contents:
    """`path` may also be the repaired content of a file."""
    if isinstance(path, bytes):
        with TemporaryDirectory() as folder:  # the parsers take only a path
            (copy := Path(folder, "export.ecg")).write_bytes(path)
            return _parse(parser, kind, copy, request)
    with refusals.parsing(kind), warnings.catch_warnings(record=True) as heard:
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
            raise refusals.several_ecgs("more than one rhythm strip")
        if "sequence sets in the rhythm" in message:
            raise EcgError(
                "has its leads in several sequence sets. Export them in one, over the same time"
            )
        for pattern, remark in _REMARKS.items():
            if re.search(pattern, message):
                warn(remark)
    if not export.leads:
        raise EcgError(NO_STRIP)
    leads = ecg_channels(
        Channel(lead.label, millivolts_per(lead.resolution_unit), lead, lead.resolution or 1)
        for lead in export.leads
    )
    parsed = [lead.source for lead in leads]
    spans = {(x.sampling_rate, len(x.samples), *map(x.annotations.get, _STARTS)) for x in parsed}
    if len(spans) > 1:
        raise EcgError(refusals.IN_TURN)
    for lead, own in zip(leads, parsed, strict=True):
        lead.source = own.samples * own.resolution + own.offset
    fs = request.rate(float(parsed[0].sampling_rate))
    return Contents(Samples.of(leads), fs, leads, export.patient.age, export.patient.sex)


def read_scp(path: Path, request: Request) -> Contents:
    """SCP-ECG (EN 1064)."""
    from ecgdatakit.parsing.parsers.scp_ecg import SCPECGParser

    refusals.require_size(path, refusals.LARGEST_SCP_BYTES)
    content = path.read_bytes()
    if not SCPECGParser.can_parse(path, content):
        raise EcgError(
            "is not SCP-ECG, or is truncated: it has no index of sections. Export it again"
        )
    if len(content) < (promised := int.from_bytes(content[2:6], "little")):
        raise EcgError(refusals.truncated(len(content), promised, "bytes"))
    with refusals.parsing("SCP-ECG"):
        renumbered = _counted_from_one(content[:promised])
    source = path if renumbered == content[:promised] else renumbered
    return _parse(SCPECGParser(), "SCP-ECG", source, request)


def _counted_from_one(content: bytes) -> bytes:
    """The standard numbers samples from 1, and the parser insists, but some machines start at 0."""
    (index_bytes,) = struct.unpack_from("<I", content, 10)
    pointers = struct.iter_unpack("<HII", content[6 + _SECTION_HEADER : 6 + index_bytes])
    spans = {number: slice(at - 1, at - 1 + size) for number, size, at in pointers if size}
    if _LEADS not in spans:
        return content
    body = spans[_LEADS].start + _SECTION_HEADER
    ranges = range(body + 2, body + 2 + 9 * content[body], 9)
    start, end = struct.unpack_from("<II", content, body + 2)
    if start:
        return content
    numbers = list(ranges)
    if end % 10:  # 0 to 4999; in "0 to 5000" only the start is wrong
        numbers += [at + 4 for at in ranges]
        if _QRS_ZONES in spans and content[body + 1] & 1:  # a reference beat was subtracted there
            zones = spans[_QRS_ZONES].start + _SECTION_HEADER
            (count,) = struct.unpack_from("<H", content, zones + 4)
            numbers += [zones + 8 + 14 * n + field for n in range(count) for field in (0, 4, 8)]
    edited = bytearray(content)
    for at in numbers:
        struct.pack_into("<I", edited, at, struct.unpack_from("<I", content, at)[0] + 1)
    for span in (spans[_LEADS], spans.get(_QRS_ZONES), slice(0, len(content))):
        if span and content[span][:2] == _checksum(content[span]):  # a wrong one stays wrong
            edited[span.start : span.start + 2] = _checksum(edited[span])
    return bytes(edited)


def _checksum(part: bytes | bytearray) -> bytes:
    return struct.pack("<H", crc_hqx(part[2:], 0xFFFF))


def read_xml(path: Path, request: Request) -> Contents:
    """A quick first pass refuses what is past the limits."""
    refusals.require_size(path)
    content = path.read_bytes()
    text = content.decode(encoding_of(content[:100_000]), "replace")
    text = re.sub(r"^[\s\ufeff]*(<\?xml[^>]*\?>)?", "", text).rstrip("\0\x1a")
    survey = _Survey(text)
    if survey.root == _CARDIOSOFT:
        return cardiosoft.contents_of(text, request)
    if survey.root == "restingecgdata" and sum(map(_unpacked, survey.texts)) > MOST_VALUES / 2:
        raise EcgError("is too large: it unpacks to far more than a resting ECG. Export it again")
    kind, name = _XML_PARSERS[survey.root]
    parser = resolve_name(f"ecgdatakit.parsing.parsers.{name}")()
    return _parse(parser, kind, path if _is_as_declared(content) else text.encode(), request)


def _is_as_declared(content: bytes) -> bool:
    """False for a file saved again in another encoding, or in one that expat lacks (Shift JIS)."""
    with suppress(expat.ExpatError, LookupError, ValueError):
        expat.ParserCreate().Parse(content, True)
        return True
    return False


class _Survey:
    """The root's name and the text of Philips' waveforms, from a document within the limits."""

    def __init__(self, text: str) -> None:
        self.root, self.depth, self.elements = "", 0, 0
        self.texts: list[list[str]] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.EntityDeclHandler = self._entity
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            raise EcgError(f"is truncated or damaged XML ({error}). Export it again") from error

    def _start(self, tag: str, attributes: object) -> None:
        tag = tag.rpartition(":")[2].lower()
        self.root = self.root or tag
        if self.root not in (*_XML_PARSERS, _CARDIOSOFT):
            other = (
                f"XML of another kind (<{self.root[:40]}>), not an ECG in a known format. "
                "Export it as GE MUSE or CardioSoft, Philips Sierra or HL7 aECG XML"
            )
            raise EcgError(f"is {FOREIGN_ROOTS.get(self.root, other)}")
        self.depth += 1
        self.elements += 1
        if self.depth > DEEPEST_XML:
            raise EcgError(
                f"is XML nested too deeply: the limit is {DEEPEST_XML} levels. Export it again"
            )
        if self.elements > MOST_XML_ELEMENTS:
            raise EcgError(
                f"is too large: the limit is {MOST_XML_ELEMENTS:,} XML elements. Save it as CSV"
            )
        if tag in ("parsedwaveforms", "waveform", "repbeat"):
            self.texts.append([])
            self.parser.CharacterDataHandler = self.texts[-1].append

    def _end(self, tag: str) -> None:
        self.depth -= 1
        self.parser.CharacterDataHandler = None

    def _entity(self, *declaration: object) -> None:
        raise EcgError(
            "declares XML entities, which no ECG export needs and which are not expanded. "
            "Remove its <!ENTITY> lines, or export it again"
        )


def _unpacked(text: list[str]) -> int:
    """The bytes that Philips' 10-bit LZW chunks would grow to (up to 600-fold), unpacking none."""
    packed, total, at = b"", 0, 0
    with suppress(ValueError):
        packed = base64.b64decode("".join(text))
    while total <= MOST_VALUES:
        size = int.from_bytes(packed[at : at + 4], "little")
        if not 0 < size <= len(packed) - at - 8:
            break
        bits = np.unpackbits(np.frombuffer(packed, np.uint8, min(size, MOST_VALUES), at + 8))
        codes = np.zeros(len(bits) // 10, np.int16)
        for bit in range(10):
            codes = 2 * codes + bits[bit : 10 * len(codes) : 10]
        lengths = np.ones(1024, np.int16)
        for entry, code in enumerate(codes[:767], 256):
            lengths[entry] = lengths[code] + 1
        total += int(lengths[codes].sum(dtype=int)) + 1000  # each chunk has a cost of its own
        at += size + 8
    return total
