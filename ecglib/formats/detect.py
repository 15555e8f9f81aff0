"""Which reader a file needs, judged by its content: exports often carry the wrong ending."""

import re
from pathlib import Path

from ecglib.errors import EcgError
from ecglib.formats.refusals import zip_members
from ecglib.formats.wfdb import header_path

FORMATS = "WFDB, EDF, BDF, DICOM, SCP-ECG, ISHNE, GE, Philips or HL7 aECG XML, CSV, NumPy or MATLAB"
# A reader is a module of this folder and its function, from a path and a `Request` to `Contents`.
WFDB, EDF, DICOM = "wfdb:read_contents", "edf:read_contents", "dicom:read_contents"
ARRAYS, TABLE = "arrays:read_contents", "spreadsheet.table:read_contents"
XML, SCP = "machines:read_xml", "machines:read_scp"
_BY_SIGNATURE = {
    b"\x93NUMPY": ARRAYS,
    b"MATLAB": ARRAYS,
    b"\xffBIOSEMI": EDF,
    b"ISHNE1.0": "recorders:read_ishne",
    b"ALIVE\0": "recorders:read_atc",
}
# For a file whose content says nothing. The reader then explains what is wrong with it.
_BY_ENDING = {".dcm": DICOM, ".edf": EDF, ".bdf": EDF, ".mat": ARRAYS, ".scp": SCP}
_BY_ENDING |= {".dat": WFDB, ".xyz": WFDB}
# Korean and Big5 are left out: they would take Windows' "µV" for one character of their own.
_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
_ENCODINGS += ["cp1252", "cp1250", "cp1251", "cp932", "gb18030"]

# Formats that are recognised but not read, each with a way to one that is.
_PICTURE = "Export the signal itself, not a picture of it"
_UNPACK = "Unpack it first"
_TO_CSV = "Save the signal as CSV, with a heading to each lead"

_FOREIGN_SIGNATURES = {
    rb"%PDF": f"a PDF document. {_PICTURE}",
    rb"\x89PNG": f"a PNG image. {_PICTURE}",
    rb"\xff\xd8\xff": f"a JPEG image. {_PICTURE}",
    rb"GIF8": f"a GIF image. {_PICTURE}",
    rb"II\*\0[^\0]|MM\0\*": f"a TIFF image. {_PICTURE}",
    rb"BM....\0\0\0\0.\0\0\0": f"a BMP image. {_PICTURE}",
    rb"RIFF....WEBP|....ftyp(heic|avif)": f"a photograph. {_PICTURE}",
    rb"\x1f\x8b": f"a gzip archive. {_UNPACK}",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": f"a compressed file. {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": f"an archive. {_UNPACK}",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Office file. Save it as plain xlsx or CSV",
    rb"\x89HDF": "an HDF5 file. Save the signal as .npy or CSV; from OpenSignals, export text",
    rb"MATLAB 7\.3": "a MATLAB 7.3 file. Save it again with save(..., '-v7')",
    rb"@.MFR ": "an MFER file, as Nihon Kohden's. Export it as DICOM, or convert it to EDF",
    rb"GDF \d": "a GDF file. Convert it to EDF, as BioSig's save2gdf does",
    rb"ANN  1\.0": "ISHNE's annotations, which hold no signal. Name the .ecg file beside it",
    rb"MSH\|": "an HL7 version 2 message. Export the ECG as HL7 aECG XML or DICOM",
    rb"RIFF....WAVE": f"a WAV sound file, which states no voltage. {_TO_CSV}",
    rb"TDSm": f"a LabVIEW TDMS file. {_TO_CSV}",
    rb"XDF:": f"a Lab Streaming Layer XDF file. {_TO_CSV}",
    rb"PAR1": f"a Parquet table. {_TO_CSV}",
    rb"ARROW1": f"an Arrow or Feather table. {_TO_CSV}",
    rb"SQLite format": f"an SQLite database. {_TO_CSV}",
    rb"Brain ?Vision Data": "a BrainVision header. Export the recording as EDF",
    rb"version https://git-lfs": "a Git LFS pointer, not the recording. Run `git lfs pull`",
}
_FOREIGN_ENDINGS = {
    r"\.acq": "a Biopac AcqKnowledge file. Save it there as text, with its header, or as EDF",
    r"\.adi(cht|dat)": "a LabChart file. Export it there as EDF",
    r"\.mwf|\.mfer": "an MFER file, as Nihon Kohden's. Export it as DICOM, or convert it to EDF",
    r"\.smrx?": "a Spike2 file. Export it there as EDF or as spreadsheet text",
    r"\.pkl|\.pickle": "a Python pickle, which could run code. Save plain arrays as .npz",
    r"\.rds|\.rda(ta)?": f"an R data file. {_TO_CSV}",
    r"\.atr|\.qrs": "WFDB annotations, which hold no signal. Name the record's .hea file",
    r"\.ecg": "a recorder's own .ecg file, not ISHNE. Export it as ISHNE, EDF, DICOM or XML",
}
FOREIGN_ROOTS = {
    "ecg": "Mortara's or another maker's own XML. Export it as DICOM or HL7 aECG XML",
    "schilleredi": "Schiller XML. Export it as DICOM or HL7 aECG XML",
    "sapphire": "GE Sapphire XML. Export it as GE MUSE XML or DICOM",
    "healthdata": "Apple Health's index. The ECGs are the CSV files in electrocardiograms/",
    "clinicaldocument": "an HL7 CDA report. Export the ECG as HL7 aECG XML or DICOM",
    "observation": "an HL7 FHIR resource. Export the ECG as HL7 aECG XML or DICOM",
    "workbook": "an Excel 2003 XML workbook. Save it as xlsx or CSV",
    "svg": f"an SVG drawing. {_PICTURE}",
    "html": "a web page, as a failed download leaves. Download the recording again",
}


def head_of(path: Path, size: int = 4096) -> bytes:
    with path.open("rb") as stream:
        return stream.read(size)


def encoding_of(content: bytes) -> str:
    """The encoding of text that does not state one."""
    import chardet

    found = chardet.detect(content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS)
    return found["encoding"] or "cp1252"


def looks_like_text(text: str) -> bool:
    return len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) <= max(2, len(text) / 100)


