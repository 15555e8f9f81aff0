"""What the hidden cells of the chapter `variance` show."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.base import clone

from ecglib.chapters import story
from ecglib.chapters.chapter import Chapter
from ecglib.chapters.variance import figures
from ecglib.datasets.tasks import Task
from ecglib.display import show
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.leads import CHEST, LIMB
from ecglib.learn.stepwise import WilksSelector
from ecglib.methods.crosswavelet import PAPER_TEMPLATE
from ecglib.methods.variance import CLASSIFIERS, INPUTS, STOPPING, Variance, first_level, segment
from ecglib.methods.variance.paper import leave_one_out, paper_sample
from ecglib.record import Record
from ecglib.wavelets.modwt import max_level, modwt, variances_and_correlations, wavelet_covariances

_OTHER_DEALS = 4


def _segment(method: Variance, record: Record) -> np.ndarray:
    return segment(story.prepared(method, record).signal, method.samples)


def _first_level(method: Variance, *records: Record) -> int:
    return first_level(method.rate_for([record.fs for record in records]))


def octaves(chapter: Chapter, method: Variance, record: Record, lead: str) -> None:
    leads = list(method.leads_used())

    def draw(chosen: Record, lead: str, wavelet: Any) -> Figure:
        signal = _segment(method, chosen)[leads.index(lead)]
        details, _ = modwt(signal, wavelet, max_level(len(signal), wavelet))
        return figures.coefficients(signal, details, wavelet, _first_level(method, chosen))

    show.picker(
        draw,
        chapter.cohort,
        "One lead and its coefficients. Each row has its own scale, with its range at the right. "
        "Shading marks the boundary. Levels above half the recording's rate are left out.",
        "A lead above its wavelet coefficients: bursts at fine levels, slow waves at deep ones",
        frames=[record],
        own=True,
        lead=story.starting_at(lead, leads),
        wavelet=story.only(method.wavelet, story.ORTHOGONAL),
    )


def _pair(method: Variance, record: Record, control: Record) -> dict[str, np.ndarray]:
    return {"our ECG": _segment(method, record), "the control": _segment(method, control)}


def spread_by_level(method: Variance, record: Record, control: Record) -> None:
    features = {
        name: variances_and_correlations(signal, method.wavelet)
        for name, signal in _pair(method, record, control).items()
    }
    show.figure(
        figures.level_boxes(features, _first_level(method, record, control)),
        "Each box spans the leads (top) or the pairs of leads (bottom) of one ECG, as in the "
        "paper's Figure 10.",
        "Box plots of wavelet variances and correlations by level, for two ECGs.",
    )


def correlations(method: Variance, record: Record, control: Record) -> None:
    covariances = {
        name: wavelet_covariances(signal, method.wavelet)
        for name, signal in _pair(method, record, control).items()
    }
    first, last = _first_level(method, record, control), len(covariances["our ECG"])
    frames = np.unique(np.clip([4, 7], first, last)).tolist()
    show.sweep(
        lambda level: figures.correlation_maps(covariances, method.leads_used(), level),
        "The correlation of every two leads, one octave at a time.",
        "Two matrices of correlations between leads, one for each ECG",
        level=show.between(first, last, frames=frames),
    )


def stopping(others: Study, model: Variance) -> None:
    """Wilks' lambda by step, and the two curves from which a stop can be read."""
    if model.multilabel_:
        show.note("With several labels to a record, each class makes a selection of its own.")
        return
    values = others.table.values[:, model.candidates(others.table.columns)]
    errors = clone(model).set_params(n_features=None).learner().fit(values, others.labels).errors_
    lambdas = WilksSelector(len(errors)).fit(values, others.labels).lambdas_
    show.figure(
        figures.selection_steps(lambdas, errors, len(model.selected_), vars(model).get("losses_")),
        f"Selection among {values.shape[1]} features on {len(values)} records. The dotted line "
        "marks the step that is kept.",
        "Wilks' lambda and the errors of the classifier, against the number of features.",
    )


def feature_count(chapter: Chapter, study: Study) -> None:
    def draw(features: int) -> Figure:
        variant = clone(study.method).set_params(n_features=features)
        runs = {
            "unseen patients": sample.unseen_patients(variant, chapter.seed),
            "paper's protocol": leave_one_out(sample, variant),
        }
        figure, (left, right) = show.subplots(1, 2, height=3)
        show.scores({name: run.estimate("auc") for name, run in runs.items()}, "AUC", 0.5, left)
        left.set(xlim=(0.4, 1.01), title=f"features selected: {features}")
        show.roc(runs, story.contrast(sample.task)[1], right)
        return figure

    with chapter.experiment("The number of features"):
        sample = paper_sample(study, chapter.seed, chapter.full)
        most = min(len(sample.labels) // 2, 60)
        show.sweep(
            draw,
            "The AUC with its 95% interval, and the ROC curve, on the same patients under both "
            "protocols.",
            "Two AUCs with intervals, beside two ROC curves",
            features=show.between(1, most, frames=[n for n in (1, 5, 25) if n <= most]),
        )


def why_scores_differ(study: Study, unseen: Predictions) -> None:
    """How far the AUC moves when the folds are dealt anew, as they are in the comparison."""
    seeds = range(unseen.seed + 1, unseen.seed + 1 + _OTHER_DEALS)
    aucs = [study.unseen_patients(seed=seed).value("auc") for seed in seeds]
    said = (
        "The [comparison](comparison.ipynb) may give this method another AUC than the "
        f"{unseen.value('auc'):.2f} here. It scores only the records that every method can take, "
        "and with one patient more or fewer the folds are dealt anew."
    )
    names = np.array([record.name for record in study.task.records])
    if PAPER_TEMPLATE in names:
        shared = study.take(~np.isin(study.patients, study.patients[names == PAPER_TEMPLATE]))
        said += (
            " On this data it loses the person whose beat is the template of `crosswavelet`, and "
            f"without them the AUC is {shared.unseen_patients(seed=unseen.seed).value('auc'):.2f}."
        )
    show.say(
        f"{said} The deal alone matters: {_OTHER_DEALS} other seeds give from {min(aucs):.2f} to "
        f"{max(aucs):.2f} on the very same patients."
    )


def controls() -> dict[str, Any]:
    return {
        "wavelet": show.among(story.ORTHOGONAL),
        "levels": show.between(1, 13, auto="as deep as it goes"),
        "inputs": INPUTS,
        "leads": show.among({"all 12": 12, "independent 8": 8, "limb": LIMB, "chest": CHEST}),
        "samples": show.between(512, 16384, 512),
        "n_features": show.between(1, 60, auto="by the stopping rule"),
        "stopping": STOPPING,
        "classifier": list(CLASSIFIERS),
        "rate": story.RATES,
    }


def bench(method: Variance, question: Task, unseen: Predictions) -> None:
    examples = [{"inputs": "variances"}, {"inputs": "correlations"}, {"stopping": "paper"}]
    show.bench(method, question, controls(), unseen.seed, unseen, examples)
