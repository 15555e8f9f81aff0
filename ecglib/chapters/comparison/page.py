"""The tables and sentences of the chapter `comparison`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecglib._util.style import assign_class_colours, png
from ecglib.chapters import parameters
from ecglib.chapters.chapter import Chapter, load_cohort
from ecglib.chapters.comparison import (
    NO_WAVELETS,
    Runs,
    aucs,
    confusions,
    listed,
    standing,
)
from ecglib.datasets.cohort import Cohort
from ecglib.display import show
from ecglib.errors import Declined, Unsupported
from ecglib.evaluation import confounders
from ecglib.evaluation.choosing import as_method, split_outside_brackets
from ecglib.evaluation.comparison import compare, describe
from ecglib.evaluation.results import Results, combine
from ecglib.labels import in_words
from ecglib.methods.base import Method
from ecglib.methods.registry import REGISTRY, entrants, entry_of
from ecglib.record import Record

#: The other tasks have many rare classes, and run only when they are asked for.
USUAL_TASKS = ("label", "mi", "inferior", "site", "ailment", "superclass")
MOST_PATIENTS, MOST_PATIENTS_IN_FULL = 1500, 5000


def options(
    chapter: Chapter, methods: Any, specificity: Any, jobs: Any, scheduler: Any
) -> dict[str, Any]:
    """The notebook's checked parameters, as arguments for `compare`."""
    if isinstance(methods, str):
        written = methods.strip()[1:-1] if methods.strip().startswith("[") else methods
        methods = [name.strip("'\"") for name in split_outside_brackets(written, ", ")]
    names = parameters.names("methods", methods)
    if not any(name.partition("(")[0] in REGISTRY for name in names):
        names = [*entrants(), NO_WAVELETS, *names]
    return {
        "methods": names,
        "seed": chapter.seed,
        "specificity": parameters.number("specificity", specificity, low=0.01, high=1),
        "jobs": parameters.integer("jobs", jobs, low=1),
        "scheduler": parameters.text("scheduler", scheduler) or None,
    }


def _most_patients(chapter: Chapter) -> int:
    return max(MOST_PATIENTS_IN_FULL if chapter.full else MOST_PATIENTS, chapter.patients)


def _cut(cohort: Cohort, leads: Any) -> Cohort:
    kept = parameters.names("leads", leads)
    return cohort.with_leads(kept) if kept else cohort


def cohort_of(chapter: Chapter, leads: Any) -> Cohort:
    """The chapter's cohort with these leads, sampled if it is large. The page says so."""
    chapter.cohort = _cut(chapter.cohort, leads)
    if kept := parameters.names("leads", leads):
        show.note(f"This page keeps only lead {listed(kept)} of each record.")
    cohort = chapter.cohort.sample(_most_patients(chapter), chapter.seed)
    if cohort is not chapter.cohort:
        show.note(
            f"Folds of patients use a stratified sample of {cohort.summary()}, drawn with seed "
            f"{chapter.seed}."
        )
    question = cohort.task(chapter.task_name)
    assign_class_colours(question.classes, question.healthy)
    return cohort


def tabulate(results: Results, caption: str) -> None:
    at = f"{results.specificity:g}"
    headings = {"auc": "AUC", "sensitivity": "sensitivity", "specificity": "specificity"}
    headings[f"sensitivity_at_specificity_{at}"] = f"sensitivity at specificity {at}"
    table = results.table(list(headings)).set_index("method")
    count = table["patients"].iloc[0]
    show.table(table[list(headings)].rename(columns=headings), f"{caption} {count:,} patients.")
    excluded = results.excluded
    absent = excluded[excluded["record"] == ""]
    for reason in absent["reason"]:
        show.note(show.text(reason))
    declined = excluded[~excluded["method"].isin(["", *absent["method"]])]
    if count := declined["record"].nunique():
        show.say(
            f"Records that a method declined, and so all leave out: {count:,}. `excluded.csv` has "
            "the reasons."
        )


