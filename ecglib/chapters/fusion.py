"""Fusion's stored benchmark, and the checks on it that its companion chapter and results share.

Every table has the columns value, low, high (a 95% interval) and patients.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecglib._util.style import GREY, class_colour, label, subplots
from ecglib.chapters import reference_file
from ecglib.datasets.sampling import sample_patients
from ecglib.datasets.tasks import FEWEST_PATIENTS
from ecglib.errors import Unsupported
from ecglib.evaluation.metrics import wilson
from ecglib.evaluation.predictions import DRAWS, Estimate, Predictions
from ecglib.evaluation.splits import patient_folds
from ecglib.evaluation.study import Study
from ecglib.labels import memberships
from ecglib.leads import CHEST, INFERIOR, STANDARD
from ecglib.methods.fusion import Fusion
from ecglib.record import Record

FILE = "fusion-benchmark.json"
LEAD_SETS = {"twelve": "twelve leads", "limb": "limb leads", "I": "lead I"}
#: Pairs of studies of one method: the records to train on, and other patients' to test on.
TrainTestPairs = Sequence[tuple[Study, Study]]
AGE_GROUPS = {"under 50": (0, 50), "50 to 69": (50, 70), "70 and over": (70, np.inf)}
#: The wave measurements; and those with the rhythm and the ectopic beats.
WITHOUT_WAVELETS = (("waves",), ("waves", "rhythm", "timing", "ectopy"))
TERRITORIES = {"inferior": INFERIOR, "anterior": CHEST[:4]}


def stored(run: str) -> dict[str, Any]:
    """The figures of a run, named by its task and its leads, as in "superclass/limb"."""
    return json.loads(reference_file(FILE).read_text(encoding="utf-8"))[run]


def auc(run: str) -> Estimate:
    """A run's macro AUC on the test fold."""
    return Estimate(*stored(run)["auc"])


def source() -> str:
    return f"all of PTB-XL {stored('superclass/twelve')['version']} at 100 Hz, scored on fold 10"


def folds_of(study: Study, seed: int = 0, like: Study | None = None) -> TrainTestPairs:
    """Five folds of patients: this study's own, or the same as those of `like`."""
    model = like or study
    splits = patient_folds(model.labels, model.patients, seed, repeats=1)
    tested = [np.isin(study.patients, model.patients[split.test]) for split in splits]
    return [(study.take(~test), study.take(test)) for test in tested if test.any()]


def auc_row(predictions: Predictions) -> dict[str, float]:
    """The AUC as a row of these tables."""
    patients = predictions.frame["patient"].nunique()
    return predictions.estimate("auc")._asdict() | {"patients": patients}


def _scored(sides: TrainTestPairs) -> list[Predictions]:
    everyone = np.concatenate([study.labels for pair in sides for study in pair])
    task = replace(sides[0][1].task, labels=everyone)  # a test fold may lack a class
    return [test.scored_by(train.fitted(), task) for train, test in sides]


def learning_curve(
    methods: Mapping[str, TrainTestPairs],
    sizes: Sequence[int],
    seed: int = 0,
    samples: Callable[[int], int] = lambda size: 1,
) -> pd.DataFrame:
    """The AUC of each method when trained on so many patients, averaged over `samples(size)`.

    The interval resamples the test patients only. A size that a method cannot learn from has
    no row.
    """
    rows = []
    for name, sides in methods.items():
        for size in sizes:
            try:
                parts = [
                    replace(part, frame=part.frame.assign(repeat=number), seed=seed)
                    for number in range(samples(size))
                    for part in _scored([(_some(a, size, seed + number), b) for a, b in sides])
                ]
            except Unsupported:
                continue
            rows.append({"method": name, "trained_on": size} | auc_row(Predictions.join(parts)))
    return pd.DataFrame(rows, columns=["method", "trained_on", *Estimate._fields, "patients"])


def _some(study: Study, patients: int, seed: int) -> Study:
    return study.take(sample_patients(study.labels, study.patients, patients, seed))


