"""Which reader a file needs, judged by its content: exports often carry the wrong ending."""

import re
from pathlib import Path

from ecglib.errors import EcgError
from ecglib.formats.decoding import encoding_of, looks_like_text
from ecglib.formats.limits import zip_members
from ecglib.formats.wfdb import header_path

FORMATS = "WFDB, EDF, DICOM, MUSE, Sierra or aECG XML, SCP-ECG, CSV, xlsx, NumPy or MATLAB"
_PICTURE = "Export the signal itself, not a picture of it"
_FOREIGN = {
    b"%PDF": f"a PDF document. {_PICTURE}",
    b"\x89PNG": f"a PNG image. {_PICTURE}",
    b"\xff\xd8\xff": f"a JPEG image. {_PICTURE}",
    b"GIF8": f"a GIF image. {_PICTURE}",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file. Save it as plain xlsx or CSV",
    b"\x89HDF": "an HDF5 file. Save the signal as .npy or CSV",
    b"MATLAB 7.3": "a MATLAB 7.3 file. Save it again with save(..., '-v7')",
}


def require_file(path: Path) -> None:
    if path.is_dir():
        raise EcgError("is a folder. Name one file in it")
    if not path.is_file():
        raise EcgError(
            "is not a regular file. Save it to a file first"
            if path.exists()
            else "no such file. Check the path"
        )
    if not path.stat().st_size:
        raise EcgError("is empty. Export it again")


def is_wfdb(path: Path) -> bool:
    if path.is_file() and path.suffix.lower() not in (".hea", ".dat", ".mat", ".xyz"):
        return False
    return bool(path.name) and header_path(path).is_file()


def format_of(path: Path) -> str:
    """The name of the module that reads this file."""
    if is_wfdb(path):
        return "wfdb"
    require_file(path)
    with path.open("rb") as stream:
        head = stream.read(4096)
    suffix = path.suffix.lower()
    if head[128:132] == b"DICM":
        return "dicom"
    for signature, what in _FOREIGN.items():
        if head.startswith(signature):
            raise EcgError(f"is {what}")
    if head.startswith(b"PK\x03\x04"):
        return _zipped_format(path)
    if head.startswith((b"\x93NUMPY", b"MATLAB")):
        return "arrays"
    if head.startswith(b"0       ") and re.fullmatch(rb"\d+ *", head[184:192]):
        return "edf"
    if head[8:10] == b"\0\0" and (head[16:22] == b"SCPECG" or suffix == ".scp"):
        return "scp"
    text = head.decode(encoding_of(head), "ignore").lstrip("\ufeff \t\r\n")
    if looks_like_text(text):
        if text.startswith("version https://git-lfs"):
            raise EcgError("is a Git LFS pointer, not the recording. Run `git lfs pull`")
        if re.match(r'\{\s*"|\[\s*[\[{]', text):
            raise EcgError("is JSON, which has no standard for ECGs. Save the signal as CSV")
        return "xml" if re.match(r"(```\w*\s*)?<[?!A-Za-z]", text) else "table"
    if suffix in (".dat", ".xyz"):
        return "wfdb"  # which explains that the header is missing
    by_ending = {".dcm": "dicom", ".edf": "edf", ".mat": "arrays", ".scp": "scp"}
    if suffix not in by_ending:
        raise EcgError(f"is not an ECG in a known format. Export it as {FORMATS}")
    return by_ending[suffix]


def _zipped_format(path: Path) -> str:
    members = zip_members(path)
    if any(member.startswith("xl/") for member in members):
        return "table"
    if members and all(member.endswith(".npy") for member in members):
        return "arrays"
    raise EcgError("is a zip archive, but neither xlsx nor npz. Unpack it, or save it as CSV")