def _task_of(results: Results) -> str:
    return next(iter(results.runs)).task


def first_question(results: Results) -> None:
    runs, name = results.by_method(), _task_of(results)
    people = next(iter(runs.values())).frame.drop_duplicates(["patient", "label"])["label"]
    counts = people.str.split(";").explode().value_counts().sort_index()
    classes = "; ".join(f"{n:,} {show.text(in_words(label))}" for label, n in counts.items())
    show.say(f"Task *{name}* has these patients here: {classes}. {standing(runs)}")
    show.figure(
        aucs(runs),
        f"AUC on unseen patients, task *{name}*.",
        "Each method's AUC as a dot, with a line for its 95% interval.",
    )
    tabulate(results, f"Scores on task *{name}*, with 95% intervals.")


def wavelets_against_none(runs: Runs) -> None:
    if not {"fusion", NO_WAVELETS} <= set(runs):
        show.note("**Not run:** this needs both `fusion` and its measurements alone.")
        return
    gap = runs["fusion"].minus(runs[NO_WAVELETS])
    verdict = "these patients cannot tell the two apart"
    if gap.low > 0 or gap.high < 0:
        verdict = (
            f"the whole of `fusion` does {'better' if gap.low > 0 else 'worse'}, beyond chance"
        )
    show.say(
        f"The measurements alone reach an AUC of {runs[NO_WAVELETS].estimate('auc'):.2f}. Adding "
        f"the rest changes it by {gap:+.3f}: {verdict}."
    )


def _auc_table(groups: Mapping[str, Runs], caption: str) -> None:
    columns = {}
    for title, runs in groups.items():
        count = next(iter(runs.values())).frame["patient"].nunique()
        columns[f"{title} ({count:,})"] = {name: run.estimate("auc") for name, run in runs.items()}
    show.table(pd.DataFrame(columns), caption)


def without_confounders(chapter: Chapter, cohort: Cohort, results: Results) -> None:
    runs, task = results.by_method(), cohort.task(_task_of(results))
    groups: dict[str, Runs] = {"everyone": runs}
    with chapter.experiment("The recorder alone"):
        scored = set(next(iter(runs.values())).frame["record"])
        shared = task.take(np.array([record.name in scored for record in task.records]))
        study = confounders.recorder_study(cohort, shared)
        runs["recorder alone"] = study.unseen_patients(seed=chapter.seed)
        groups["same recorder"] = confounders.matched(runs, cohort, ["recorder"], chapter.seed)
    with chapter.experiment("Matched patients"):
        groups["same age and sex"] = confounders.matched(runs, cohort, ["age", "sex"], chapter.seed)
    if len(groups) > 1:
        caption = "AUC on all the patients, and on matched pairs of them. Brackets count patients."
        _auc_table(groups, caption)
    with suppress(Unsupported):
        if "recorder alone" in runs and (each := confounders.by_recorder(runs, cohort)):
            _auc_table(each, "AUC within each recorder that has enough patients of both classes.")


def every_task(by_task: Mapping[str, Results]) -> None:
    runs = {name: results.by_method() for name, results in by_task.items()}
    for name in list(runs)[1:]:
        classes = map(in_words, next(iter(runs[name].values())).classes)
        show.say(f"**Task *{name}*** ({listed(classes)}). {standing(runs[name])}")
    table = {task: {m: run.estimate("auc") for m, run in runs[task].items()} for task in runs}
    show.table(
        pd.DataFrame(table),
        "AUC on each task, with 95% intervals. With more than two classes it is the mean, over the "
        "classes, of one against the rest. A method with no score cannot take that task.",
    )


