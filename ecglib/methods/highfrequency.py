"""Podkur and Smolentsev 2016, Science Evolution 1(1):63: diagnosis from high frequencies alone.

The chapter `highfrequency` explains each step.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pywt
from sklearn.utils.validation import check_is_fitted

from ecglib._util.checks import check_choice
from ecglib.datasets.sampling import Split
from ecglib.datasets.tasks import Task
from ecglib.errors import Declined, EcgError, Unsupported
from ecglib.labels import in_words
from ecglib.leads import STANDARD
from ecglib.learn.scatter import ScatterClassifier
from ecglib.methods.base import Method
from ecglib.methods.registry import REGISTRY
from ecglib.methods.table import FeatureTable
from ecglib.record import Record
from ecglib.wavelets.dwt import keep_details
from ecglib.wavelets.measures import MEASURES, measure
from ecglib.wavelets.meyer import meyer_components

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ecglib.evaluation.predictions import Predictions
    from ecglib.evaluation.study import Study

FRAGMENT_SECONDS = 8
MOST_FRAGMENTS = 2
LEVELS = (1, 2, 3, 4)
FEATURE_SETS = ("chosen", "all")
_CHOSEN = ("maximum", "energy", "peak_power", "peak_frequency", "entropy")


@dataclass(eq=False, repr=False)
class HighFrequency(Method):
    """Features of four Meyer detail components, projected by scatter matrices.

    A row is one lead of one 8 s fragment, and a record gives its first two fragments if it has
    them. One classifier serves all leads; the verdict is the mean of its h(Z) over the rows.

    Parameters
    ----------
    feature_set : str
        The paper's "chosen" 21 features, or "all" 40 candidates.
    levels : list of int
        The components, from 1 (250–500 Hz) to 4 (31–62 Hz). Those above half the rate are left out.
    equal_priors : bool
        Weigh the classes alike. The paper weighs each by its size.
    rate : float, optional
        The rate in Hz that records are first brought to; by default the lowest in training.
    wavelet : str or pywt.Wavelet
        "meyer" is the paper's filter of 102 taps. Any discrete wavelet of PyWavelets will do.

    Examples
    --------
    >>> from ecglib.datasets.simulator import simulate
    >>> HighFrequency(levels=[4]).features(simulate()).shape  # leads × features
    (12, 6)
    """

    name = "highfrequency"
    lowest_rate = 125.0  # twice the top of the lowest band
    row_parameters = ("feature_set", "levels", "wavelet")

    feature_set: str = "chosen"
    levels: Sequence[int] = LEVELS
    equal_priors: bool = False
    rate: float | None = None
    wavelet: str | pywt.Wavelet = "meyer"

    def levels_at(self, rate: float) -> list[int]:
        """The components asked for that a recording at this rate can hold."""
        if np.ndim(self.levels) != 1 or not len(self.levels) or set(self.levels) - set(LEVELS):
            raise EcgError(f"levels must be a list of some of 1, 2, 3 and 4, not {self.levels!r}.")
        # The top of component j is nominally at 1000 / 2^j Hz.
        return [j for j in LEVELS if j in self.levels and 1000 / 2**j <= rate / 2 * 1.001]

    def prepare(self, record: Record, rate: float) -> Record:
        record = record.load()
        fragments = min(MOST_FRAGMENTS, int((record.duration + 0.01) // FRAGMENT_SECONDS))
        # Only what is analysed is screened; a short record is screened for graver faults first.
        prepared = super().prepare(record.segment(0, max(fragments, 1) * FRAGMENT_SECONDS), rate)
        if not fragments:
            raise Declined(f"is too short: {record.duration:.3g} s, {FRAGMENT_SECONDS} s needed")
        # Rounding in the rate can leave a few samples more or fewer than whole fragments.
        samples = np.arange(round(fragments * FRAGMENT_SECONDS * self.native_rate))
        return prepared.replace(signal=prepared.signal.take(samples, axis=1, mode="clip"))

    def _rows(self, record: Record, rate: float) -> pd.DataFrame:
        check_choice("feature_set", self.feature_set, FEATURE_SETS)
        if not (levels := self.levels_at(rate)):
            raise Declined(f"is sampled at {rate:g} Hz, too slowly for levels {self.levels}")
        fragments = np.vstack(np.hsplit(record.signal, round(record.duration / FRAGMENT_SECONDS)))
        return component_features(
            fragments, self.native_rate, levels, self.feature_set, self.wavelet
        )

    def _pipeline(self) -> ScatterClassifier:
        check_choice("equal_priors", self.equal_priors, (False, True))
        return ScatterClassifier(self.equal_priors)

    def _probabilities(self, table: FeatureTable) -> np.ndarray:
        # h is linear, so its mean over a record's rows is h of their mean.
        return self.pipeline_.predict_proba(table.mean_by_record(table.values))

    def lead_scores(self, record: Record) -> pd.DataFrame:
        """Leads × classes: h(Z), positive where a lead speaks for that class.

        The paper's 12 values are the column of the healthy class; negative ones are its
        "problem leads". The unit is the standard deviation of Z within a class.
        """
        check_is_fitted(self, "classes_")
        rows = self.tabulate([record], self.rate_).values
        by_lead = rows.reshape(-1, len(STANDARD), rows.shape[1]).mean(axis=0)
        if self.multilabel_:
            h = np.column_stack([one.pipeline_.margins(by_lead)[:, 1] for one in self.per_class_])
        else:
            h = self.pipeline_.margins(by_lead)
        return pd.DataFrame(h, pd.Index(STANDARD, name="lead"), self.classes_)


def components(
    signal: np.ndarray, levels: int = 4, wavelet: str | pywt.Wavelet = "meyer"
) -> Iterator[np.ndarray]:
    """The signal rebuilt from each level's details alone, the finest first."""
    if wavelet == "meyer":
        return meyer_components(signal, levels)
    return (keep_details(signal, wavelet, [level]) for level in range(1, levels + 1))


