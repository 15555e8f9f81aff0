"""The reader's own ECG file, put in the place of a chapter's example."""

import os
import re
import tempfile
import time
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import ipywidgets

from ecglib.display import live, page
from ecglib.display.controls import row
from ecglib.display.ecgpaper import ecg_paper
from ecglib.errors import Declined, EcgError, EcgWarning
from ecglib.formats import read
from ecglib.methods.base import Method
from ecglib.record import Record

_SECONDS = 120
_TOO_LARGE = "application/x-too-large"
#: The options of `read` that have a box, with what to type there.
_BOXES = {
    "fs": "rate in Hz",
    "units": "mV, uV, …",
    "leads": "I, II, …",
    "start": "0",
    "seconds": str(_SECONDS),
}
_FLAGS = re.compile(r" \(--[a-z]+(, --[a-z]+)*\)")


class _Ecg(NamedTuple):
    """What the cells may follow: an uploaded record with its warnings, or the example."""

    title: str = "the chapter's example"
    record: Record | None = None
    warnings: tuple[str, ...] = ()


def own_ecg(example: Record, method: Method | None = None) -> Record:
    """Offer to upload an ECG file. Returns the last upload if it was accepted, or else `example`.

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
            "In JupyterLab, a button here lets you upload an ECG of your own in place of the "
            "example, and the controls below take any patient, lead or value."
        )
        return example
    state.show(method)
    return state.followed.record or example


def caution(record: Record) -> None:
    """Under a result for an uploaded ECG, show why it may be wrong. Other records get nothing.

    Examples
    --------
    >>> caution(record)  # doctest: +SKIP
    """
    if sentences := state.cautions(record):
        page.emit({"text/html": page.markup("remarks", sentences), "text/plain": sentences[0]})


def read_upload(files: Mapping[str, bytes], **options: Any) -> tuple[Record, list[str]]:
    """One record and its warnings, from the names and contents of its files."""
    name, *others = _main_files(files)
    if others:
        raise EcgError(f"{', '.join(files)}: upload one ECG at a time.")
    with tempfile.TemporaryDirectory(prefix="ecg-upload-") as scratch:

        def for_the_widget(message: object) -> str:
            return _FLAGS.sub(" (box above)", str(message).replace(scratch + os.sep, ""))

        for file, content in files.items():
            Path(scratch, file).write_bytes(content)
        try:
            with warnings.catch_warnings(record=True, action="always", category=EcgWarning) as seen:
                record = read(Path(scratch, name), **options)
        except EcgError as error:
            raise EcgError(for_the_widget(error)) from None
    return record, [for_the_widget(w.message) for w in seen or [] if w.category is EcgWarning]


def _main_files(files: Mapping[str, bytes]) -> list[str]:
    """The files that name a record: the WFDB headers, if there are any."""
    return [name for name in files if name.lower().endswith(".hea")] or list(files)


def _belong_together(earlier: Mapping[str, bytes], later: Mapping[str, bytes]) -> bool:
    """Whether two uploads are parts of one WFDB record."""
    files = {**earlier, **later}
    if earlier.keys() & later.keys() or len(headers := _main_files(files)) != 1:
        return False
    header = files.pop(headers[0]).lower()
    return bool(earlier) and all(name.lower().encode() in header for name in files)


class Upload:
    """The upload and its widgets, which outlast a second run of their cell."""

    def __init__(self) -> None:
        #: Whether the chapter's models learn from synthetic patients.
        self.simulated = False
        #: The latest accepted ECG, and the one that `own_ecg` last gave to the cells.
        self.chosen = self.followed = _Ecg()
        #: What to call when `chosen` changes, for each menu of patients.
        self.menus: dict[str, Callable[[Record | None], None]] = {}
        self._method: Method | None = None
        self._files: dict[str, bytes] = {}
        self._megabytes = int(os.environ.get("ECGLIB_UPLOAD_MB", "10"))  # `ecgbook lab` allows more

    def cautions(self, record: Record) -> list[str]:
        """What must stand beside any result for this record, if it is an upload."""
        for ecg in (self.chosen, self.followed):
            if ecg.record is record:
                first = f"This is {ecg.title}. For study only: nothing here is a diagnosis."
                if self.simulated:
                    first += (
                        " Any model fitted in this chapter learned from simulated patients, so its "
                        "classes and probabilities mean nothing for a real ECG."
                    )
                return [first, *ecg.warnings]
        return []

    @cached_property
    def _widgets(self) -> list[Any]:
        wide, narrow = {"width": "auto"}, {"width": "12em"}
        button = ipywidgets.FileUpload(description="Upload an ECG", multiple=True, layout=wide)
        button.observe(self._receive, "value")
        back = ipywidgets.Button(description="Back to the example", layout=wide)
        back.on_click(lambda _button: self._take({}))
        self._boxes = {
            name: ipywidgets.Text(
                description=name, placeholder=hint, continuous_update=False, layout=narrow
            )
            for name, hint in _BOXES.items()
        }
        for box in self._boxes.values():
            box.style.description_width = "4.5em"
            box.observe(lambda _change: self._update() if self._files else None, "value")
        self._panel, self._line = live.Panel(), ipywidgets.HTML()
        guide = ipywidgets.HTML(page.markup("upload_help", self._megabytes, _TOO_LARGE))
        rows = [row("your own ECG", button, back), row("options", *self._boxes.values())]
        return [
            *rows,
            guide.add_class(live.UNSAVED),
            self._panel.status,
            self._line,
            self._panel.body,
        ]

    def show(self, method: Method | None) -> None:
        """Show the widgets, and let the cells follow the latest accepted ECG."""
        widgets, self._method = self._widgets, method
        if self.chosen.record is not None and self._refusal(self.chosen.record):
            self._update()
        self.followed = self.chosen
        self._say_which()
        live.display(widgets, "Run this cell to upload an ECG of your own.")

    def _say_which(self) -> None:
        same = self.followed.record is self.chosen.record
        self._line.value = page.markup("following", self.followed.title, self.chosen.title, same)

    def _receive(self, change: Any) -> None:
        if not (sent := change["new"]):
            return
        change["owner"].value = ()  # or the same file could not be chosen twice
        files = {PureWindowsPath(f["name"]).name.strip(".") or "ecg": f["content"] for f in sent}
        if sent[0]["type"] != _TOO_LARGE:
            self._take({name: bytes(content) for name, content in files.items()})
            return
        self._take({})
        refusal = (
            f"{', '.join(files)}: is larger than {self._megabytes} MB, the most that this button "
            "can send. Drag it into JupyterLab's list of files, and in this cell write: "
            f"record = ecglib.read({_main_files(files)[0]!r}, seconds={_SECONDS})"
        )
        self._panel.status.value = page.markup("remarks", [refusal], "error")

    def _take(self, files: dict[str, bytes]) -> None:
        earlier, self._files = self._files, {}
        if files and _belong_together(earlier, files):
            files = earlier | files
        elif earlier:  # one file's rate or unit would be wrong for the next
            for box in self._boxes.values():
                box.value = ""
        self._files = files
        self._update()

    def _update(self) -> None:
        before, self.chosen = self.chosen.record, _Ecg()  # a refused file leaves the example
        self._panel.update(self._read, "Reading")
        self._say_which()
        if self.chosen.record is not before:
            for tell in self.menus.values():
                tell(self.chosen.record)

    def _read(self) -> str:
        if not self._files:
            return ""
        typed = {name: box.value.strip() for name, box in self._boxes.items() if box.value.strip()}
        try:
            record, doubts = read_upload(self._files, **{"seconds": _SECONDS} | typed)
        except EcgError as error:
            if all(name.lower().endswith((".hea", ".dat", ".mat")) for name in self._files):
                raise EcgError(f"{error} If it has a second file, upload that one now.") from None
            raise
        if refusal := self._refusal(record):
            raise EcgError(refusal)
        if "seconds" not in typed and record.duration >= _SECONDS:
            doubts.append(f"Only {_SECONDS} s are used. Choose them with start and seconds above.")
        picture = page.image_html(ecg_paper(record), "Your ECG on calibrated paper.")
        name = _main_files(self._files)[0]
        self.chosen = _Ecg(f"your file {name}, read at {time.strftime('%X')}", record, (*doubts,))
        return page.markup("remarks", self.cautions(record)) + picture

    def _refusal(self, record: Record) -> str:
        try:
            if self._method is not None:
                self._method.rows(record, self._method.rate_for([record.fs]))
        except Declined as reason:
            return f"{record.name} {reason}, so this chapter's method cannot take it."
        return ""


state = Upload()
