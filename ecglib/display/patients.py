"""Figures of one ECG that the reader chooses: any patient's, or one that a method got wrong."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ipywidgets
from matplotlib.figure import Figure

from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import Task
from ecglib.display import live, page, sweeps, upload
from ecglib.display.controls import Among, Control, Field, Options, row
from ecglib.display.ecgpaper import ecg_paper
from ecglib.evaluation.predictions import Predictions
from ecglib.labels import SEPARATOR, in_words
from ecglib.record import Record

_FRAMES_OF_MANY = 4


def picker(
    draw: Callable[..., Figure],
    records: Iterable[Record] | Mapping[str, Record] | Task | Cohort,
    caption: str,
    alt: str,
    frames: int | Iterable[Record] | None = None,
    own: bool = False,
    initial: Mapping[str, Any] | None = None,
    **controls: Control | Iterable[Any],
) -> None:
    """Show ``draw(record, **values)``, with a menu of records.

    Parameters
    ----------
    draw
        Returns a figure.
    records
        A cohort, a task, a list, or a dict from label to record. A kernel offers them all.
    caption, alt, initial, **controls
        As for `sweep`.
    frames
        The records drawn ahead for a page with no kernel, or how many of the first. The menu
        starts at the first of them. By default all of a short list, or four of a long one.
    own
        Whether the menu also offers the ECG that the reader gave to `own_ecg`.

    Examples
    --------
    >>> import ecglib
    >>> from ecglib import show
    >>> cohort = ecglib.load("synthetic")
    >>> show.picker(show.ecg_paper, cohort, "Any patient.", "An ECG.", frames=2)  # doctest: +SKIP
    """
    options = _menu(records)
    if not options:
        raise ValueError("a picker needs at least one record")
    menu, draw = _Menu(_drawn_ahead(options, frames), options), live.frozen(draw)

    def draw_patient(patient: Record, **values: Any) -> Figure:
        return draw(patient, **values)

    start = {**(initial or {}), "patient": menu.frames[0][1]}
    sweeps.sweep(draw_patient, caption, alt, start, patient=menu, **controls)
    if own and live.is_live():
        upload.state.menus[caption] = menu.offer
        if upload.state.chosen.record is not None:
            menu.offer(upload.state.chosen.record)


class _Menu(Among):
    """A choice of records, to which the reader's own can be added once it has a `field`."""

    def field(self, name: str, start: Any) -> Field:
        listed = dict(self.options)
        self.given = {label: one for label, one in self.frames if label not in listed} | listed
        self.records, self.first = self.given, self.frames[0][0]
        layout = {"width": "auto", "max_width": "100%"}
        self.menu = ipywidgets.Dropdown(options=list(self.given), value=self.first, layout=layout)
        cautions = ipywidgets.HTML()

        def chosen() -> Record:
            record = self.records[self.menu.value]
            cautions.value = page.markup("remarks", upload.state.cautions(record))
            return record

        return Field(ipywidgets.VBox([row(name, self.menu), cautions]), [self.menu], chosen)

    def label(self, value: Any) -> str:
        return self.menu.value

    def offer(self, record: Record | None) -> None:
        own = {} if record is None else {f"your file: {record.name}": record}
        self.records = own | self.given
        before = self.menu.value
        self.menu.options = list(self.records)  # which selects the first of them
        self.menu.value = next(iter(own), self.first)
        if own and self.menu.value == before:  # the same name, but perhaps another signal
            self.menu.notify_change({"name": "value", "type": "change", "new": before})


def _menu(records: Any) -> Options:
    if isinstance(records, Mapping):
        return [(str(label), record) for label, record in records.items()]
    if isinstance(records, Cohort):
        given = records.labels.get("label") or [_most_exact(found) for found in records.findings]
    elif isinstance(records, Task):
        given = records.labels.tolist()
    else:
        return [(f"{n}. {one.name or 'record'}", one) for n, one in enumerate(records, 1)]
    menu: dict[str, Record] = {}
    for n, (record, classes) in enumerate(zip(records.records, given, strict=True), 1):
        label = (record.name or f"record {n}") + (f": {in_words(classes)}" if classes else "")
        menu[f"{label} ({n})" if label in menu else label] = record
    return list(menu.items())


def _most_exact(findings: frozenset[str]) -> str:
    """The findings as one label, without an infarct that is also named by its site."""
    sited = not findings.isdisjoint({"anterior", "inferior"})
    return SEPARATOR.join(sorted(findings - {"mi"} if sited else findings))


def _drawn_ahead(options: Options, frames: int | Iterable[Record] | None) -> Options:
    if frames is None:
        return options if len(options) <= sweeps.MOST_FRAMES else options[:_FRAMES_OF_MANY]
    if isinstance(frames, int):
        return options[: max(frames, 1)]
    own = upload.state.followed.record
    labels = {record.name: label for label, record in reversed(options)}
    named = {labels.get(r.name, r.name or "record"): r for r in frames if r is not own}
    return list(named.items()) or options[:1]


def mistakes(
    predictions: Predictions,
    task: Task,
    draw: Callable[[Record], Figure] = ecg_paper,
    frames: int = 2,
) -> None:
    """Say how many records a method got wrong, and show them, the most confident first.

    Parameters
    ----------
    predictions
        Such as those of `Study.unseen_patients`.
    task
        The task that holds the records.
    draw
        Draws one record; by default on ECG paper.
    frames
        How many a page with no kernel shows, taken from each true class in turn.

    Examples
    --------
    >>> mistakes(study.unseen_patients(), study.task)  # doctest: +SKIP
    """
    wrong, scored = predictions.mistakes(), predictions.frame["record"].nunique()
    page.say(f"Wrong in most of their tests: {len(wrong)} of {scored} records.")
    if wrong.empty:
        return
    in_turn = wrong.iloc[wrong.groupby("label").cumcount().argsort(kind="stable")]
    by_name = {record.name: record for record in task.records}
    menu = {
        f"{name}: {in_words(label)}, predicted {in_words(predicted) or 'nothing'}": by_name[name]
        for name, label, predicted in in_turn[["record", "label", "predicted"]].to_numpy()
    }
    caption = "The mistakes, from each true class in turn, and the most confident first."
    picker(draw, menu, caption, "An ECG that the method got wrong.", frames)
