"""Fit a model's probabilities and thresholds to one site, and score that on held-out patients."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecglib._util.checks import check_choice, check_seed, check_share
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.overlap import digests, kept_rows
from ecglib.datasets.sampling import Split, patient_folds
from ecglib.errors import EcgError, warn
from ecglib.evaluation.comparison import as_cohort, takes_cohort
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.results import Results
from ecglib.evaluation.study import Study, official_split
from ecglib.models.files import load_model
from ecglib.models.model import Card, Model
from ecglib.models.recalibrated import Recalibrated, original
from ecglib.models.training import card_scores, public_name
from ecglib.models.validation import Site, score

_NOTE = "Recalibrated"


class Recalibration(NamedTuple):
    """The new model, and its held-out scores beside those of the model as it came."""

    model: Model
    results: Results


@takes_cohort
def recalibrate(
    cohort: Cohort | str | Path,
    model: Model | Path | str | None = None,
    task: str | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    specificity: float | None = None,
    sensitivity: float | None = None,
    protocol: str = "patient",
    different_patients: bool = False,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Recalibration:
    """Fit a saved or shipped model's probabilities and thresholds to your own patients.

    What the model learned from the signals stays as it is. The new model knows only the classes
    that the cohort has. The arguments not listed here are those of `validate`.

    Parameters
    ----------
    specificity, sensitivity : float, optional
        Set the thresholds to reach one of these; by default a specificity of 0.9.
    protocol : {"patient", "official"}
        Score it on folds of patients, and then fit it to them all; or fit it to the data's own
        training and validation folds, and score it on the test fold.

    Returns
    -------
    model : Model
        Its cards say what was done, and hold the thresholds and the held-out scores.
    results : Results
        Each method as it came and recalibrated, on the same patients.

    Examples
    --------
    >>> import ecglib
    >>> cohort = ecglib.load("synthetic", patients=14, task="mi")
    >>> model, results = recalibrate(cohort, "variance", specificity=0.8)
    >>> list(results.by_method()), list(model.cards["variance"].thresholds)
    (['variance', 'variance, recalibrated'], ['mi'])
    """
    check_choice("protocol", protocol, ("patient", "official"))
    if specificity is not None and sensitivity is not None:
        raise EcgError("A threshold can aim at a specificity or at a sensitivity. Give only one.")
    level = 0.9 if specificity is None else specificity
    check_seed(seed)
    check_share("specificity", level)
    if sensitivity is not None:
        check_share("sensitivity", sensitivity)
    aim = f"a sensitivity of {sensitivity:g}" if sensitivity else f"a specificity of {level:g}"
    model, cohort = load_model(model), as_cohort(cohort)
    given, workers = cohort.task_to_split(task), {"jobs": jobs, "scheduler": scheduler}
    site = Site(cohort, given, protocol, seed, level, workers, model, labels or {})
    studies, shared = site.studies(different_patients)
    for item in site.exclusions:
        if not item.record:
            warn(f"The new model leaves out {item.reason}")
    new = Model({}, {})
    for name, study in studies.items():
        fitted, asked = model.methods[name], study.task
        method = new.methods[name] = Recalibrated(level, sensitivity)
        method.around(original(fitted), asked.classes, asked.healthy, asked.multilabel)
        new.cards[name] = _fit(site, name, method, study, aim)
    design = (
        "The models were fitted elsewhere, and are first scored as they came. For the rows marked "
        f"recalibrated, Platt scaling and thresholds for {aim} were learned without the scored "
        "patients."
    )
    results = site.results(shared, sensitivity=sensitivity and float(sensitivity), design=design)
    return Recalibration(new, results)


def _fit(site: Site, name: str, method: Recalibrated, study: Study, aim: str) -> Card:
    """Score a method as it came and on held-out patients, fit it, and give its new card.

    The card's earlier scores go: they were of other probabilities and thresholds.
    """
    odds, labels, patients = method.odds(study.table), study.labels, study.patients
    if site.protocol == "official":
        train, tune, test = official_split(study.task)
        final, tested = np.r_[train, tune], study.take(test)
        splits = [Split(0, 0, final, test)]
    else:
        final, tested = np.arange(len(labels)), study
        splits = patient_folds(labels, patients, site.seed)
    parts = []
    for repeat, fold, train, test in splits:
        inner = copy(method).learn(odds[train], labels[train], patients[train])
        parts.append(study.predictions(*inner.verdicts(odds[test]), test, repeat, fold))
    method.learn(odds[final], labels[final], patients[final])
    site.add(name, score(tested, site.model.methods[name]))
    held_out = site.add(f"{name}, recalibrated", Predictions.join(parts))

    card, where = site.model.cards[name], public_name(site.cohort)
    thresholds = _measured_thresholds(method, held_out)
    how = f"thresholds set for {aim}" if thresholds else "no threshold, as no class is healthy"
    note = (
        f"{_NOTE} on {len(set(patients[final])):,} patients of {where}, with {how}. "
        "Its probabilities hold for that site's mix of patients."
    )
    seen = [
        kept_rows(digests(study.task.records[final])),
        *([] if card.digests is None else [card.digests]),
    ]
    return replace(
        card,
        synthetic=card.synthetic or site.cohort.synthetic,
        healthy=card.healthy if card.healthy in held_out.classes else None,
        patients={label: card.patients[label] for label in held_out.classes},
        scores=[card_scores(held_out, f"{where}, held out from the recalibration")],
        thresholds=thresholds,
        notes=[*(earlier for earlier in card.notes if not earlier.startswith(_NOTE)), note],
        digests=np.unique(np.concatenate(seen), axis=0),
    )


def _measured_thresholds(
    method: Recalibrated, held_out: Predictions
) -> dict[str, dict[str, float]]:
    thresholds = {}
    for name, threshold in method.named_thresholds().items():
        of = f"_{name}" if method.multilabel_ else ""
        rates = {rate: held_out.value(rate + of) for rate in ("sensitivity", "specificity", "ppv")}
        measured = {rate: value for rate, value in rates.items() if not np.isnan(value)}
        thresholds[name] = {"threshold": threshold} | measured
    return thresholds
