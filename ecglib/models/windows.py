"""A recording's probabilities, from the model that suits its leads, ten seconds at a time."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ecglib.errors import Declined, EcgError
from ecglib.labels import STATEMENTS
from ecglib.leads import CHEST, LIMB
from ecglib.methods.base import Method
from ecglib.methods.table import FeatureTable
from ecglib.models.files import SHIPPED, load_model
from ecglib.models.findings import ARRHYTHMIAS
from ecglib.models.model import Card
from ecglib.record import Record
from ecglib.signal.screening import flat_leads, saturated_leads

WINDOW_SECONDS = 10
MODELS = SHIPPED / "reading"
#: One window this sure of an arrhythmia speaks for the recording, whatever the others say.
EPISODE_LEVEL = 0.9

_BEST_FOR_RHYTHM = ("II", "MLII", "I", "V5", "V6", "aVF", "V4")


@cache
def reading_model(name: str) -> tuple[Method, Card]:
    """The shipped model "twelve", "limb" or "single"."""
    path = MODELS / f"{name}.ecgmodel"
    if not path.is_file():
        raise EcgError(f"{path}: this shipped model is missing. Install the package again.")
    model = load_model(path)
    return model.methods["fusion"], model.cards["fusion"]


def _live_leads(record: Record) -> list[str]:
    dead = {*flat_leads(record), *saturated_leads(record)}
    return [lead for lead in record.leads if lead not in dead]


def rhythm_lead(record: Record) -> Record:
    """The one lead that shows the rhythm best."""
    live = _live_leads(record) or list(record.leads)
    return record.select([next((lead for lead in _BEST_FOR_RHYTHM if lead in live), live[0])])


def choose_model(record: Record) -> tuple[str, Record]:
    """The name of the model for the leads that are alive, and the leads to give it."""
    live = _live_leads(record)
    limbs = [lead for lead in LIMB if lead in live]
    if len(limbs) < 2:
        return "single", rhythm_lead(record)
    # Limb leads follow from any two, and the model can stand in for one dead chest lead.
    chest = [lead for lead in CHEST if lead in record.leads]
    if len(chest) == len(CHEST) and len(set(CHEST) - set(live)) <= 1:
        return "twelve", record.select([*limbs, *CHEST]).select([*LIMB, *CHEST])
    return "limb", record.select(limbs).select(LIMB)


class Windows(NamedTuple):
    """`probabilities` is windows × `codes`. `skipped` gives the start of each that was declined."""

    codes: list[str]
    starts: list[float]
    probabilities: np.ndarray
    skipped: list[float]

    def pooled(self) -> dict[str, float]:
        """The mean over the windows. An arrhythmia may pass, so one sure window is enough."""
        mean, peak = self.probabilities.mean(axis=0), self.probabilities.max(axis=0)
        sure = (peak >= EPISODE_LEVEL) & [code in ARRHYTHMIAS for code in self.codes]
        return dict(zip(self.codes, np.where(sure, peak, mean).tolist(), strict=True))

    def episodes(self, level: float) -> dict[str, float]:
        """The arrhythmias that reach `level` in some window, with that window's start."""
        return {
            code: self.starts[column.argmax()]
            for code, column in zip(self.codes, self.probabilities.T, strict=True)
            if code in ARRHYTHMIAS and column.max() >= level
        }


def window_starts(seconds: float) -> list[float]:
    """As few windows as cover the recording, evenly spread. Under half a second may be left."""
    count = max(math.ceil((seconds - 0.5) / WINDOW_SECONDS), 1)
    return np.linspace(0, max(seconds - WINDOW_SECONDS, 0), count).tolist()


def score_windows(name: str, record: Record) -> Windows:
    """Raises `Declined` if the model can take under half of the recording."""
    method, _ = reading_model(name)
    starts, blocks, skipped, reasons = [], [], [], []
    for start in window_starts(record.duration):
        try:
            rows = method.rows(record.segment(start, WINDOW_SECONDS), method.rate_)
        except Declined as reason:
            skipped.append(start)
            reasons.append(reason)
            continue
        starts.append(start)
        blocks.append(rows.to_numpy())
    if len(skipped) > len(starts):
        raise reasons[0]
    table = FeatureTable.stack(blocks, rows.columns, [record] * len(blocks), method.rate_)
    known = [code in STATEMENTS for code in method.classes_]
    probabilities = method.predict_table(table)[1][:, known]
    return Windows(method.classes_[known].tolist(), starts, probabilities, skipped)
