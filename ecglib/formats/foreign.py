"""Formats that are recognised but not read, each with a way to one that is."""

import re

_PICTURE = "Export the signal itself, not a picture of it"
_UNPACK = "Unpack it first"
_TO_CSV = "Save the signal as CSV, with a heading to each lead"

_BY_SIGNATURE = {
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
_BY_ENDING = {
    r"\.acq": "a Biopac AcqKnowledge file. Save it there as text, with its header, or as EDF",
    r"\.adi(cht|dat)": "a LabChart file. Export it there as EDF",
    r"\.mwf|\.mfer": "an MFER file, as Nihon Kohden's. Export it as DICOM, or convert it to EDF",
    r"\.smrx?": "a Spike2 file. Export it there as EDF or as spreadsheet text",
    r"\.pkl|\.pickle": "a Python pickle, which could run code. Save plain arrays as .npz",
    r"\.rds|\.rda(ta)?": f"an R data file. {_TO_CSV}",
    r"\.atr|\.qrs": "WFDB annotations, which hold no signal. Name the record's .hea file",
    r"\.ecg": "a recorder's own .ecg file, not ISHNE. Export it as ISHNE, EDF, DICOM or XML",
}
_BY_XML_ROOT = {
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


def by_signature(head: bytes) -> str | None:
    found = (what for mark, what in _BY_SIGNATURE.items() if re.match(mark, head, re.DOTALL))
    return next(found, None)


def by_ending(suffix: str) -> str | None:
    return next((what for ending, what in _BY_ENDING.items() if re.fullmatch(ending, suffix)), None)


def by_xml_root(root: str) -> str:
    return _BY_XML_ROOT.get(root) or (
        f"XML of another kind (<{root[:40]}>), not an ECG in a known format. "
        "Export it as GE MUSE or CardioSoft, Philips Sierra or HL7 aECG XML"
    )


def json_kind(text: str) -> str:
    if '"resourceType"' in text:
        return _BY_XML_ROOT["observation"]
    if re.search('"(amplitudeResolution|algorithmDetermination)"', text):
        return "Kardia's JSON. Download the recording as an ATC file"
    return "JSON, which has no standard for ECGs. Save the signal as CSV"