def require_file(path: Path) -> None:
    if path.is_dir():
        raise EcgError("is a folder. Name one file in it")
    if not path.exists():
        raise EcgError("no such file. Check the path")
    if not path.is_file():
        raise EcgError("is not a regular file. Save it to a file first")
    if not path.stat().st_size:
        raise EcgError("is empty. Export it again")


def is_wfdb(path: Path) -> bool:
    if path.is_file() and path.suffix.lower() not in (".hea", ".dat", ".mat", ".xyz"):
        return False
    return bool(path.name) and header_path(path).is_file()


def reader_of(path: Path) -> str:
    suffix = path.suffix.lower()
    if is_wfdb(path) or (suffix == ".hea" and path.with_suffix(".dat").is_file()):
        return WFDB
    if not path.exists() and any(Path(f"{path}{end}").is_file() for end in (".dat", ".mat")):
        return WFDB  # a bare record's name; the reader says that its header is missing
    require_file(path)
    head = head_of(path)
    if head[128:132] == b"DICM":
        return DICOM
    for mark, what in _FOREIGN_SIGNATURES.items():
        if re.match(mark, head, re.DOTALL):
            raise EcgError(f"is {what}")
    if head.startswith(b"PK\x03\x04"):
        return _zipped_reader(path)
    for signature, reader in _BY_SIGNATURE.items():
        if head.startswith(signature):
            return reader
    if head.startswith(b"0       ") and re.fullmatch(rb"\d+ *", head[184:192]):
        return EDF
    if head[8:10] == b"\0\0" and (head[16:22] == b"SCPECG" or suffix == ".scp"):
        return SCP
    text = head.decode(encoding_of(head), "replace").lstrip("\ufeff \t\r\n")
    # Small 16-bit samples can pass for UTF-16, but not for lines of digits.
    foreign = [what for ending, what in _FOREIGN_ENDINGS.items() if re.fullmatch(ending, suffix)]
    binary_kind = suffix in _BY_ENDING or foreign
    if looks_like_text(text) and (not binary_kind or _is_table_or_xml(text)):
        return _text_reader(text)
    if suffix in _BY_ENDING:
        return _BY_ENDING[suffix]
    what = foreign[0] if foreign else f"not an ECG in a known format. Export it as {FORMATS}"
    raise EcgError(f"is {what}")


def _is_table_or_xml(text: str) -> bool:
    mostly_ascii = len(re.findall(r"[ -~\t\r\n]", text)) > 0.9 * len(text)
    return mostly_ascii and (text[0] == "<" or sum(map(str.isdigit, text)) > 0.2 * len(text))


def _text_reader(text: str) -> str:
    from ecglib.formats.spreadsheet.exports import export_kind

    if re.match(r'\{\s*"|\[\s*[\[{]', text):
        raise EcgError(f"is {_json_kind(text)}")
    if re.match(r"(```\w*\s*)?<[?!A-Za-z]", text):
        return XML
    return f"spreadsheet.exports:read_{kind}" if (kind := export_kind(text)) else TABLE


def _json_kind(text: str) -> str:
    if '"resourceType"' in text:
        return FOREIGN_ROOTS["observation"]
    if re.search('"(amplitudeResolution|algorithmDetermination)"', text):
        return "Kardia's JSON. Download the recording as an ATC file"
    return "JSON, which has no standard for ECGs. Save the signal as CSV"


def _zipped_reader(path: Path) -> str:
    members = zip_members(path)
    if any(member.startswith("xl/") for member in members):
        return TABLE
    if members and all(member.endswith(".npy") for member in members):
        return ARRAYS
    raise EcgError("is a zip archive, but neither xlsx nor npz. Unpack it, or save it as CSV")
