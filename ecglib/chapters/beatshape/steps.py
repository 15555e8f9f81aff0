"""What the hidden cells of the chapter `beatshape` show."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from sklearn.base import clone

from ecglib.chapters import story
from ecglib.chapters.beatshape import figures
from ecglib.chapters.chapter import Chapter
from ecglib.datasets.tasks import Task
from ecglib.display import show
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.leads import FRANK
from ecglib.methods.beatshape import CLASSIFIERS, FEATURE_SETS, Beats, BeatShape, feature_places
from ecglib.record import Record

NAMES = dict(zip(CLASSIFIERS, ["LDA", "QDA", "logistic", "network"], strict=True))


def filtering(frank: Record, beats: Beats) -> None:
    show.figure(
        figures.filtering(frank, beats),
        "The Frank leads. The filter takes away drift and fuzz, and moves no wave in time. R is "
        "where the arrow is longest; a beat too near either end of the record is not used.",
        "Leads X, Y and Z before and after filtering, with a dot on each R peak.",
    )


def samples(beats: Beats) -> None:
    show.figure(
        figures.time_samples(beats),
        "The beats laid over each other, and the TD features of the one nearest their median. "
        "Only a handful of samples fall on the QRS complex.",
        "Overlaid beats in X, Y and Z, with evenly spaced dots along one of them.",
    )


def coefficients(chapter: Chapter, method: BeatShape, record: Record) -> None:
    def draw(chosen: Record, lead: str, wavelet: Any) -> Figure:
        return figures.wavelet_bands(Beats.of(story.prepared(method, chosen)), lead, wavelet)

    show.picker(
        draw,
        chapter.cohort,
        "The tapered beat and its coefficients, each as wide as the time that it stands for. A "
        "Haar detail is a fall in voltage across its bar: narrow bars catch the QRS complex, wide "
        "ones the T wave too.",
        "A beat above six rows of bars that get wider from D3 to A7",
        frames=[record],
        own=True,
        lead=story.starting_at("X", FRANK),
        wavelet=story.only(method.wavelet, story.WAVELETS),
    )


def loops(record: Record, beats: Beats, card: Mapping[str, float]) -> None:
    show.figure(
        figures.qrs_loops(record, beats),
        f"Above, the QRS complex (shaded) lasts {card['3-D QRS duration']:.0f} ms. Below, its "
        "loop, with a dot every 2 ms from the cross. The arrow reaches "
        f"{card['3-D largest vector']:.2f} mV, and {card['3-D planarity']:.1%} of its variance "
        f"lies in one plane. These are three of {len(card)} measurements.",
        "The leads and their joint speed with the QRS complex shaded, above three views of a loop.",
    )


def window(study: Study, beats: Beats, seed: int) -> None:
    method = clone(study.method).set_params(feature_set="TDm", demographics=False)
    samples, times = Study.of(method, study.task), feature_places("TD")["ms"]

    def draw(window: tuple[int, int]) -> Figure:
        first, last = window[0], max(window[1], window[0] + 13)  # it must hold a sample
        inside = samples.with_table(samples.table.select(times.index[times.between(first, last)]))
        aucs = {
            name: rows.unseen_patients(seed=seed, repeats=1).estimate("auc")
            for name, rows in {"the window": inside, "the whole beat": samples}.items()
        }
        return figures.window_scores(beats, (first, last), aucs, f"{first} to {last} ms")

    show.sweep(
        draw,
        "The window (shaded), and the AUC that it gives, with its 95% interval. The dotted line is "
        "chance.",
        "A beat with one window shaded, beside the AUC of that window and of the whole beat",
        initial={"window": (-60, 70)},
        window=show.between(-400, 600, 10, unit="ms", frames=[(-400, -60), (-60, 70), (70, 600)]),
    )


def overfitting(study: Study, seed: int) -> None:
    def draw(classifier: str, most_features: int) -> Figure:
        training, test = {}, {}
        for count in sorted({round(most_features ** (step / 3)) for step in range(4)}):
            variant = clone(study.method).set_params(classifier=classifier, n_features=count)
            training[count] = study.scored_by(study.fitted(variant)).value("balanced_accuracy")
            unseen = study.unseen_patients(variant, seed, repeats=1)
            test[count] = unseen.estimate("balanced_accuracy")
        return figures.overfitting(
            training, test, f"{variant.feature_set} with {NAMES[classifier]}"
        )

    show.sweep(
        draw,
        "Balanced accuracy, the mean of the classes' sensitivities, against the number of "
        "features. The band is a 95% interval. The paper takes 17.",
        "Two curves of accuracy against the number of features, for training and unseen patients",
        classifier=show.among({n: kind for kind, n in NAMES.items()}, frames=["lda", "qda"]),
        most_features=show.between(2, 80, frames=[40]),
    )


def controls() -> dict[str, Any]:
    return {
        "feature_set": FEATURE_SETS,
        "wavelet": show.among(story.WAVELETS),
        "n_features": show.between(1, 80),
        "classifier": CLASSIFIERS,
        "priors": ["equal", "proportional"],
        "demographics": story.YES_OR_NO,
        "frank": ["derived", "recorded"],
        "seed": show.between(0, 99),
        "rate": story.RATES,
    }


def bench(method: BeatShape, question: Task, unseen: Predictions) -> None:
    examples: Any = [{"feature_set": "WTm"}, {"feature_set": "CARD"}, {"n_features": 5}]
    show.bench(method, question, controls(), unseen.seed, unseen, examples)