def kinds_of_mistake(by_task: Mapping[str, Results]) -> None:
    runs = {name: results.by_method() for name, results in by_task.items()}
    first = {name: next(iter(found.values())) for name, found in runs.items()}
    curves = {
        f"{in_words(ill)}, task {name}": (runs[name], ill)
        for name, run in first.items()
        for ill in ([run.positive] if run.binary else run.classes[:8])
        if ill != run.healthy
    }
    show.sweep(
        lambda finding: show.roc(*finding),
        "ROC curves of one class against the rest, over all the folds.",
        "A ROC curve for each method.",
        finding=curves,
    )
    if one_label := [name for name, run in first.items() if not run.multilabel]:
        show.sweep(
            lambda task: confusions(runs[task]),
            "Confusion matrices. A row is a true class, and shows what its patients were called.",
            "A confusion matrix for each method.",
            task=one_label,
        )


def harder_tests(
    chapter: Chapter, cohort: Cohort, test_data: Any, leads: Any, arguments: Mapping[str, Any]
) -> list[Results]:
    """Show the scores on the data's own test fold and on a second cohort, where there are such."""
    done, asked = [], cohort.task(chapter.task_name).name
    with chapter.experiment("The data's own folds"):
        if cohort.folds is None:
            raise Unsupported("It has none.")
        name = "superclass" if "superclass" in cohort.tasks() and not chapter.task_name else asked
        done.append(compare(chapter.cohort, task=name, protocol="official", **arguments))
        show.say(f"**On the data's own test fold,** {standing(done[-1].by_method())}")
        tabulate(done[-1], f"Task *{name}* on the data's own test fold.")
    with chapter.experiment("A second cohort"):
        if not (data := parameters.text("test_data", test_data)):
            raise Unsupported("Give one with --test-data.")
        other = load_cohort(data, chapter.seed, chapter.patients, 0, chapter.healthy)
        other = _cut(other, leads).sample(_most_patients(chapter), chapter.seed)
        done.append(compare(cohort, task=asked, test_cohort=other, **arguments))
        where = show.text(other.description)
        show.say(f"**On {where},** {standing(done[-1].by_method())}")
        tabulate(done[-1], f"Task *{asked}*, trained here and tested on {where}.")
    return done


def _shortest_seconds(method: Method, record: Record) -> int | None:
    for seconds in range(1, int(min(record.duration, 20)) + 1):
        with suppress(Declined):
            method.rows(record.segment(0, seconds), method.rate_for([record.fs]))
            return seconds
    return None


def needs(chapter: Chapter, results: Results, methods: Sequence[str]) -> None:
    example, runs, rows = chapter.example(None), results.by_method(), {}
    for name, method in map(as_method, methods):
        entry = entry_of(method)
        if entry and entry.baseline:
            continue
        rows[name] = {
            "leads": len(method.leads_used()) if entry else None,
            "least rate (Hz)": method.lowest_rate if entry else None,
            "shortest (s)": _shortest_seconds(method, example) if entry else None,
            "more than two classes": not method.two_classes_only,
            "time per record (ms)": 1000 * results.seconds[name] if name in runs else None,
        }
    show.table(
        pd.DataFrame.from_dict(rows, orient="index"),
        "What each method needs and costs. Limb leads can be derived from I and II. Time is on one "
        "core of the machine that built this page.",
        formats={"time per record (ms)": ".1f"},
    )


def write(chapter: Chapter, parts: Sequence[Results], leads: Any) -> None:
    """The result files, and this build's part of the front page."""
    if not (folder := chapter.results_dir):
        return
    everything, runs, task = combine(parts), parts[0].by_method(), _task_of(parts[0])
    settings = {"full": chapter.full, "most_patients_in_folds": _most_patients(chapter)}
    about = everything.data | describe(chapter.cohort)
    replace(everything, data=about, parameters=everything.parameters | settings).write(folder)
    opening = "On the synthetic cohort" if chapter.cohort.synthetic else "On this data"
    if kept := parameters.names("leads", leads):
        opening += f", from lead {listed(kept)} alone"
    aim = "telling infarcts from healthy hearts" if task == "mi" else f"task *{task}*"
    (folder / "headline.md").write_text(f"{opening}, at {aim}, {standing(runs)}\n", "utf-8")
    (folder / "headline.png").write_bytes(png(aucs(runs)))
