"""Where a method's information lies: by lead and by frequency band, on unseen patients."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ecglib._util.checks import check_choice, check_seed, check_whole
from ecglib.datasets.cohort import Cohort, captioned
from ecglib.datasets.sampling import Split, patient_folds
from ecglib.errors import Unsupported
from ecglib.evaluation.choosing import as_method
from ecglib.evaluation.comparison import as_cohort, takes_cohort
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study, official_split, predict_in_order
from ecglib.leads import STANDARD
from ecglib.methods.registry import entry_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HERTZ = re.compile(r"(?i)(?<![a-z\d.])(\d+\.?\d*)(?:\s*(?:[-–_]|to)\s*(\d+\.?\d*))?[\s_]*hz")
_LEVEL = re.compile(r"(?i)(?<![a-z])(level|scale|detail|band|c?[da](?=\d))[\s_]*(\d+)(?!\d|\s*ms)")


@dataclass(frozen=True, repr=False)
class Importance:
    """The outcome of `importance`.

    Attributes
    ----------
    table : DataFrame
        A row to each lead and band: `kind`, `name`, the number of `features` that name it, and the
        `value`, `low` and `high` of the AUC that is lost without it.
    auc : Estimate
        With every feature in place.
    """

    table: pd.DataFrame
    auc: Estimate
    title: str

    def plot(self) -> "Figure":
        """The losses with their intervals: a panel for the leads and one for the bands."""
        from ecglib._util.style import label, subplots
        from ecglib.evaluation.plots import scores

        kinds = self.table.groupby("kind", sort=False)
        height = 1.3 + 0.24 * kinds.size().max()
        figure, grid = subplots(1, kinds.ngroups, height=height, sharex=True, squeeze=False)
        for axes, (kind, rows) in zip(grid[0], kinds, strict=True):
            losses = {row.name: Estimate(row.value, row.low, row.high) for row in rows.itertuples()}
            scores(losses, f"AUC lost without this {kind}", 0, axes)
        figure.suptitle(label(self.title))
        return figure

    def __repr__(self) -> str:
        return f"{self.title}\n{self.table.round(3).to_string(index=False)}"

    def _repr_html_(self) -> str:
        return captioned(self.title, self.table.round(3).to_html(index=False))


def _band(feature: str, native_rate: float | None) -> tuple[float, str] | None:
    """The band that a feature names, after a frequency to sort it by."""
    if found := _HERTZ.search(feature):
        return float(found[1]), f"{'–'.join(filter(None, found.groups()))} Hz"
    if not (found := _LEVEL.search(feature)):
        return None
    word, level = found[1].lower().removeprefix("c"), min(int(found[2]), 99)
    name = f"{word.upper()}{level}" if len(word) == 1 else f"{word} {level}"
    top = (native_rate or 1000) / 2**level
    low, high = (0, top / 2) if word == "a" else (top / 2, top)
    return low, f"{name} ({low:.3g}–{high:.3g} Hz)" if native_rate else name


def _groups(study: Study) -> dict[tuple[str, str], np.ndarray]:
    """For each lead and band, a mask over the features; for a lead with its own row, over those."""
    table, method = study.table, study.method
    words = [re.split(r"[\W_]+", re.sub(r"(?i)\blead", " ", name)) for name in table.columns]
    groups = {}
    for lead in dict.fromkeys([*STANDARD, *study.task.records[0].leads, *"XYZ"]):
        spellings = {lead} if lead in "XYZ" else {lead, lead.lower(), lead.upper()}
        if any(named := [not spellings.isdisjoint(own) for own in words]):
            groups["lead", lead] = np.array([named])
    leads = list(method.leads_used()) if entry_of(method) else []
    if not groups and len(leads) > 1 and (np.bincount(table.owner) == len(leads)).all():
        groups = {("lead", lead): np.array(leads)[:, None] == lead for lead in leads}
    bands = defaultdict(list)
    for column, feature in enumerate(table.columns):
        if band := _band(feature, method.native_rate if entry_of(method) else None):
            bands[band].append(column)
    for (_, name), columns in sorted(bands.items()):
        groups["band", name] = np.isin(np.arange(len(table.columns)), columns)[None]
    return groups


def _with_each_replaced(
    study: Study, masks: list[np.ndarray], official: bool, seed: int, split: Split
) -> list[Predictions]:
    """One split's predictions: as they are, and with each group taken from other patients."""
    train, test = study.table.take(split.train), study.table.take(split.test)
    if official:
        fitted = study.official_fit()
    else:
        fitted = clone(study.method).fit_table(train, study.labels[split.train])
    random = np.random.default_rng([seed, split.repeat, split.fold])
    donors = train.take(random.integers(len(split.train), size=len(split.test)))
    place = np.arange(len(test.owner)) - test.starts[test.owner]
    rows = donors.starts[test.owner] + place % np.bincount(donors.owner)[test.owner]
    found = []
    for mask in [np.zeros((1, 1), bool), *masks]:
        values = np.where(mask[place % len(mask)], donors.values[rows], test.values)
        said = predict_in_order(fitted, replace(test, values=values), study.task.classes)
        weigh = "rows" if official else "patients"
        found.append(study.predictions(*said, split.test, split.repeat, split.fold, weigh))
    return found


@takes_cohort
def importance(
    cohort: Cohort | str | Path,
    method: Any,
    task: str | None = None,
    *,
    protocol: str = "patient",
    seed: int = 0,
    repeats: int = 3,
    jobs: int = 1,
) -> Importance:
    """How much a method relies on each lead and each frequency band, on unseen patients.

    This is permutation importance. The method is fitted as in `compare`, whose arguments these
    are. Then all the features of one lead or band are replaced, in each test record, by those of a
    random training record, and the loss of AUC is measured with its paired 95% interval. A lead
    whose information is also in other leads may lose little.

    A feature's name gives its lead and band, as in "V2 energy 8-16 Hz", "aVF level 3" or "D4_II".

    Returns
    -------
    Importance
        With `table` and `plot()`.

    Examples
    --------
    >>> def spread(record):
    ...     return {f"{lead} spread": record[lead].std() for lead in ("II", "V2")}
    >>> importance("synthetic", spread, repeats=1).table["name"].tolist()
    ['II', 'V2']
    """
    check_choice("protocol", protocol, ("patient", "official"))
    check_seed(seed)
    check_whole("repeats", repeats)
    (name, method), cohort = as_method(method), as_cohort(cohort)
    study = Study.of(method, cohort.task_to_split(task), jobs=jobs)
    if not (groups := _groups(study)):
        raise Unsupported(
            f"The features of {name}, such as {study.table.columns[0]!r}, name no lead and no "
            "band. Name them as in 'V2 energy 8-16 Hz' or 'aVF level 3'."
        )
    if official := protocol == "official":
        splits = [Split(0, 0, *official_split(study.task)[::2])]
    else:
        splits = patient_folds(study.labels, study.patients, seed, repeats)
    run = partial(_with_each_replaced, study, list(groups.values()), official, seed)
    parts = zip(*study.workers.map(run, splits), strict=True)
    whole, *others = (replace(Predictions.join(part), seed=seed) for part in parts)
    rows = [
        (*group, mask.sum() if len(mask) == 1 else len(study.table.columns), *whole.minus(other))
        for (group, mask), other in zip(groups.items(), others, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["kind", "name", "features", *Estimate._fields])
    auc, patients = whole.estimate("auc"), "SYNTHETIC patients" if cohort.synthetic else "patients"
    return Importance(table, auc, f"{name} on unseen {patients}: AUC {auc:.2f}")
