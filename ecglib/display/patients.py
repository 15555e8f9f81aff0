"""Figures of one ECG that the reader chooses: any patient's, or one that a method got wrong."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from ecglib.display import live, page, sweeps, upload
from ecglib.display.controls import Among, Control, Field, Options, row
from ecglib.display.ecgpaper import ecg_paper
from ecglib.labels import SEPARATOR, in_words
from ecglib.record import Record

if TYPE_CHECKING:
    from ecglib.datasets.cohort import Cohort
    from ecglib.datasets.tasks import Task
    from ecglib.evaluation.predictions import Predictions

_FRAMES_OF_MANY = 4


def picker(
    draw: Callable[..., Figure],
    records: "Iterable[Record] | Mapping[str, Record] | Task | Cohort",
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
    drawn = _drawn_ahead(options, frames)
    settled, start = sweeps.settle(controls, initial)
    draw = live.frozen(draw)

    def draw_patient(patient: Record, **values: Any) -> Figure:
        return draw(patient, **values)

    if not live.is_live():
        settled, start = (
            {"patient": Among(drawn, drawn)} | settled,
            start | {"patient": drawn[0][1]},
        )
        sweeps.ahead(draw_patient, caption, alt, settled, start)
        return
    listed = {label for label, _ in options}
    menu = _Menu([option for option in drawn if option[0] not in listed] + options, drawn[0][0])
    fields = {name: settled[name].field(sweeps.spoken(name), start[name]) for name in settled}
    labels = {name: control.label for name, control in settled.items()}
    fields, labels = {"patient": menu.field, **fields}, {"patient": menu.label, **labels}
    sweeps.on_request(draw_patient, caption, alt, fields, labels)
    if own:
        upload.state.menus[caption] = menu.offer
        if upload.state.chosen.record is not None:
            menu.offer(upload.state.chosen.record)


class _Menu:
    """The records, and after them the reader's own."""

    def __init__(self, options: Options, first: str) -> None:
        import ipywidgets

        self.given, self.records, self.first = dict(options), dict(options), first
        layout = {"width": "auto", "max_width": "100%"}
        self.menu = ipywidgets.Dropdown(options=list(self.given), value=first, layout=layout)
        self.cautions = ipywidgets.HTML()
        rows = ipywidgets.VBox([row("patient", self.menu), self.cautions])
        self.field = Field(rows, [self.menu], self.chosen)

    def chosen(self) -> Record:
        record = self.records[self.menu.value]
        self.cautions.value = page.markup("remarks", upload.state.cautions(record))
        return record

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
    if hasattr(records, "findings"):
        given = records.labels.get("label") or [_most_exact(found) for found in records.findings]
    elif hasattr(records, "labels"):
        given = records.labels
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
    predictions: "Predictions",
    task: "Task",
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
    in_turn = wrong.assign(turn=wrong.groupby("label").cumcount()).sort_values(
        "turn", kind="stable"
    )
    by_name = {record.name: record for record in task.records}
    menu = {
        f"{name}: {in_words(label)}, predicted {in_words(predicted) or 'nothing'}": by_name[name]
        for name, label, predicted in in_turn[["record", "label", "predicted"]].to_numpy()
    }
    caption = "The mistakes, from each true class in turn, and the most confident first."
    picker(draw, menu, caption, "An ECG that the method got wrong.", frames)
