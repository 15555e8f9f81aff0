"""One ECG and its reading, as one self-contained page that prints at the true scale."""

from collections import Counter
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from ecglib._util.progress import progress
from ecglib._util.storage import expanded, require_not_input, require_replaceable, write_output
from ecglib.display.ecgpaper import MM_PER_MV, RULINGS
from ecglib.errors import EcgError, warn
from ecglib.leads import is_label
from ecglib.models.files import load_model
from ecglib.models.model import NOT_A_DEVICE, Model
from ecglib.reading import limits
from ecglib.reading.inputs import Ecg, name_of, one_or_several, opened
from ecglib.reading.interpretation import read_part
from ecglib.reading.result import Reading
from ecglib.reading.statements import DANGEROUS, span_in_words, time_in_words
from ecglib.record import Record
from ecglib.reporting import content, holter, tracings, verdicts

_HTML = (".html", ".htm")


def report(
    ecg: Record | Path | str,
    out: Path | str,
    model: Model | Path | str | None = None,
    **options: Any,
) -> Path:
    """Write a page on an ECG: `interpret`'s reading, the tracing and the evidence.

    From two minutes on it is a Holter report. Printed on A4 or Letter, the tracing is at 25 mm/s
    and 10 mm/mV. The page shows no name or identifier. Not a medical device.

    Parameters
    ----------
    ecg : Record or path
        One ECG, or a folder of recordings.
    out : path
        A file that ends in .html. For a folder, the folder that gets a page for each recording;
        one that cannot be read is then a warning.
    model : Model, path or str, optional
        As for `load_model`: a model whose verdicts close the report. By default there are none.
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
    out = expanded(out)
    write_reports(ecg, out, model, options)
    return out


def write_reports(
    ecg: Ecg, out: Path, model: Model | Path | str | None, options: Mapping[str, Any]
) -> int:
    """As `report`, but returns how many of a folder's files failed."""
    given, options = one_or_several(ecg, options)
    fitted = None if model is None else load_model(model)
    if not isinstance(given, list):
        if out.suffix.lower() not in _HTML or out.is_dir():
            raise EcgError(f"{out}: give the name of a file that ends in .html.")
        _check_places([out], [given, model])
        write_output(out, _page(given, fitted, options))
        return 0
    if not isinstance(ecg, Path | str):
        raise EcgError("A report is on one record, one file or one folder. Give one at a time.")
    pages, failures = _pages_for(expanded(ecg), given, out), []
    _check_places(pages, [*given, model])
    for file, page in progress(zip(given, pages, strict=True), "Reporting", len(pages), "ECG"):
        try:
            html = _page(file, fitted, options)
        except EcgError as error:
            failures.append(str(error))
        else:
            write_output(page, html)
    if len(failures) == len(pages):
        raise EcgError(f"None of the {len(pages)} ECGs could be read. {failures[0]}")
    for failure in failures:
        warn(failure)
    return len(failures)


def _pages_for(folder: Path, files: list[Any], out: Path) -> list[Path]:
    """Each recording's page. Recordings that differ only in their ending keep it in its name."""
    if out.suffix.lower() in _HTML and not out.is_dir():
        raise EcgError(f"{folder}: is a folder, so each ECG gets a page. Give a folder, not {out}.")
    names = [Path(file).relative_to(folder) for file in files]
    stems = {name: str(name.with_suffix("")) for name in names}
    uses = Counter(map(str.lower, stems.values()))
    return [out / f"{stem if uses[stem.lower()] == 1 else n}.html" for n, stem in stems.items()]


def _check_places(pages: list[Path], inputs: list[Any]) -> None:
    for page in pages:
        if page.exists():
            require_not_input(page, [given for given in inputs if isinstance(given, Path | str)])
        require_replaceable(page)


def _page(ecg: Ecg, model: Model | None, options: Mapping[str, Any]) -> str:
    part = opened(ecg, options)
    if isinstance(source := part.source, Record):  # a file's reader has dropped such names
        leads = [x if is_label(x) else f"channel {n}" for n, x in enumerate(source.leads, 1)]
        part = part._replace(source=source.replace(leads=leads, name="", patient=None))
    reading = read_part(part)
    for doubt in reading.doubts:
        warn(f"{name_of(ecg)}: {doubt}")
    return render(reading, model)


def render(reading: Reading, model: Model | None = None) -> str:
    """The page as HTML."""
    readable = reading.summary != "unreadable"
    long = readable and reading.stop - reading.start >= holter.SHORTEST_SECONDS
    return _template().render(
        reading=reading,
        page=content.Page(reading),
        holter=holter.Holter(reading) if long else None,
        verdicts=verdicts.Verdicts(reading, model) if model and readable else None,
    )


@cache
def _template() -> jinja2.Template:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("ecglib.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.globals.update(NOT_A_DEVICE=NOT_A_DEVICE, RULINGS=RULINGS, MM_PER_MV=MM_PER_MV)
    pages.globals.update(DANGEROUS=DANGEROUS, limits=limits, tracings=tracings, span=span_in_words)
    pages.filters |= {"number": content.number, "time": time_in_words, "duration": content.duration}
    return pages.get_template("report.html")
