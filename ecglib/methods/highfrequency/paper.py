"""The protocol of Podkur and Smolentsev 2016."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ecglib.datasets.sampling import Split
from ecglib.datasets.tasks import Task
from ecglib.errors import Unsupported
from ecglib.leads import STANDARD

if TYPE_CHECKING:
    from ecglib.evaluation.predictions import Predictions
    from ecglib.evaluation.study import Study

DESCRIPTION = (
    "Train on four healthy people and five patients, and test on as many others with every lead "
    "of every fragment scored alone; the paper's single draw is repeated and averaged."
)
HEALTHY_PEOPLE, ILL_PEOPLE = 4, 5
DRAWS, DRAWS_IN_FULL = 100, 1000


def draws(task: Task, seed: int, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Positions of training and of test records, one record to a person.

    A class too small to fill both sides is halved.
    """
    if task.multilabel:
        raise Unsupported("The paper's protocol needs one label to a record.")
    firsts = np.unique(task.patients, return_index=True)[1]
    pools = {name: firsts[task.labels[firsts] == name] for name in task.classes}
    if min(map(len, pools.values())) < 2:
        raise Unsupported("The paper's protocol needs at least two patients in every class.")
    rng = np.random.default_rng(seed)
    for _ in range(count):
        sides = []
        for name, pool in pools.items():
            size = min(HEALTHY_PEOPLE if name == task.healthy else ILL_PEOPLE, len(pool) // 2)
            sides.append(rng.choice(pool, (2, size), replace=False))
        train, test = np.hstack(sides)
        yield train, test


def small_trials(study: Study, seed: int, count: int) -> tuple[Predictions, Predictions]:
    """The verdicts of `count` draws, one repeat each: lead by lead, and person by person."""
    splits = [Split(n, 0, *sides) for n, sides in enumerate(draws(study.task, seed, count))]
    return by_lead_and_person(study, splits)


def by_lead_and_person(study: Study, splits: Sequence[Split]) -> tuple[Predictions, Predictions]:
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


def run(study: Study, seed: int, full: bool = False, count: int = 0) -> Predictions:
    """The paper's headline: one entry to a lead of a test fragment, over `count` draws."""
    return small_trials(study, seed, count or (DRAWS_IN_FULL if full else DRAWS))[0]
