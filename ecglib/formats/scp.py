"""SCP-ECG (EN 1064)."""

from pathlib import Path

from ecgdatakit.parsing.parsers.scp_ecg import SCPECGParser

from ecglib.errors import EcgError
from ecglib.formats.contents import Contents, Request
from ecglib.formats.device import parse_export
from ecglib.formats.limits import LARGEST_SCP_BYTES, require_size


def read_contents(path: Path, request: Request) -> Contents:
    require_size(path, LARGEST_SCP_BYTES)
    content = path.read_bytes()
    if not SCPECGParser.can_parse(path, content):
        raise EcgError(
            "is not SCP-ECG, or is truncated: it has no index of sections. Export it again"
        )
    if len(content) < (promised := int.from_bytes(content[2:6], "little")):
        raise EcgError(
            f"is truncated: it holds {len(content)} of its {promised} bytes. Export it again"
        )
    return parse_export(SCPECGParser(), "SCP-ECG", path, request)
