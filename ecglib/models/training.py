"""Fit methods on a cohort, and write each one's card."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecglib._util.checks import check_choice, check_seed
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.overlap import digests, kept_rows, require_separate
from ecglib.errors import Unsupported, warn
from ecglib.evaluation.choosing import choose_methods
from ecglib.evaluation.comparison import as_cohort, takes_cohort
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study, official_split
from ecglib.methods.base import Method
from ecglib.models.model import PTBXL_FOLDS, Card, Model
from ecglib.models.validation import validate


@takes_cohort
def train(
    cohort: Cohort | str | Path,
    task: str | None = None,
    methods: Any = None,
    *,
    protocol: str = "patient",
    test_cohort: Cohort | str | Path | None = None,
    different_patients: bool = False,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Model:
    """Fit methods, each with a card of its scores on unseen patients.

    Under protocol "patient" a method is scored on folds of patients and then fitted on them all.
    Under "official" it is fitted on the data's own training fold and scored on its test fold.
    The cards also get the scores on `test_cohort`. The other arguments are those of `compare`.

    Returns
    -------
    Model
        For `predict`, `validate`, `recalibrate` and `save_model`.

    Examples
    --------
    >>> train("synthetic", "mi", "demographics").cards["demographics"].task
    'mi'
    """
    check_choice("protocol", protocol, ("patient", "official"))
    check_seed(seed)
    chosen = choose_methods(methods)
    cohort = as_cohort(cohort)
    learned = labelled = cohort.task_to_split(task)
    if protocol == "official":
        learned = labelled.take(np.concatenate(official_split(labelled)[:2]))
    other = None if test_cohort is None else as_cohort(test_cohort)
    if other is not None:
        require_separate(learned, other.task(labelled.name), different_patients)
    seen = kept_rows(digests(learned.records))
    troubled = [item for item in labelled.left_out if not item[1].startswith("has no label")]
    for name, reason in troubled[:3]:
        warn(f"{name} is left out: {reason}")
    model, reasons = Model({}, {}), []
    for name, method in chosen.items():
        try:
            study = Study.of(method.for_sharing(), labelled, jobs=jobs, scheduler=scheduler)
            model.methods[name], model.cards[name] = _fit(study, cohort, protocol, seed, seen)
        except Unsupported as reason:
            reasons.append(str(reason))
            continue
        if study.excluded:
            record, why = study.excluded[0]
            warn(f"{name} leaves out {len(study.excluded)} records. The first, {record}: {why}")
    if not model.methods:
        raise Unsupported(" ".join([*reasons, "No method is left to train."]))
    for sat_out in reasons:
        warn(sat_out)
    if other is not None:
        results = validate(other, model, labelled.name, seed=seed, jobs=jobs, scheduler=scheduler)
        for key, predictions in results.runs.items():
            model.cards[key.method].scores.append(card_scores(predictions, public_name(other)))
    return model


def public_name(cohort: Cohort) -> str:
    """A model file may be shared, so it does not name a user's manifest."""
    return "a user's own cohort" if cohort.private else cohort.description


def card_scores(predictions: Predictions, where: str) -> dict[str, Any]:
    scores = predictions.scores()
    figures = scores.set_index("metric")[["value", "low", "high"]].T.to_dict("list")
    return {"on": f"{scores['patients'].iloc[0]:,} patients of {where}", "metrics": figures}


def _fit(
    study: Study, cohort: Cohort, protocol: str, seed: int, seen: np.ndarray
) -> tuple[Method, Card]:
    if protocol == "official":
        trained, _, tested = official_split(study.task)
        fitted, learned_from = study.official_fit(), study.task.take(trained)
        run = replace(study.take(tested).scored_by(fitted, study.task), weigh="rows", seed=seed)
        test = card_scores(run, "the same data's test fold")
    else:
        fitted, learned_from = study.fitted(), study.task
        test = card_scores(study.unseen_patients(seed=seed), "the same data, in folds of patients")
    # Only a public name identifies the patients: every user's array is "your cohort".
    source = cohort.name if (cohort.credit or cohort.synthetic) and not cohort.private else ""
    card = Card(
        cohort=source,
        data=public_name(cohort),
        credit=cohort.credit,
        synthetic=cohort.synthetic,
        task=study.task.name,
        healthy=study.task.healthy,
        rate=study.table.rate,
        patients=learned_from.patient_counts(),
        scores=[test],
        leads=list(fitted.leads_used()),
        data_version=cohort.version,
        ptbxl_part=PTBXL_FOLDS if protocol == "official" and source == "ptb-xl" else "",
        digests=seen,
    )
    return fitted, card
