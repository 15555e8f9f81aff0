"""The ISHNE Holter format (Badilini 1998).

ecgdatakit reads a whole day into memory, so NumPy reads the segment. A test compares the two.
"""

import struct
from binascii import crc_hqx
from pathlib import Path

import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats.channels import numbered
from ecglib.formats.contents import BAD_CHECKSUM, Contents, Request, Samples, age_between, truncated
from ecglib.leads import FRANK, STANDARD

_FIXED_BYTES = 522
_LEADS = dict(enumerate((*FRANK, *STANDARD, "ES", "AS", "AI"), 2))
_POOR_QUALITY = {3: "often noisy", 4: "disconnected at times", 5: "often disconnected"}
_LEAD_FAULT = -32768


def read_contents(path: Path, request: Request) -> Contents:
    header = _header(path)
    (count,) = struct.unpack_from("<h", header, 156)
    if not 1 <= count <= 12:
        raise EcgError(f"is damaged: it states {count} leads, not 1 to 12. Export it again")
    codes, qualities, nanovolts = np.frombuffer(header, "<i2", 36, 158).reshape(3, 12)[:, :count]
    names = numbered([_LEADS.get(code, "ECG") for code in codes])
    for name, quality in zip(names, qualities, strict=True):
        if quality in _POOR_QUALITY:
            warn(f"marks lead {name} as {_POOR_QUALITY[quality]}")
    fs = request.rate(struct.unpack_from("<h", header, 272)[0])
    start = max(struct.unpack_from("<i", header, 22)[0], len(header))  # padding may lie between
    length, damage = _length(max(path.stat().st_size - start, 0), header, count)

    def read(first: int, stop: int) -> np.ndarray:
        counts = np.fromfile(path, "<i2", count * (stop - first), offset=start + 2 * count * first)
        return np.where(counts == _LEAD_FAULT, np.nan, counts).reshape(-1, count).T

    return Contents(
        Samples(read, length, damage),
        fs,
        names,
        [int(size) / 1e6 if size > 0 else None for size in nanovolts],
        *_person(header),
    )


def _header(path: Path) -> bytes:
    """The fixed block and the block of free text after it."""
    with path.open("rb") as stream:
        header = stream.read(_FIXED_BYTES)
        free = int.from_bytes(header[10:14], "little")
        if _FIXED_BYTES + free > path.stat().st_size or free > 1 << 24:
            raise EcgError("is truncated or damaged within its ISHNE header. Copy it again")
        header += stream.read(free)
    checksum = crc_hqx(header[10:], 0xFFFF).to_bytes(2)
    if header[8:10] not in (checksum, checksum[::-1], bytes(2)):
        warn(BAD_CHECKSUM)
    return header


def _length(held_bytes: int, header: bytes, leads: int) -> tuple[int, str]:
    """The samples of one lead, and any damage. Writers state those of one lead, or of all."""
    held = held_bytes // (2 * leads)
    (stated,) = struct.unpack_from("<i", header, 14)
    return held, truncated(held, stated) if held < stated != held * leads else ""


def _person(header: bytes) -> tuple[int | None, str | None]:
    sex, _, *dates = struct.unpack_from("<8h", header, 128)
    born, taken = dates[2::-1], dates[:2:-1]  # each is stored as day, month, year
    return age_between(born, taken), {1: "male", 2: "female"}.get(sex)