def component_features(
    fragments: np.ndarray,
    fs: float,
    levels: Sequence[int] = LEVELS,
    feature_set: str = "chosen",
    wavelet: str | pywt.Wavelet = "meyer",
) -> pd.DataFrame:
    """A row of features for each row of `fragments`, in columns such as "D3_entropy"."""
    columns = {}
    for level, component in enumerate(components(fragments, max(levels), wavelet), 1):
        if level not in levels:
            continue
        chosen = (*_CHOSEN, "hurst") if level == 4 else _CHOSEN
        names = MEASURES if feature_set == "all" else chosen
        for name, values in measure(component, fragments, fs, names).items():
            columns[f"D{level}_{name}"] = values
    return pd.DataFrame(np.column_stack(list(columns.values())), columns=list(columns))


# The paper's protocol.

PROTOCOL = (
    "Train on four healthy people and five patients, and test on as many others with every lead "
    "of every fragment scored alone; the paper's single draw is repeated and averaged."
)
HEALTHY_PEOPLE, ILL_PEOPLE = 4, 5
DRAWS, DRAWS_IN_FULL = 100, 1000


def draws(task: Task, seed: int, count: int) -> Iterator[Split]:
    """The paper's small trials, one repeat each, with one record to a person.

    A class too small to fill both sides is halved.
    """
    if task.multilabel:
        raise Unsupported("The paper's protocol needs one label to a record.")
    firsts = np.unique(task.patients, return_index=True)[1]
    pools = {name: firsts[task.labels[firsts] == name] for name in task.classes}
    if min(map(len, pools.values())) < 2:
        raise Unsupported("The paper's protocol needs at least two patients in every class.")
    rng = np.random.default_rng(seed)
    for repeat in range(count):
        sides = []
        for name, pool in pools.items():
            size = min(HEALTHY_PEOPLE if name == task.healthy else ILL_PEOPLE, len(pool) // 2)
            sides.append(rng.choice(pool, (2, size), replace=False))
        yield Split(repeat, 0, *np.hstack(sides))


def by_lead_and_person(study: Study, splits: Iterable[Split]) -> tuple[Predictions, Predictions]:
    """Verdicts on each test lead alone (with a column `lead`), and on each test record."""
    leads, people = [], []
    for repeat, fold, train, test in splits:
        model, table = study.take(train).fitted(), study.table.take(test)
        verdicts = model.pipeline_.predict(table.values)
        scores = model.pipeline_.predict_proba(table.values)
        leads.append(study.predictions(verdicts, scores, test[table.owner], repeat, fold, "rows"))
        leads[-1].frame["lead"] = np.resize(STANDARD, len(scores))
        people.append(study.predictions(*model.predict_table(table), test, repeat, fold))
    return study.join(leads), study.join(people)


def paper_protocol(study: Study, seed: int, full: bool = False, count: int = 0) -> Predictions:
    """The paper's headline: one entry to a lead of a test fragment, over `count` draws."""
    count = count or (DRAWS_IN_FULL if full else DRAWS)
    return by_lead_and_person(study, draws(study.task, seed, count))[0]


# What a fitted method sees in one record.


def picture(method: HighFrequency, record: Record) -> Figure:
    """Each lead's h(Z) under a fitted method, above the components of the most decided lead."""
    from ecglib._util import style  # Matplotlib is slow to import

    scores = method.lead_scores(record)
    two = scores.shape[1] == 2 and not method.multilabel_
    first = "healthy" if "healthy" in scores else scores.columns[0]
    above = first if two else scores.mean().idxmax()
    below = scores.columns.drop(above)[0] if two else "another class"
    h = scores[above]
    figure, (bars, whole, fast) = style.subplots(3, height=4.6, height_ratios=[2, 1, 1])
    against = style.class_colour(below) if two else style.GREY
    bars.bar(h.index, h, color=np.where(h > 0, style.class_colour(above), against))
    bars.axhline(0, color=style.INK, lw=0.8)
    bars.axhline(h.mean(), color=style.INK, ls="--", lw=1)
    reach = 1.1 * max(h.abs().max(), 1)
    bars.set(ylabel="h(Z)", ylim=(-reach, reach))
    mean = f"{h.mean():+.2f}".replace("-", "−")
    sides = f"above zero: {in_words(above)}; below: {in_words(below)}; dashed: the mean, {mean}"
    bars.set_title(style.label(sides), loc="left", fontsize=9.5, wrap=True)

    lead = str(h.abs().idxmax())
    signal = method.prepare(record, method.rate_).segment(0, FRAGMENT_SECONDS)[lead]
    parts = list(components(signal, len(LEVELS), method.wavelet))
    used = np.sum([parts[level - 1] for level in method.levels_at(method.rate_)], axis=0)
    times = np.arange(len(signal)) / method.native_rate
    whole.plot(times, signal - np.median(signal), color=style.INK, lw=0.7)
    fast.plot(times, 1000 * used, color=REGISTRY[method.name].colour, lw=0.7)
    whole.set(xlim=(0, FRAGMENT_SECONDS), ylabel=f"lead {lead}\n(mV)", xticklabels=[])
    fast.set(xlim=(0, FRAGMENT_SECONDS), ylabel="components\nused (µV)", xlabel="time (s)")
    figure.align_ylabels()
    return figure
