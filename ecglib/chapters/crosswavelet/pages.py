"""What the companion of `crosswavelet` shows of each experiment, and enters in the ledger."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecglib.chapters.chapter import Chapter
from ecglib.chapters.crosswavelet import figures
from ecglib.chapters.crosswavelet.experiments import MeanBeats, widest_gap
from ecglib.chapters.ledger.beside import beside, rows_table, side_by_side, worded_claims
from ecglib.datasets import annotated
from ecglib.datasets.ptb import WHOLE
from ecglib.display import show
from ecglib.evaluation.detection import score_detector
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.methods.crosswavelet import CrossWavelet
from ecglib.record import Record
from ecglib.signal.beats import feature_beats

RATES = ("accuracy", "sensitivity", "specificity")
_PERCENT = dict.fromkeys(RATES, ".0%")


def detectors(data: str, marks: str, finders: Mapping[str, Callable[[Record], Any]]) -> None:
    """Score each detector on the marked databases beside the data, on LUDB with three leads too."""
    folders, rows = annotated.find_annotated(data, marks, only=["ludb", "mitdb"]), {}
    first, own = next(iter(finders.items()))
    inferior = {f"{first} on II, III, aVF": lambda record: own(record.select(["II", "III", "aVF"]))}
    for name, folder in folders.items():
        marked = annotated.LOADERS[name](folder)
        for detector, find in {**finders, **(inferior if name == "ludb" else {})}.items():
            score = score_detector(find, marked)
            rows[f"{annotated.TITLES[name]}, {len(marked)} records", detector] = {
                "beats": score.found + score.missed,
                "missed": score.missed,
                "false": score.false,
                "sensitivity": score.sensitivity,
                "PPV": score.ppv,
                "F1": score.f1,
            }
    rows_table(
        rows,
        f"Beat detection on records of {' and '.join(annotated.CREDITS[n] for n in folders)}. PPV "
        "is the share of detections that are beats; F1 is its harmonic mean with sensitivity.",
        ".2%",
    )


def data_and_template(chapter: Chapter, study: Study) -> None:
    normal = study.labels == study.task.healthy
    ours: dict[str, float] = {
        "Data: normal records": int(normal.sum()),
        "Data: inferior infarct records": int((~normal).sum()),
        "Data: beats": len(study.table.values),
    }
    if not (study.method.reserved_patients() and len(chapter.cohort.records) >= WHOLE):
        for item in ours:
            chapter.untestable(item, "This data is not the whole PTB database.")
    chapter.untestable("Data: beats", "We take at most 12 beats of a record, and the paper all.")
    chapter.untestable("Template", "This data lacks the paper's template, record s0287lre.")
    if study.method.reserved_patients():
        template = study.method.get_params()["template"]
        ours["Template: age in years"] = template.age or np.nan
        ours["Template: beats a minute"] = (
            60 * template.fs / np.diff(feature_beats(template)).mean()
        )
    rows_table(
        {item: beside(chapter, item, float(value)) for item, value in ours.items()},
        "What the paper says of its data, beside the data of this run. Its count of normal records "
        "cannot be right: the whole PTB database has 80.",
        ",.0f",
    )


def two_patterns(beats: MeanBeats) -> None:
    normals, infarcts = beats.beats[beats.normal], beats.beats[~beats.normal]
    # In a beat of 1000 points with R at 333: the level before QRS, then ST, Q and T.
    levelled = infarcts - infarcts[:, 230:260].mean(axis=1, keepdims=True)
    type_1 = levelled[:, 430:480].mean(axis=1).argmax()
    depth = levelled[:, 280:360].min(axis=1) + levelled[:, 550:700].mean(axis=1)
    type_2 = next(position for position in np.argsort(depth) if position != type_1)
    typical = np.linalg.norm(normals - np.median(normals, axis=0), axis=1).argmin()
    examples = {
        "most typical normal": normals[typical],
        "highest ST (type 1)": infarcts[type_1],
        "lowest Q, T (type 2)": infarcts[type_2],
    }
    show.figure(
        figures.maps(examples, beats.template),
        "Lead III of three patients against the template, over all 512 scales (the paper's Figures "
        "3 to 5). The paper looks for differences in R1, the QRS complex, and R2, the T wave.",
        "Cross spectrum and coherence maps for a normal beat and two abnormal ones",
    )


def scale_range(chapter: Chapter, beats: MeanBeats, curves: np.ndarray) -> None:
    show.figure(
        figures.scale_curves(curves, beats.task.labels, str(beats.task.healthy), (75, 300)),
        f"The paper's Figure 6: its equation 4 in lead III for {len(curves)} patients, with its "
        "band shaded.",
        "The cross spectrum summed over time, against scale, for every patient",
    )
    first, last = widest_gap(curves[beats.normal], curves[~beats.normal], chapter.seed)
    side_by_side(
        chapter,
        {"Scale range: first scale": first, "Scale range: last scale": last},
        "The band that the paper chose by eye, and the one that our rule gives.",
        ".0f",
        "The paper chose by eye; ours is where the gap in lead III is over half its largest.",
    )


def clusters(chapter: Chapter, study: Study, model: CrossWavelet) -> None:
    sums, labels = model.sums(study.table), study.labels[study.table.owner]
    show.figure(
        figures.clusters(model, sums, labels),
        "Every beat, with the 99% thresholds dashed (the paper's Figure 7). "
        "The centroid rule uses the grey axes instead.",
        "Clusters of normal and abnormal beats in leads II, III and aVF, with the 99% thresholds",
    )
    normal = labels == study.task.healthy
    at_home = np.where(normal[:, None], (sums > 0).all(axis=2), (sums < 0).all(axis=2))
    sides = {"normal beats": normal, "infarct beats": ~normal}
    show.table(
        pd.DataFrame(
            {name: at_home[side].mean(axis=0) for name, side in sides.items()}, model.leads_used()
        ).T,
        "The paper expects normal beats in the upper right quadrant and infarcts in the lower "
        "left. These are the shares that lie there.",
        ".0%",
    )
    quadrants = _as_verdicts(study, at_home)
    worded_claims(
        chapter,
        {
            f"Clusters: most {claim}": Estimate(*np.subtract(quadrants.estimate(metric), 0.5))
            for claim, metric in [
                ("normal beats lie in the upper right", "specificity"),
                ("infarct beats lie in the lower left", "sensitivity"),
            ]
        },
        "the share that lies there, over the three leads, less a half",
    )


def _as_verdicts(study: Study, at_home: np.ndarray) -> Predictions:
    """Beats × leads, each called rightly if it lies in its class's quadrant: for the interval."""
    owner = np.repeat(study.table.owner, at_home.shape[1])
    first, second = study.task.classes
    says_first = (study.labels[owner] == first) == at_home.ravel()
    scores = np.column_stack([says_first, ~says_first])
    return replace(
        study.predictions(np.where(says_first, first, second), scores, owner), weigh="rows"
    )


