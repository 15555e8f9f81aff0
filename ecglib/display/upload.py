"""The reader's own ECG file, put in the place of a chapter's example."""

import tempfile
import warnings
from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from ecglib.display import live, page
from ecglib.display.controls import row
from ecglib.display.ecgpaper import ecg_paper
from ecglib.errors import Declined, EcgError, warn
from ecglib.formats import read
from ecglib.record import Record

if TYPE_CHECKING:
    from ecglib.methods.base import Method

# Kept here, not in the widget, so that the file outlasts a second run of its cell.
_own: list[Record] = []
_followers: dict[str, Callable[[Record | None], None]] = {}
_HELP = (
    "Any format that <code>ecglib.read</code> knows; for WFDB choose the .hea and its data files "
    "together. The file goes to the machine that runs this notebook, and is not kept. Jupyter "
    "takes up to 10 MB this way: read a larger file with <code>ecglib.read(path)</code>."
)


def own_ecg(example: Record, method: "Method | None" = None) -> Record:
    """Offer to upload an ECG file. Returns the one uploaded so far, or else `example`.

    After an upload, run the cell and those below it again. Menus made with
    ``picker(…, own=True)`` turn to the new ECG at once.

    Parameters
    ----------
    example
        The record to go on with until the reader gives one.
    method
        A file that this method cannot take is refused, with the reason.

    Examples
    --------
    >>> record = own_ecg(chapter.example("mi"), method)  # doctest: +SKIP
    """
    if not live.is_live():
        page.note(
            "In JupyterLab, a button here puts an ECG file of your own in the example's place, and "
            "the controls below take any patient, lead or value. This page has a few, drawn ahead."
        )
        return example
    _Uploader(method).show()
    return _own[0] if _own else example


def is_own(record: Record) -> bool:
    return any(record is own for own in _own)


def follow(key: str, tell: Callable[[Record | None], None]) -> None:
    """Call `tell` with the reader's ECG, now and when it changes. A cell run again has one key."""
    _followers[key] = tell
    if _own:
        tell(_own[0])


def read_upload(files: Mapping[str, bytes], fs: float | None, units: str | None) -> Record:
    """One record from the names and contents of its files, which are gone again afterwards."""
    names = {PureWindowsPath(name).name.strip(".") or "ecg": data for name, data in files.items()}
    headers = [name for name in names if name.lower().endswith(".hea")]
    if len(headers or names) != 1:
        raise EcgError(f"{', '.join(names)}: give one ECG at a time.")
    with tempfile.TemporaryDirectory(prefix="ecg-upload-") as scratch:

        def unplaced(message: object) -> str:
            return str(message).replace(str(Path(scratch) / "_")[:-1], "")

        for name, content in names.items():
            (Path(scratch) / name).write_bytes(content)
        try:
            with warnings.catch_warnings(record=True) as heard:
                record = read(Path(scratch) / (headers or [*names])[0], fs=fs, units=units)
        except EcgError as error:
            raise EcgError(unplaced(error)) from None
        for warning in heard:
            warn(unplaced(warning.message))
    return record


class _Uploader:
    def __init__(self, method: "Method | None") -> None:
        import ipywidgets

        self.method, self.files = method, dict[str, bytes]()
        wide, narrow = {"width": "auto"}, {"width": "9em"}
        self.button = ipywidgets.FileUpload(description="Upload an ECG", multiple=True, layout=wide)
        self.back = ipywidgets.Button(description="Back to the example", layout=wide)
        self.fs = ipywidgets.Text(placeholder="rate in Hz", continuous_update=False, layout=narrow)
        self.units = ipywidgets.Text(
            placeholder="mV, uV, …", continuous_update=False, layout=narrow
        )
        using = f"The cells below follow your file, {escape(_own[0].name)}." if _own else ""
        self.panel = live.Panel(using)
        self.button.observe(self._received, "value")
        self.back.on_click(lambda _button: self.panel.update(self._forget))
        for box in (self.fs, self.units):
            box.observe(self._read_again, "value")

    def show(self) -> None:
        import ipywidgets

        rows = [row("your own ECG", self.button, self.back)]
        rows += [row("if the file does not say", self.fs, self.units)]
        rows += [ipywidgets.HTML(f'<div style="font-size:.9em;line-height:1.4">{_HELP}</div>')]
        said = "Run this cell to upload an ECG of your own."
        live.display([*rows, self.panel.status, self.panel.body], f"<p>{said}</p>", said)

    def _received(self, change: Any) -> None:
        if change["new"]:
            self.files = {file["name"]: bytes(file["content"]) for file in change["new"]}
            self.button.value = ()  # or the same file could not be chosen twice
            self._read_again(change)

    def _read_again(self, _change: Any) -> None:
        if self.files:
            self.panel.update(self._read, "Reading")

    def _read(self) -> str:
        fs, units = (box.value.strip() or None for box in (self.fs, self.units))
        record = read_upload(self.files, fs, units)
        if self.method is not None:
            try:
                self.method.rows(record, self.method.rate_for([record.fs]))
            except Declined as reason:
                raise EcgError(f"{record.name} {reason}. Give another ECG.") from None
        _announce(record)
        return (
            f"<b>{escape(record.name)} is in. Run this cell and those below it again</b> (in "
            "JupyterLab: Run, then Run Selected Cell and All Below), and each step follows it. "
            "For study only: nothing here is a diagnosis.<br>"
        ) + page.image_html(ecg_paper(record), "Your ECG on calibrated paper.")

    def _forget(self) -> str:
        self.files = {}
        _announce(None)
        return "Run this cell and those below it again to go back to the example."


def _announce(record: Record | None) -> None:
    _own[:] = [] if record is None else [record]
    for tell in _followers.values():
        tell(record)
