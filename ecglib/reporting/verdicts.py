"""A model's verdicts on one ECG, with the pictures and error rates that go with them."""

import pandas as pd

from ecglib.display.page import image_html, inline_html
from ecglib.display.tables import formatted, with_authors
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import SEPARATOR, in_words
from ecglib.methods.registry import REGISTRY
from ecglib.models.model import Model
from ecglib.models.recalibrated import original
from ecglib.reading.prediction import verdicts
from ecglib.reading.result import Reading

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
                "verdict": "; ".join(map(_spelt_out, verdict.predicted.split(SEPARATOR))) or "none",
                "out of": ", ".join(self.model.cards[name].patients),
                "AUC": self.model.cards[name].estimates().get("auc"),
            }
            for name, verdict in self.given.items()
        }
        return formatted(pd.DataFrame.from_dict(rows, orient="index"))

    def errors(self, name: str) -> pd.DataFrame:
        """For each of the card's tests, the shares of misses and of false alarms, as text."""
        card, several = self.model.cards[name], self.model.methods[name].multilabel_
        by_class = {f"{label} missed": f"sensitivity_{label}" for label in card.patients}
        alarms = {"false alarms, mean of the classes" if several else "false alarms": "specificity"}
        columns = {}
        for position, test in enumerate(card.scores):
            known = card.estimates(position)
            misses = by_class if set(by_class.values()) & set(known) else {"missed": "sensitivity"}
            rows = {row: known[key] for row, key in (misses | alarms).items() if key in known}
            columns[f"on {test['on']}"] = {
                row: f"{Estimate(1 - value, 1 - high, 1 - low):.0%}"
                for row, (value, low, high) in rows.items()
            }
        return formatted(pd.DataFrame(columns))

    def picture(self, name: str) -> tuple[str, str] | None:
        """What a method sees, and its caption, both as HTML. The baseline has no picture."""
        method = original(self.model.methods[name])
        entry = REGISTRY.get(method.name)
        if not (entry and entry.picture):
            return None
        figure = entry.load("picture")(method, self.record)
        return image_html(figure, f"What {name} sees."), inline_html(entry.caption)


def _spelt_out(label: str) -> str:
    return label if in_words(label) == label else f"{label} ({in_words(label)})"
