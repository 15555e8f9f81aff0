"""One ECG and its reading, as one self-contained page that prints at the true scale."""

import re
from collections import Counter
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from ecglib._util.progress import progress
from ecglib._util.storage import require_not_input, require_writable, write_whole
from ecglib.errors import EcgError, warn
from ecglib.formats import recordings_in
from ecglib.leads import FRANK, FURTHER, STANDARD
from ecglib.models.files import load_model
from ecglib.models.model import NOT_A_DEVICE, Model
from ecglib.reading.inputs import Ecg, name_of, one_or_several, opened
from ecglib.reading.interpretation import read_whole
from ecglib.record import Record
from ecglib.reporting.evidence import waves_and_evidence
from ecglib.reporting.firstpage import first_page
from ecglib.reporting.teaching import other_verdicts

_PLAIN_NAME = re.compile(r"-aVR|(ecg|ekg|lead|ch|channel)?[ _-]?\d{0,2}", re.IGNORECASE)


def report(
    ecg: Record | Path | str,
    out: Path | str,
    model: Model | Path | str | None = None,
    **options: Any,
) -> Path:
    """Write a page on an ECG: `interpret`'s reading, the tracing and the evidence.

    Printed on A4 or Letter, the tracing is at 25 mm/s and 10 mm/mV. The page shows no name or
    identifier. Not a medical device.

    Parameters
    ----------
    ecg : Record or path
        One ECG, or a folder of recordings.
    out : path
        A file that ends in .html. For a folder, the folder that gets a page for each recording;
        one that cannot be read is then a warning.
    model : Model, path or str, optional
        As for `load_model`: whose verdicts close the report. By default, the shipped methods'.
    **options
        `fs`, `units`, `leads`, `start`, `seconds`, `age` and `sex`, as for `read`.

    Returns
    -------
    Path
        `out`.

    Examples
    --------
    >>> import tempfile
    >>> from ecglib.datasets.simulator import simulate
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = report(simulate(rhythm="af", fs=250), f"{folder}/af.html", leads="I")
    ...     "atrial fibrillation" in page.read_text("utf-8")
    True
    """
    out = Path(out).expanduser()
    write_reports(ecg, out, model, options)
    return out


def write_reports(
    ecg: Ecg, out: Path, model: Model | Path | str | None, options: Mapping[str, Any]
) -> int:
    """As `report`, but returns how many of a folder's files failed."""
    given, options = one_or_several(ecg, options)
    model_file = model if isinstance(model, Path | str) else None
    if isinstance(given, list):
        if not isinstance(ecg, Path | str):
            raise EcgError("A report is on one record, one file or one folder. Give one at a time.")
        pages = _pages_for(Path(ecg).expanduser(), out)
        _check_places(list(pages.values()), [*pages, model_file])
        return _write_each(pages, load_model(model), options)
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise EcgError(f"{out}: give the name of a file that ends in .html.")
    _check_places([out], [None if isinstance(given, Record) else given, model_file])
    write_whole(out, _page(given, load_model(model), options))
    return 0


def _pages_for(folder: Path, out: Path) -> dict[Path, Path]:
    """Each recording's page. Recordings that differ only in their ending keep it in its name."""
    if out.suffix.lower() in (".html", ".htm") and not out.is_dir():
        raise EcgError(f"{folder}: is a folder, so each ECG gets a page. Give a folder, not {out}.")
    names = {path: path.relative_to(folder) for path in recordings_in(folder)}
    stems = {path: str(name.with_suffix("")) for path, name in names.items()}
    uses = Counter(map(str.lower, stems.values()))
    return {
        path: out / f"{stem if uses[stem.lower()] == 1 else names[path]}.html"
        for path, stem in stems.items()
    }


def _check_places(pages: list[Path], inputs: list[Path | str | None]) -> None:
    for page in pages:
        require_writable(page)
        if page.exists():
            require_not_input(page, inputs)


def _write_each(pages: Mapping[Path, Path], model: Model, options: Mapping[str, Any]) -> int:
    failures = []
    for file, page in progress(pages.items(), "Reporting", len(pages), "ECG"):
        try:
            html = _page(file, model, options)
        except EcgError as error:
            failures.append(str(error))
        else:
            write_whole(page, html)
    if len(failures) == len(pages):
        raise EcgError(f"None of the {len(pages)} ECGs could be read. {failures[0]}")
    for failure in failures:
        warn(failure)
    return len(failures)


def _page(ecg: Ecg, model: Model, options: Mapping[str, Any]) -> str:
    record, doubts = opened(ecg, options)
    for doubt in doubts:
        warn(f"{name_of(ecg)}: {doubt}")
    record, doubts = _anonymous(record, doubts, ecg)
    reading = read_whole(record, doubts, float(options.get("start", 0)))
    body = first_page(reading)
    if reading.summary != "unreadable":
        body += waves_and_evidence(reading) + other_verdicts(record, model, reading)
    style = files("ecglib.reporting").joinpath("report.css").read_text("utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>Report on one ECG</title><style>{style}</style>'
        f"</head><body><main>{body}</main><footer>{NOT_A_DEVICE}</footer></body></html>\n"
    )


def _anonymous(record: Record, doubts: list[str], ecg: Ecg) -> tuple[Record, list[str]]:
    """Without the file's name, or a channel's that is no lead's: either may be the patient's."""
    hidden = {
        lead: f"channel {number}"
        for number, lead in enumerate(record.leads, 1)
        if lead not in (*STANDARD, *FRANK, *FURTHER) and not _PLAIN_NAME.fullmatch(lead)
    }
    leads = [hidden.get(lead, lead) for lead in record.leads]
    if not isinstance(ecg, Record):
        hidden |= {name_of(ecg): "the file", Path(ecg).name: "the file"}
    for name, stand_in in hidden.items():
        doubts = [re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", stand_in, doubt) for doubt in doubts]
    return record.replace(leads=leads, name="", patient=None), doubts
