"""One ECG and a model's verdicts on it, as one self-contained page."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ecglib._util.storage import require_writable, write_whole
from ecglib.errors import EcgError, EcgWarning
from ecglib.formats import read
from ecglib.leads import FRANK, STANDARD
from ecglib.models.files import load_model, save_model
from ecglib.models.model import Model
from ecglib.publish.execution import execute
from ecglib.publish.pages import as_page
from ecglib.publish.standalone import standalone_html
from ecglib.record import Record

NOTEBOOK = Path(__file__).with_suffix(".ipynb")


def report(
    ecg: Record | Path | str,
    out: Path | str,
    model: Model | Path | str | None = None,
    **options: Any,
) -> Path:
    """Write a page on one ECG, by default with the shipped models. Not a medical device.

    The page shows no name or identifier. `options` go to `read`.
    """
    out = Path(out).expanduser()
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise EcgError(f"{out}: give the name of a file that ends in .html.")
    require_writable(out)
    model = load_model(model)
    record, remarks = (ecg.load(), []) if isinstance(ecg, Record) else _read(ecg, options)
    # A channel that is no ECG lead may be named anything, a patient included.
    leads = [lead for lead in (*STANDARD, *FRANK) if lead in record.leads]
    if not leads:
        raise EcgError(f"{record.name}: has no standard lead. Name its leads with --leads.")
    with tempfile.TemporaryDirectory(prefix="ecgbook-") as scratch:
        # The notebook is not given the file, so it cannot show what else that holds.
        signal, fitted = Path(scratch, "signal.npy"), Path(scratch, "model")
        np.save(signal, record.select(leads).signal)
        save_model(model, fitted)
        files = {"signal_file": str(signal), "model_file": str(fitted)}
        about = {"fs": record.fs, "leads": leads, "age": record.age, "sex": record.sex}
        executed = execute(NOTEBOOK, {**files, **about, "remarks": remarks})
    executed.check()
    write_whole(out, standalone_html(as_page(executed), code=False))
    return out


def _read(file: Path | str, options: dict[str, Any]) -> tuple[Record, list[str]]:
    """The record, and the reader's warnings without the file's name."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EcgWarning)
        record = read(file, **options)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=3)
    said, name = [str(warning.message) for warning in caught], f"{file}: "
    return record, [message.removeprefix(name) for message in said if message.startswith(name)]
