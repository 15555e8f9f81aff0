"""What the hidden cells of the chapter `highfrequency` show."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ecglib.chapters import story
from ecglib.chapters.chapter import Chapter
from ecglib.chapters.highfrequency import figures
from ecglib.datasets.tasks import Task
from ecglib.display import show
from ecglib.errors import Declined, Unsupported
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.splits import patient_folds
from ecglib.evaluation.study import Study
from ecglib.leads import STANDARD
from ecglib.methods.highfrequency import FEATURE_SETS, LEVELS, HighFrequency
from ecglib.methods.highfrequency.paper import by_lead_and_person
from ecglib.record import Record


def study_if_possible(chapter: Chapter, method: HighFrequency, question: Task) -> Study | None:
    """The method's study, or None and a note where the records are too slow or too short."""
    try:
        study = Study.of(method, question)
        _pair(study).task.splittable()
    except Unsupported as reason:
        chapter.untestable("", str(reason))
        show.note(
            f"**Nothing below that needs training is run on this data.** {show.text(reason)} "
            "Those sections describe their experiments, without results."
        )
        return None
    return study


def _pair(study: Study) -> Study:
    return study.take(np.isin(study.labels, story.contrast(study.task)))


def two_classes(study: Study) -> Study:
    """The paper has a normal class and one other. The page says if that leaves any out."""
    if len(study.task.classes) > 2 or not study.task.healthy:
        normal, ill = (show.text(show.in_words(name)) for name in story.contrast(study.task))
        show.note(
            f"The paper has a normal class and one other. This step takes *{normal}* as normal "
            f"(the parameter `healthy` names it) and *{ill}* as the other."
        )
    return _pair(study)


def _levels(*records: Record) -> list[int]:
    return HighFrequency().levels_at(min(record.fs for record in records))


def bands(method: HighFrequency) -> None:
    show.sweep(
        lambda wavelet: figures.bands(wavelet=wavelet),
        "The wavelet (left) and the band of each component at 1000 Hz (right). Mains hum at 50 or "
        "60 Hz falls mostly in RecD4, and its harmonics in the others.",
        "A wavelet, and four overlapping pass bands, each an octave wide",
        initial={"wavelet": method.wavelet},
        wavelet=show.among(["meyer", *story.WAVELETS], frames=["meyer", "haar"]),
    )


def taken_apart(method: HighFrequency, record: Record, control: Record, lead: str) -> None:
    pair = {"our ECG": record, "the control": control}
    ready = {name: story.prepared(method, one) for name, one in pair.items()}
    levels = _levels(record, control)
    if len(levels) < len(LEVELS):
        show.note(f"At this sampling rate only the components from RecD{levels[0]} on are filled.")
    show.sweep(
        lambda view, lead: view(ready, lead, levels, method.wavelet),
        "One lead of two ECGs, taken apart in time and in frequency (the paper's Figures 2 and 3). "
        "The components are in microvolts. The method sees only them, and never the smooth RecA4.",
        "Two columns of traces, with a row for each wavelet component",
        view={"in time": figures.components, "as spectra": figures.spectra},
        lead=story.only(lead, STANDARD),
    )


def close_up(chapter: Chapter, method: HighFrequency, record: Record, lead: str) -> None:
    def draw(chosen: Record, component: int, lead: str) -> Figure:
        ready = story.prepared(method, chosen)
        if component not in _levels(chosen):
            raise Declined(f"At {chosen.fs:g} Hz, RecD{component} is empty. Choose a slower one.")
        return figures.close_up({"this ECG": ready}, lead, component, method.wavelet)

    show.picker(
        draw,
        chapter.cohort,
        "One component at a time, from the fastest (1) to the slowest (4). Which of them show the "
        "beats, and in which leads?",
        "One wavelet component of an ECG, in time and in frequency",
        frames=[record],
        own=True,
        component=show.between(1, 4, frames=_levels(record)),
        lead=story.only(lead, STANDARD),
    )


def projection(others: Study, model: HighFrequency, z: np.ndarray) -> None:
    sides = {"training leads": (z, others.labels[others.table.owner])}
    show.figure(
        figures.histograms(sides, model.pipeline_.centre_[0]),
        "$Z$ for every training lead. The most extreme values are gathered in the end bins.",
        "Two histograms of Z, one for each class, and a vertical dividing line.",
    )


def by_component(pair: Study, seed: int) -> None:
    method: Any = pair.method
    levels = method.levels_at(pair.table.rate)
    folds = patient_folds(pair.labels, pair.patients, seed)
    together = pair.unseen_patients(seed=seed).estimate("auc")

    def draw(component: int) -> Figure:
        columns = [name for name in pair.table.columns if name.startswith(f"D{component}")]
        leads, records = by_lead_and_person(pair.with_table(pair.table.select(columns)), folds)
        leads = replace(leads, weigh="patients")
        aucs = {lead: leads.where(leads.frame["lead"] == lead).estimate("auc") for lead in STANDARD}
        aucs |= {"mean of 12": records.estimate("auc"), "with every component": together}
        figure, axes = show.subplots(height=3.7)
        show.scores(aucs, "AUC on unseen patients", reference=0.5, ax=axes)
        axes.set(xlim=(0, 1.01), title=f"RecD{component} alone: {len(columns)} features")
        return figure

    show.sweep(
        draw,
        "AUC by component and lead, with 95% intervals. The dotted line is chance.",
        "The AUC of each lead and of their mean",
        component=show.among(levels, frames=dict.fromkeys([levels[0], levels[-1]])),
    )


def controls() -> dict[str, Any]:
    return {
        "feature_set": FEATURE_SETS,
        "levels": show.among(LEVELS, several=True),
        "equal_priors": story.YES_OR_NO,
        "wavelet": show.among(["meyer", *story.WAVELETS]),
        "rate": story.RATES,
    }


def bench(method: HighFrequency, question: Task, unseen: Predictions) -> None:
    examples = [{"equal_priors": not method.equal_priors}]
    show.bench(method, question, controls(), unseen.seed, unseen, examples)
