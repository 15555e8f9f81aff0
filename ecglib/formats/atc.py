"""AliveCor's ATC, as Kardia devices record it: a row of blocks, each with a name and a checksum."""

import struct
from pathlib import Path

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats.contents import BAD_CHECKSUM, Contents, Request, Samples
from ecglib.formats.limits import require_size
from ecglib.leads import LIMB

_LEAD_BLOCKS = dict(zip((b"ecg ", b"ecg2", b"ecg3", b"ecg4", b"ecg5", b"ecg6"), LIMB, strict=True))
_SIGNATURE_BYTES = 12
_SIXTEEN_BITS = 1
_MOST_BLOCKS = 1000


def read_contents(path: Path, request: Request) -> Contents:
    require_size(path)
    blocks = _blocks(path.read_bytes())
    leads = {lead: blocks[name] for name, lead in _LEAD_BLOCKS.items() if name in blocks}
    if len(blocks.get(b"fmt ", b"")) < 5 or not leads:
        raise EcgError("is truncated: it lacks its format or its ECG block. Export it again")
    encoding, rate, nanovolts = struct.unpack_from("<BHH", blocks[b"fmt "])
    if encoding != _SIXTEEN_BITS:
        raise EcgError(f"has ATC's sample format {encoding}, which is unknown. Export it as EDF")
    if len({len(block) // 2 for block in leads.values()}) > 1:
        raise EcgError("is damaged: its leads differ in length. Export it again")
    samples = Samples.of([np.frombuffer(block, "<i2", len(block) // 2) for block in leads.values()])
    return Contents(samples, request.rate(rate), [*leads], [nanovolts / 1e6 or None] * len(leads))


def _blocks(content: bytes) -> dict[bytes, bytes]:
    blocks: dict[bytes, bytes] = {}
    start = _SIGNATURE_BYTES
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
