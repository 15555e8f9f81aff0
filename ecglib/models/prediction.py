"""A model's verdicts on one ECG."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ecglib.errors import Declined, EcgError, warn
from ecglib.formats import read
from ecglib.methods.table import FeatureTable
from ecglib.models.files import load_model
from ecglib.models.model import Model
from ecglib.record import Record


class Verdict(NamedTuple):
    """A label with each class's score, or in `declined` what the record lacks."""

    predicted: str = ""
    scores: dict[str, float] | None = None
    declined: str = ""


def verdicts(record: Record, model: Model) -> dict[str, Verdict]:
    found = {}
    for name, method in model.methods.items():
        try:
            rows = method.rows(record, method.rate_)
        except Declined as reason:
            found[name] = Verdict(declined=str(reason))
            continue
        table = FeatureTable.stack([rows.to_numpy()], rows.columns, [record], method.rate_)
        predicted, scores = method.predict_table(table)
        classes = map(str, method.classes_)
        found[name] = Verdict(
            str(predicted[0]), dict(zip(classes, scores[0].tolist(), strict=True))
        )
    return found


def prediction_columns(model: Model) -> list[str]:
    classes = dict.fromkeys(name for method in model.methods.values() for name in method.classes_)
    return ["method", "predicted", *(f"score_{name}" for name in classes)]


def predict(
    ecg: Record | Path | str, model: Model | Path | str | None = None, **options: Any
) -> pd.DataFrame:
    """Classify one ECG, by default with the shipped models. Not a medical device.

    The table has a row to each method: method, predicted, score_<class>…. A method that cannot
    take the ECG says why in a warning; if none can, that is an error. `options` go to `read`.
    """
    model = load_model(model)
    record = ecg.load() if isinstance(ecg, Record) else read(ecg, **options)
    name = (record.name or "The record") if isinstance(ecg, Record) else ecg
    rows: list[dict[str, Any]] = []
    declining: dict[str, list[str]] = {}
    for method, verdict in verdicts(record, model).items():
        if verdict.scores is None:
            declining.setdefault(verdict.declined, []).append(method)
        else:
            scores = {f"score_{label}": score for label, score in verdict.scores.items()}
            rows.append({"method": method, "predicted": verdict.predicted} | scores)
    reasons = [f"No verdict from {', '.join(by)}: it {why}." for why, by in declining.items()]
    if not rows:
        raise EcgError(f"{name}: {' '.join(reasons)} Check the file, or record the ECG again.")
    for reason in reasons:
        warn(f"{name}: {reason}")
    return pd.DataFrame(rows, columns=prediction_columns(model))
