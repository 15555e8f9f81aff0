"""Which reader a file needs, judged by its content: exports often carry the wrong ending."""

import re
from pathlib import Path

from ecglib.errors import EcgError
from ecglib.formats import foreign
from ecglib.formats.decoding import encoding_of, looks_like_text
from ecglib.formats.limits import zip_members
from ecglib.formats.wfdb import header_path

FORMATS = "WFDB, EDF, BDF, DICOM, SCP-ECG, ISHNE, GE, Philips or HL7 aECG XML, CSV, NumPy or MATLAB"
_BY_SIGNATURE = {
    b"\x93NUMPY": "arrays",
    b"MATLAB": "arrays",
    b"\xffBIOSEMI": "edf",
    b"ISHNE1.0": "ishne",
    b"ALIVE\0": "atc",
}
# For a file whose content says nothing. The reader then explains what is wrong with it.
_BY_ENDING = {".dcm": "dicom", ".edf": "edf", ".bdf": "edf", ".mat": "arrays", ".scp": "scp"}
_WFDB_SIGNALS = (".dat", ".xyz")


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
    if not path.exists() and any(Path(f"{path}{end}").is_file() for end in (".dat", ".mat")):
        return "wfdb"  # a bare record's name; the reader says that its header is missing
    if path.suffix.lower() == ".hea" and path.with_suffix(".dat").is_file():
        return "wfdb"
    require_file(path)
    with path.open("rb") as stream:
        head = stream.read(4096)
    suffix = path.suffix.lower()
    if head[128:132] == b"DICM":
        return "dicom"
    if what := foreign.by_signature(head):
        raise EcgError(f"is {what}")
    if head.startswith(b"PK\x03\x04"):
        return _zipped_format(path)
    for signature, kind in _BY_SIGNATURE.items():
        if head.startswith(signature):
            return kind
    if head.startswith(b"0       ") and re.fullmatch(rb"\d+ *", head[184:192]):
        return "edf"
    if head[8:10] == b"\0\0" and (head[16:22] == b"SCPECG" or suffix == ".scp"):
        return "scp"
    text = head.decode(encoding_of(head), "ignore").lstrip("\ufeff \t\r\n")
    # Small 16-bit samples can pass for UTF-16, but not for lines of digits.
    binary_kind = suffix in _WFDB_SIGNALS or suffix in _BY_ENDING or foreign.by_ending(suffix)
    if looks_like_text(text) and (not binary_kind or _is_table_or_xml(text)):
        return _text_format(text)
    if suffix in _WFDB_SIGNALS:
        return "wfdb"
    if suffix in _BY_ENDING:
        return _BY_ENDING[suffix]
    what = foreign.by_ending(suffix) or f"not an ECG in a known format. Export it as {FORMATS}"
    raise EcgError(f"is {what}")


def _is_table_or_xml(text: str) -> bool:
    mostly_ascii = len(re.findall(r"[ -~\t\r\n]", text)) > 0.9 * len(text)
    return mostly_ascii and (text[0] == "<" or sum(map(str.isdigit, text)) > 0.2 * len(text))


def _text_format(text: str) -> str:
    from ecglib.formats.biopac import is_biopac_export
    from ecglib.formats.watch import is_watch_export

    if re.match(r'\{\s*"|\[\s*[\[{]', text):
        raise EcgError(f"is {foreign.json_kind(text)}")
    if re.match(r"(```\w*\s*)?<[?!A-Za-z]", text):
        return "xml"
    if "OpenSignals Text File Format" in text:
        return "opensignals"
    return "biopac" if is_biopac_export(text) else "watch" if is_watch_export(text) else "table"


def _zipped_format(path: Path) -> str:
    members = zip_members(path)
    if any(member.startswith("xl/") for member in members):
        return "table"
    if members and all(member.endswith(".npy") for member in members):
        return "arrays"
    raise EcgError("is a zip archive, but neither xlsx nor npz. Unpack it, or save it as CSV")