def reliability(predictions: Predictions, bins: int = 5) -> pd.DataFrame:
    """For each class and range of probability: the mean one given, and the share that had it.

    The intervals are Wilson's, on the number of patients in the range.
    """
    frame, weights, rows = predictions.frame, predictions.weights, []
    for name in [predictions.positive] if predictions.binary else predictions.classes:
        given = frame[f"score_{name}"].to_numpy()
        truth = memberships(frame["label"].to_numpy(), [name])[:, 0]
        places = np.minimum((given * bins).astype(int), bins - 1)
        for place in np.unique(places):
            inside = places == place
            mean, share = (np.average(v[inside], weights=weights[inside]) for v in (given, truth))
            patients = frame["patient"][inside].nunique()
            rows.append((name, mean, share, *wilson(share, patients), patients))
    return pd.DataFrame(rows, columns=["class", "predicted", *Estimate._fields, "patients"])


def reliability_diagram(table: pd.DataFrame) -> Figure:
    """The table of `reliability`."""
    figure, axes = subplots(figsize=(5.8, 4.2))
    axes.plot([0, 1], [0, 1], color=GREY, ls=":")
    for n, (name, part) in enumerate(table.groupby("class", sort=False)):
        look = {"color": class_colour(str(name)), "elinewidth": 0.7, "label": label(name)}
        whiskers = np.abs(part[["low", "high"]].to_numpy().T - part["value"].to_numpy())
        axes.errorbar(part["predicted"], part["value"], whiskers, fmt="osD^vP"[n % 6] + "-", **look)
    axes.set(xlabel="predicted probability", ylabel="share that had the class", aspect=1)
    figure.legend(loc="outside right center")
    return figure


def subgroups(predictions: Predictions, records: Sequence[Record]) -> pd.DataFrame:
    """The AUC by sex and by age, of the groups with five patients in each of two classes.

    `classes` counts the classes that a group's AUC is the mean of.
    """
    by_name = {record.name: record for record in records}
    scored = [by_name[name] for name in predictions.frame["record"]]
    ages = np.array([record.age for record in scored], dtype=float)
    groups = {sex: np.array([r.sex == sex for r in scored]) for sex in ("female", "male")}
    groups |= {name: (low <= ages) & (ages < high) for name, (low, high) in AGE_GROUPS.items()}
    rows = []
    for name, inside in groups.items():
        part = predictions.where(inside)
        members = memberships(part.frame["label"].to_numpy(), part.classes).T
        sizes = np.array([part.frame["patient"][member].nunique() for member in members])
        if (sizes >= FEWEST_PATIENTS).sum() >= 2:
            rows.append({"group": name} | auc_row(part) | {"classes": int((sizes > 0).sum())})
    if not rows:
        raise Unsupported(
            f"No group by sex or age has {FEWEST_PATIENTS} patients in each of two classes."
        )
    return pd.DataFrame(rows)


def lead_shares(
    explained: Sequence[tuple[Fusion, Study]], label: str, territory: str, seed: int = 0
) -> pd.DataFrame:
    """Each lead's share of the evidence for `label`, and last that of the territory's leads.

    `explained` pairs fitted models with records of patients that they have not seen. A lead's
    evidence is what it adds to the log-odds, if positive. Shares are averaged over patients.
    """
    if any(tuple(model.leads_used()) != STANDARD for model, _ in explained):
        raise Unsupported("It needs the twelve standard leads.")
    shares = pd.DataFrame(_evidence(explained, label), columns=["patient", *STANDARD])
    shares = shares.groupby("patient").mean()
    if len(shares) < FEWEST_PATIENTS:
        raise Unsupported(
            f"Fewer than {FEWEST_PATIENTS} patients have only an {territory} infarct."
        )
    leads = list(TERRITORIES[territory])
    shares[", ".join(leads)] = shares[leads].sum(axis=1)
    count = len(shares)
    draws = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), DRAWS)
    low, high = np.percentile(draws @ shares.to_numpy() / count, [2.5, 97.5], axis=0)
    columns = {"infarct": territory, "leads": shares.columns, "value": shares.mean().to_numpy()}
    even = np.array([1] * len(STANDARD) + [len(leads)]) / len(STANDARD)
    return pd.DataFrame(columns | {"low": low, "high": high, "patients": count, "even": even})


def _evidence(explained: Sequence[tuple[Fusion, Study]], label: str) -> Iterator[tuple]:
    for model, study in explained:
        if len(study.labels):
            evidence = np.maximum(model.lead_contributions(study.table, label), 0) + 1e-12
            for patient, row in zip(study.patients, evidence, strict=True):
                yield patient, *row / row.sum()


def only_at(territory: str, findings: Sequence[frozenset[str]]) -> np.ndarray:
    """Which records have an infarct in this territory and not in the other."""
    return np.array([found & set(TERRITORIES) == {territory} for found in findings], dtype=bool)
