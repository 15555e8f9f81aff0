"""A model's verdicts on one ECG, with the pictures and error rates that go with them."""

import pandas as pd
from matplotlib.figure import Figure

from ecglib.display.page import image_html, inline_html
from ecglib.display.tables import formatted, with_authors
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import SEPARATOR, in_words
from ecglib.methods.base import Method
from ecglib.methods.registry import REGISTRY
from ecglib.models.model import Card, Model
from ecglib.models.recalibrated import original
from ecglib.reading.prediction import verdicts
from ecglib.reading.result import Reading
from ecglib.record import Record

_MOST_SECONDS = 30


class Verdicts:
    """What each method of a model says of the seconds from `start` to `stop`."""

    def __init__(self, reading: Reading, model: Model) -> None:
        whole = reading.stop - reading.start <= _MOST_SECONDS or not reading.window
        self.start = reading.start if whole else reading.window[0]  # type: ignore[index]
        self.record = reading.strip(self.start, _MOST_SECONDS)
        self.stop, self.model = self.start + self.record.duration, model
        found = verdicts(self.record, model)
        self.given = {name: own for name, own in found.items() if own.scores is not None}
        self.declined = {name: own.declined for name, own in found.items() if own.scores is None}
        healthy = {name: card.healthy for name, card in model.cards.items() if card.healthy}
        well = {n: own.predicted == healthy[n] for n, own in self.given.items() if n in healthy}
        opposite = {"normal": False, "abnormal": True}.get(reading.summary)
        #: The methods that differ from the reading.
        self.against = [name for name in well if well[name] is opposite]

    def summary(self) -> pd.DataFrame:
        """A row to each method: its verdict, the classes it chose from, and its known AUC."""
        rows = {
            with_authors(name): {
                "verdict": _spelt_out(verdict.predicted) or "none",
                "out of": ", ".join(self.model.cards[name].patients),
                "AUC": self.model.cards[name].estimates().get("auc"),
            }
            for name, verdict in self.given.items()
        }
        return formatted(pd.DataFrame.from_dict(rows, orient="index"))

    def errors(self, name: str) -> pd.DataFrame:
        return formatted(error_rates(self.model.cards[name], self.model.methods[name].multilabel_))

    def picture(self, name: str) -> tuple[str, str] | None:
        """What a method sees, and its caption, both as HTML."""
        drawn = picture(self.model.methods[name], self.record)
        return drawn and (image_html(drawn[0], f"What {name} sees."), inline_html(drawn[1]))


def _spelt_out(labels: str) -> str:
    names = labels.split(SEPARATOR)
    return "; ".join(
        name if in_words(name) == name else f"{name} ({in_words(name)})" for name in names
    )


def picture(method: Method, record: Record) -> tuple[Figure, str] | None:
    """What a fitted method sees in a record, and a caption. The baseline has no picture."""
    method = original(method)
    entry = REGISTRY.get(method.name)
    if not (entry and entry.picture):
        return None
    return entry.load("picture")(method, record), entry.caption


def error_rates(card: Card, multilabel: bool) -> pd.DataFrame:
    """For each of the card's tests, the shares of misses and of false alarms, as text."""

    def complement(share: Estimate) -> str:
        return f"{Estimate(1 - share.value, 1 - share.high, 1 - share.low):.0%}"

    columns = {}
    for position, test in enumerate(card.scores):
        known = card.estimates(position)
        wanted = {f"{name} missed": f"sensitivity_{name}" for name in card.patients}
        by_class = wanted if set(wanted.values()) & set(known) else {"missed": "sensitivity"}
        alarms = "false alarms, mean of the classes" if multilabel else "false alarms"
        metrics = by_class | {alarms: "specificity"}
        columns[f"on {test['on']}"] = {
            row: complement(known[metric]) for row, metric in metrics.items() if metric in known
        }
    return pd.DataFrame(columns)
