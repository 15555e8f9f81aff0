"""What the hidden cells of the chapter `crosswavelet` show."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.base import clone

from ecglib.chapters import story
from ecglib.chapters.chapter import Chapter
from ecglib.chapters.crosswavelet import experiments, figures
from ecglib.datasets.tasks import Task
from ecglib.display import show
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.leads import STANDARD
from ecglib.methods.crosswavelet import MOST_BEATS, QT_ZONE, RULES, SCALE_LIMITS, CrossWavelet
from ecglib.methods.crosswavelet.cycles import denoise, find_r_peaks, normalised_cycles
from ecglib.methods.crosswavelet.picture import SCALES
from ecglib.record import Record
from ecglib.wavelets import morlet

_CURVES_DRAWN = 16


def two_classes(task: Task) -> Task:
    """The task cut down to its normal class and one other. The page says if that leaves any out."""
    two = experiments.two_classes(task)
    if two is not task:
        normal, ill = (show.text(show.in_words(name)) for name in story.contrast(two))
        show.note(
            f"The method separates a normal class from one other. This page takes *{normal}* as "
            f"normal (the parameter `healthy` names it) and *{ill}* as the other."
        )
    return two


def _beats(method: CrossWavelet, record: Record, lead: str) -> np.ndarray:
    """One lead's beats × points, cut at the R peaks of the method's own leads and that one."""
    leads = list(dict.fromkeys([*method.leads_used(), lead]))
    ready = story.prepared(clone(method).set_params(leads=leads), record)
    clean = denoise(ready, method.wavelet)
    cycles = normalised_cycles(clean.signal, find_r_peaks(clean, method.wavelet))
    return cycles[:MOST_BEATS, leads.index(lead)]


def detection(chapter: Chapter, method: CrossWavelet, record: Record) -> None:
    def draw(chosen: Record, wavelet: Any) -> Figure:
        raw = story.prepared(method, chosen)
        clean = denoise(raw, wavelet)
        return figures.detection(raw, clean, find_r_peaks(clean, wavelet), wavelet=wavelet)

    show.picker(
        draw,
        chapter.cohort,
        "From the recorded lead to its R peaks. The envelope is the running root mean square of "
        "$D_4 + D_5$ over the leads. Each peak is the largest deflection near a burst, up or down.",
        "A lead before and after denoising, its fourth and fifth details, and their envelope",
        frames=[record],
        own=True,
        wavelet=story.only(method.wavelet, story.WAVELETS),
    )


def beats(cycles: np.ndarray, template: np.ndarray, leads: Sequence[str]) -> None:
    show.figure(
        figures.beats(cycles, template, leads),
        "The record's normalised beats, and the template: the mean beat of the normal record.",
        "Normalised beats drawn over the template beat, one panel for each lead.",
    )


def maps(chapter: Chapter, method: CrossWavelet, record: Record, normal: Record, lead: str) -> None:
    def draw(chosen: Record, lead: str) -> Figure:
        beat, template = _beats(method, chosen, lead)[0], _beats(method, normal, lead).mean(axis=0)
        return figures.maps({f"lead {lead}": beat}, template, method.scales)

    show.picker(
        draw,
        chapter.cohort,
        "The first beat against the template. Blue is agreement and red is opposition. The boxes "
        "cover the QRS complex (R1) and the ST segment and T wave (R2) in the band of scales that "
        "is summed. Coherence ignores size, so it is vivid even where both beats are flat.",
        "A beat with the template, above maps of their cross spectrum and coherence",
        frames=[record],
        own=True,
        lead=show.among(STANDARD, frames=dict.fromkeys([lead, method.leads_used()[0]])),
    )


def coverage(study: Study, seed: int) -> None:
    sums, labels = study.fitted().sums(study.table), study.labels[study.table.owner]

    def draw(coverage: float) -> Figure:
        changed = clone(study.method).set_params(rule="thresholds", coverage=coverage / 100)
        scored = study.unseen_patients(changed, seed, repeats=1)
        note = (
            f"On unseen patients: sensitivity {scored.estimate('sensitivity'):.0%}, "
            f"specificity {scored.estimate('specificity'):.0%}"
        )
        return figures.clusters(study.fitted(changed), sums, labels, note)

    show.sweep(
        draw,
        "Every beat in the plane of its two sums. At a coverage near 0 the corner sits on the "
        "abnormal class's centroid, and at 99% it takes in almost every abnormal beat.",
        "Clusters of normal and abnormal beats with the thresholds, for each lead",
        initial={"coverage": 99},
        coverage=show.between(1, 100, unit="%", frames=[1, 75, 99]),
    )


def band(study: Study, template: np.ndarray, lead: str, seed: int) -> None:
    """`template` is one lead's normal beat."""
    method: Any = study.method
    some = study.task.first_records().sample(_CURVES_DRAWN, seed)
    zone = slice(QT_ZONE[0], QT_ZONE[1] + 1)
    coarse = np.append(SCALES[::8], SCALES[-1])  # the curves are smooth: this is enough to draw
    aim = morlet.cwt(template, coarse)[:, zone]

    def curve(record: Record) -> np.ndarray:
        transform = morlet.cwt(_beats(method, record, lead).mean(axis=0), coarse)[:, zone]
        return np.interp(SCALES, coarse, morlet.cross_spectrum(transform, aim).sum(axis=1))

    curves = np.array([curve(record) for record in some.records])

    @cache
    def finest() -> Study:
        return Study.of(clone(method).set_params(scales=SCALE_LIMITS), study.task)

    def draw(first_scale: int, last_scale: int) -> Figure:
        scales = (first_scale, last_scale)
        # Rows made for one scale serve every coarser band too.
        rows = study if first_scale >= method.scales[0] else finest()
        scored = rows.unseen_patients(clone(method).set_params(scales=scales), seed, repeats=1)
        note = f"scales {first_scale} to {last_scale}: AUC {scored.estimate('auc'):.2f}"
        return figures.scale_curves(curves, some.labels, str(some.healthy), scales, note)

    first, last = method.scales
    show.sweep(
        draw,
        f"Lead {lead} of {len(curves)} patients, a thin line each, with the band shaded. The AUC "
        f"is that of the rule `{method.rule}` on all the patients and leads.",
        "The cross spectrum summed over time, against scale, for normal and abnormal patients",
        initial={"first_scale": first, "last_scale": last},
        first_scale=show.between(*SCALE_LIMITS, frames=[first]),
        last_scale=show.between(*SCALE_LIMITS, frames=[n for n in (150, 512) if n > first]),
    )


def controls(question: Task) -> dict[str, Any]:
    return {
        "rule": RULES,
        "leads": show.among(STANDARD, several=True),
        "scales": show.between(*SCALE_LIMITS),
        "coherence": ["signed", "squared"],
        "coverage": show.between(0.01, 1, 0.01),
        "vote": ["any", "majority"],
        "template": {"the paper's where present": None, "learned": "learned"},
        "healthy": {"the task's": None} | {show.in_words(name): name for name in question.classes},
        "wavelet": show.among(story.WAVELETS),
        "rate": story.RATES,
    }


def bench(method: CrossWavelet, question: Task, unseen: Predictions) -> None:
    examples = [{"rule": "thresholds"}, {"rule": "thresholds", "vote": "majority"}, {"rule": "lda"}]
    usual = unseen if unseen.frame["repeat"].nunique() == 3 else None  # `full` takes more rounds
    show.bench(method, question, controls(question), unseen.seed, usual, examples)
