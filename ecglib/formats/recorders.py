"""Portable recorders' binary formats: ISHNE for Holters (Badilini 1998), and AliveCor's ATC."""

import struct
from binascii import crc_hqx
from pathlib import Path

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats.channels import Channel, numbered
from ecglib.formats.contents import Contents, Request, Samples, age_between
from ecglib.formats.detect import head_of
from ecglib.formats.refusals import BAD_CHECKSUM, require_size, truncated
from ecglib.leads import FRANK, LIMB, STANDARD

_ISHNE_FIXED_BYTES = 522
_ISHNE_LEADS = dict(enumerate((*FRANK, *STANDARD, "ES", "AS", "AI"), 2))
_POOR_QUALITY = {3: "often noisy", 4: "disconnected at times", 5: "often disconnected"}
_LEAD_FAULT = -32768

_ATC_SIGNATURE_BYTES = 12
_ATC_LEADS = dict(zip((b"ecg ", b"ecg2", b"ecg3", b"ecg4", b"ecg5", b"ecg6"), LIMB, strict=True))
_SIXTEEN_BITS = 1
_MOST_BLOCKS = 1000


def read_ishne(path: Path, request: Request) -> Contents:
    """ecgdatakit reads a whole day into memory, so NumPy reads a segment. A test compares them."""
    header = _ishne_header(path)
    stated, _, offset = struct.unpack_from("<3i", header, 14)
    sex, _, *dates, count = struct.unpack_from("<8h12xh", header, 128)
    if not 1 <= count <= 12:
        raise EcgError(f"is damaged: it states {count} leads, not 1 to 12. Export it again")
    codes, qualities, nanovolts = np.frombuffer(header, "<i2", 36, 158).reshape(3, 12)[:, :count]
    names = numbered([_ISHNE_LEADS.get(code, "ECG") for code in codes])
    leads = []
    for name, quality, size in zip(names, qualities, nanovolts, strict=True):
        if quality in _POOR_QUALITY:
            warn(f"marks lead {name} as {_POOR_QUALITY[quality]}")
        leads.append(Channel(name, int(size) / 1e6 if size > 0 else None))
    fs = request.rate(struct.unpack_from("<h", header, 272)[0])
    start = max(offset, len(header))  # padding may lie between
    held = max(path.stat().st_size - start, 0) // (2 * count)
    # Writers state the samples of one lead, or of all.
    damage = truncated(held, stated) if held < stated != held * count else ""

    def read(first: int, stop: int) -> np.ndarray:
        counts = np.fromfile(path, "<i2", count * (stop - first), offset=start + 2 * count * first)
        return np.where(counts == _LEAD_FAULT, np.nan, counts).reshape(-1, count).T

    age = age_between(dates[2::-1], dates[:2:-1])  # birth and recording, each as day, month, year
    return Contents(Samples(read, held, damage), fs, leads, age, {1: "male", 2: "female"}.get(sex))


def _ishne_header(path: Path) -> bytes:
    """The fixed block and the block of free text after it."""
    free = int.from_bytes(head_of(path)[10:14], "little")
    if _ISHNE_FIXED_BYTES + free > path.stat().st_size or free > 1 << 24:
        raise EcgError("is truncated or damaged within its ISHNE header. Copy it again")
    header = head_of(path, _ISHNE_FIXED_BYTES + free)
    checksum = crc_hqx(header[10:], 0xFFFF).to_bytes(2)
    if header[8:10] not in (checksum, checksum[::-1], bytes(2)):
        warn(BAD_CHECKSUM)
    return header


def read_atc(path: Path, request: Request) -> Contents:
    """As Kardia devices record it: a row of blocks, each with a name and a checksum."""
    require_size(path)
    blocks = _atc_blocks(path.read_bytes())
    leads = {lead: blocks[name] for name, lead in _ATC_LEADS.items() if name in blocks}
    if len(blocks.get(b"fmt ", b"")) < 5 or not leads:
        raise EcgError("is truncated: it lacks its format or its ECG block. Export it again")
    encoding, rate, nanovolts = struct.unpack_from("<BHH", blocks[b"fmt "])
    if encoding != _SIXTEEN_BITS:
        raise EcgError(f"has ATC's sample format {encoding}, which is unknown. Export it as EDF")
    if len({len(block) // 2 for block in leads.values()}) > 1:
        raise EcgError("is damaged: its leads differ in length. Export it again")
    channels = [
        Channel(lead, nanovolts / 1e6 or None, np.frombuffer(block, "<i2", len(block) // 2))
        for lead, block in leads.items()
    ]
    return Contents(Samples.of(channels), request.rate(rate), channels)


def _atc_blocks(content: bytes) -> dict[bytes, bytes]:
    blocks: dict[bytes, bytes] = {}
    start = _ATC_SIGNATURE_BYTES
    for _ in range(_MOST_BLOCKS):
        if start >= len(content):
            return blocks
        end = start + 8 + int.from_bytes(content[start + 4 : start + 8], "little")
        if end + 4 > len(content):
            raise EcgError("is truncated: its last block is cut short. Copy or export it again")
        checksum = int(np.frombuffer(content[start:end], np.uint8).sum(dtype=np.uint32))
        if checksum != int.from_bytes(content[end : end + 4], "little"):
            warn(BAD_CHECKSUM)
        blocks[content[start : start + 4]] = content[start + 8 : end]
        start = end + 4
    raise EcgError("is damaged: it has more blocks than any recording. Export it again")
