"""SCP-ECG (EN 1064)."""

import struct
from binascii import crc_hqx
from pathlib import Path

from ecgdatakit.parsing.parsers.scp_ecg import SCPECGParser

from ecglib.errors import EcgError
from ecglib.formats.contents import Contents, Request, parsing, truncated
from ecglib.formats.device import parse_export
from ecglib.formats.limits import LARGEST_SCP_BYTES, require_size

_SECTION_HEADER = 16
_LEADS, _QRS_ZONES = 3, 4  # sections


def read_contents(path: Path, request: Request) -> Contents:
    require_size(path, LARGEST_SCP_BYTES)
    content = path.read_bytes()
    if not SCPECGParser.can_parse(path, content):
        raise EcgError(
            "is not SCP-ECG, or is truncated: it has no index of sections. Export it again"
        )
    if len(content) < (promised := int.from_bytes(content[2:6], "little")):
        raise EcgError(truncated(len(content), promised, "bytes"))
    with parsing("SCP-ECG"):
        renumbered = _counted_from_one(content[:promised])
    source = path if renumbered == content[:promised] else renumbered
    return parse_export(SCPECGParser(), "SCP-ECG", source, request)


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
