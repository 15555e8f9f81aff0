"""A recording's probabilities, from the model that suits its leads, ten seconds at a time."""

import math
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecglib.errors import Declined, EcgError
from ecglib.leads import CHEST, LIMB
from ecglib.methods.base import Method
from ecglib.methods.table import FeatureTable
from ecglib.models.files import SHIPPED, load_model
from ecglib.models.model import Card
from ecglib.reading.findings import ARRHYTHMIAS
from ecglib.record import Record
from ecglib.signal.beats import beat_windows, feature_beats
from ecglib.signal.filters import at_rate, bandpass
from ecglib.signal.screening import flat_leads, saturated_leads

WINDOW_SECONDS = 10
MODELS = SHIPPED / "reading"
#: One window this sure of an arrhythmia speaks for the recording, whatever the others say.
EPISODE_LEVEL = 0.9
#: Under these values of `twin_likeness` a signal is noise, or is in doubt. They were chosen on
#: the 2017 Challenge.
NOISE_LEVEL, SOUND_LEVEL = 0.8, 0.88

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


def choose_model(record: Record, without: Collection[str] = ()) -> tuple[str, Record]:
    """The name of the model for the leads that are alive, and the leads to give it."""
    live = [lead for lead in _live_leads(record) if lead not in without]
    limbs = [lead for lead in LIMB if lead in live]
    if len(limbs) < 2:
        return "single", rhythm_lead(record)
    # Limb leads follow from any two, and the model can stand in for one dead chest lead.
    chest = [lead for lead in CHEST if lead in record.leads]
    if len(chest) == len(CHEST) and len(set(CHEST) - set(live)) <= 1:
        return "twelve", record.select([*limbs, *CHEST]).select([*LIMB, *CHEST])
    return "limb", record.select(limbs).select(LIMB)


def twin_likeness(record: Record) -> float:
    """How well a beat matches the beat most like it, from −1 to 1, in the median lead.

    A heart repeats itself, ectopic beats and all. The bumps of noise that pass for beats do not.
    """
    record = at_rate(record, 100)
    beats = beat_windows(bandpass(record.signal, 100, 3, 30), feature_beats(record), 21, 31)
    if len(beats) < 2:
        return 1.0  # too few to tell; the model's own screening has passed them
    shifted = sliding_window_view(beats.swapaxes(0, 1), 50, axis=2)  # by −10, 0 and 10 ms
    shapes = shifted / (np.linalg.norm(shifted, axis=3, keepdims=True) + 1e-12)
    likeness = (shapes[:, :, 1] @ shapes.transpose(2, 0, 3, 1)).max(axis=0)
    return float(np.median((likeness - 2 * np.eye(len(beats))).max(axis=2).mean(axis=1)))


class Windows(NamedTuple):
    """`probabilities` is windows × `codes`. `skipped` gives the starts of the others.

    Noisy windows are skipped, unless most are. `likeness` is the median `twin_likeness` of
    those that are kept.
    """

    codes: list[str]
    starts: list[float]
    probabilities: np.ndarray
    skipped: list[float]
    likeness: float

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
    starts = window_starts(record.duration)
    rows, likeness, reasons = {}, {}, []
    for start in starts:
        try:  # `rows` in its two steps, so that the check on noise shares the window's beats
            window = method.prepare(record.segment(start, WINDOW_SECONDS), method.rate_)
            rows[start] = method._rows(window, method.rate_)
        except Declined as reason:
            reasons.append(reason)
            continue
        likeness[start] = twin_likeness(window)
    if 2 * len(rows) < len(starts):
        raise reasons[0]
    clean = [start for start in rows if likeness[start] >= NOISE_LEVEL]
    kept = clean if 2 * len(clean) >= len(rows) else list(rows)
    blocks, columns = [rows[start].to_numpy() for start in kept], rows[kept[0]].columns
    table = FeatureTable.stack(blocks, columns, [record] * len(kept), method.rate_)
    skipped = [start for start in starts if start not in kept]
    usual = float(np.median([likeness[start] for start in kept]))
    return Windows(method.classes_.tolist(), kept, method.predict_table(table)[1], skipped, usual)