def scores(runs: Mapping[Any, Predictions], caption: str, first: str = "accuracy") -> None:
    """A row for each run: its accuracy or AUC, its sensitivity and its specificity."""
    metrics = {first.replace("auc", "AUC"): first} | {name: name for name in RATES[1:]}
    rows = {
        name: {title: run.estimate(metric) for title, metric in metrics.items()}
        for name, run in runs.items()
    }
    rows_table(rows, caption, _PERCENT)


def claimed_accuracy(chapter: Chapter, by_beat: Predictions, unseen: Predictions) -> None:
    rows = {}
    for metric in RATES:
        item = f"Thresholds: three leads, by beat, {metric}"
        rows[metric] = {
            "Banerjee and Mitra": beside(chapter, item, by_beat.estimate(metric))["paper"],
            "ours, by beat": by_beat.estimate(metric),
            "ours, unseen patients": unseen.estimate(metric),
        }
    rows_table(rows, "The threshold rule on three leads, beside the claim.", ".1%")


def coherences(runs: Mapping[tuple[str, str], tuple[Predictions, Predictions]]) -> None:
    rows = {
        name: {"accuracy": by_beat.estimate("accuracy"), "AUC": unseen.estimate("auc")}
        | {metric: unseen.estimate(metric) for metric in RATES[1:]}
        for name, (by_beat, unseen) in runs.items()
    }
    rows_table(
        rows,
        "The two coherences. The accuracy is by beat, under the paper's protocol; the other "
        "columns are on unseen patients.",
        _PERCENT,
    )
