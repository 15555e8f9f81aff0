"""A model's verdicts on one ECG, with the pictures and error rates that go with them."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from ecglib.display.page import text
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import SEPARATOR, in_words
from ecglib.methods.base import Method
from ecglib.methods.registry import REGISTRY
from ecglib.models.model import Card, Model
from ecglib.models.recalibrated import original
from ecglib.reading.prediction import Verdict
from ecglib.record import Record


def _spelt_out(labels: str) -> str:
    names = labels.split(SEPARATOR)
    return "; ".join(
        name if in_words(name) == name else f"{name} ({in_words(name)})" for name in names
    )


def summary(verdicts: Mapping[str, Verdict], model: Model) -> pd.DataFrame:
    """A row to each method: its verdict, the classes it chose from, and its known AUC."""
    rows = {
        name: {
            "verdict": _spelt_out(verdict.predicted) or "none",
            "out of": ", ".join(model.cards[name].patients),
            "AUC": model.cards[name].estimates().get("auc"),
        }
        for name, verdict in verdicts.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def sentence(verdict: Verdict) -> str:
    """The verdict and its scores, as Markdown."""
    ranked = sorted((verdict.scores or {}).items(), key=lambda item: -item[1])
    scores = ", ".join(f"{text(name)} {score:.2f}" for name, score in ranked)
    return f"Verdict: **{text(_spelt_out(verdict.predicted))}**. Scores from 0 to 1: {scores}."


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
