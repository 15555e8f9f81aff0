"""A paper's paragraph on its methods, made from the run's own settings, and the works to cite."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import ecglib
from ecglib.evaluation.description import series
from ecglib.evaluation.intervals import DRAWS
from ecglib.evaluation.resulttables import ResultTables
from ecglib.evaluation.writeup.tables import escape_markdown
from ecglib.labels import in_words

# In references.bib, the comment above an entry names the methods and data that it is cited for.
_ENTRY = re.compile(r"^% (.*)\n(@\w+\{(\w+),\n[\s\S]*?\n\})$", re.MULTILINE)

_PROTOCOLS = {
    "patient": "Patients were split into {folds} stratified folds, {times}, with the same folds "
    "for every method, and everything that was learned was learned from the training folds alone. "
    "Each patient counted once, however many records they had, and scores were averaged over the "
    "repeats",
    "official": "Models were scored on the data's own test fold, from which nothing was learned, "
    "with every record weighing the same",
    "external": "Models were fitted first and then scored, unchanged, on the test cohort, in which "
    "each patient counted once",
    "paper": "Each method was also scored on the split of its own paper, flaws included; such "
    "scores may not hold for unseen patients, and do not compare methods fairly",
}


class Sentence(NamedTuple):
    """Plain text without its full stop, and the keys of the references for it."""

    text: str
    keys: tuple[str, ...] = ()


def _entries() -> list[tuple[str, str, str]]:
    return _ENTRY.findall(Path(__file__).with_name("references.bib").read_text(encoding="utf-8"))


def _cited(text: str, topics: Iterable[str | None]) -> Sentence:
    wanted = set(topics)
    return Sentence(text, tuple(key for about, _, key in _entries() if wanted & set(about.split())))


def _cohort(use: str, data: dict[str, Any]) -> Iterator[Sentence]:
    version = f", version {data['version']}" if data.get("version") else ""
    source = data.get("description", "a cohort").replace("your cohort", "our own cohort")
    yield _cited(f"{use} {source}{version}", [data.get("source")])
    if (unnamed := data.get("records_without_patient")) == data.get("records", -1):
        yield Sentence("These data name no patients, so each record counted as a patient")
    elif unnamed:
        yield Sentence(f"Of {unnamed:,} with no ID, each record counted as a patient")


def _data(results: ResultTables) -> Iterator[Sentence]:
    data, test = results.data, results.data.get("test")
    yield from _cohort("We trained on" if test else "We analysed", data)
    if test:
        yield from _cohort("We tested on", test)
    if data.get("different_patients"):
        yield Sentence("Patients with the same ID in the two cohorts were stated to be two people")
    if data.get("synthetic"):
        yield Sentence("The data are SYNTHETIC and say nothing about patients")
    for task, steps in results.flow.groupby("task", sort=False):
        (_, _, listed, _), (_, step, records, patients) = steps.to_numpy()[[0, -1]]
        classes = results.cohort.query("task == @task and label != '(all)'")
        sizes = [f"{in_words(row.label)}, {row.patients:,}" for row in classes.itertuples()]
        named = f" ({'; '.join(sizes)})" if 0 < len(sizes) <= 8 else ""
        opening = "Of" if task == "label" else f"For the task “{task}”, of"
        yield Sentence(
            f"{opening} {listed:,} records, {records:,} from {patients:,} patients were {step}"
            + named
        )


def _methods(results: ResultTables) -> Iterator[Sentence]:
    given = results.parameters
    for name in dict.fromkeys(key.method for key in results.runs):
        card = given.get("cards", {}).get(name, {})
        if used := given.get("descriptions", {}).get(name):
            yield _cited(f"The method “{name}” used {used}", [given.get("kinds", {}).get(name)])
        if card:
            yield _cited(f"It had been trained on {card['data']}", [card["cohort"]])
            yield from (Sentence(note.rstrip(".")) for note in card["notes"])
        chosen = results.chosen[results.chosen["method"] == name]
        for setting, values in chosen.groupby("setting", sort=False)["value"]:
            counts = values.astype(str).value_counts()
            yield Sentence(
                f"The commonest choice of {setting} was {counts.index[0]}, in {counts.iloc[0]} of "
                f"{len(values)} fits"
            )
    if absent := dict.fromkeys(f"“{e.method}”" for e in results.exclusions if not e.record):
        yield Sentence(f"We could not apply {series(absent)} to all of these data")


def _design(results: ResultTables) -> Iterator[Sentence]:
    for protocol in dict.fromkeys(key.protocol for key in results.runs):
        runs = [run for key, run in results.runs.items() if key.protocol == protocol]
        repeats = max(run.frame["repeat"].nunique() for run in runs)
        times = {1: "once", 2: "twice"}.get(repeats, f"{repeats} times")
        if how := _PROTOCOLS.get(protocol):
            yield Sentence(how.format(folds=max(run.folds for run in runs), times=times))
    if labels := results.parameters.get("labels"):
        pairs = (f"{label} to {name or 'no class'}" for label, name in labels.items())
        yield Sentence(f"We mapped the label {series(pairs)}")
    if design := results.parameters.get("design"):
        yield Sentence(design.rstrip("."))


def _statistics(results: ResultTables) -> Iterator[Sentence]:
    runs = results.runs.values()
    widened = (
        ", widened under cross-validation for small classes and for the variation from training"
    )
    yield Sentence(
        "We report the area under the ROC curve (AUC) and other scores with 95% confidence "
        f"intervals from {DRAWS:,} bootstrap resamples of patients"
        + (widened if any(run.folds > 1 for run in runs) else "")
    )
    if positive := sorted({in_words(run.positive) for run in runs if run.binary}):
        yield Sentence(f"The positive class was {' or '.join(f'“{name}”' for name in positive)}")
    if not all(run.binary for run in runs):
        yield Sentence(
            "With several classes, scores are means over each class against the rest; given a "
            "healthy class and one label to a record, sensitivity, specificity and predictive "
            "values are of ill against healthy"
        )
    if not results.differences.empty:
        yield _cited(
            "Differences between methods were paired by patient, with two-sided p-values derived "
            "from their intervals and Holm's correction over the pairs of methods",
            ["p-values"],
        )


def sentences(results: ResultTables) -> list[Sentence]:
    seed = results.parameters.get("seed")
    software = f"We used ecglib {ecglib.__version__}" + (
        "" if seed is None else f" with seed {seed}"
    )
    parts = (_data, _methods, _design, _statistics)
    return [*(each for part in parts for each in part(results)), _cited(software, ["software"])]


def credits(results: ResultTables) -> list[str]:
    """The licences of the public data, and who labelled it."""
    sources = (results.data, results.data.get("test", {}))
    return [data["credit"] for data in sources if data.get("credit")]


def markdown(results: ResultTables) -> str:
    """Citations are written as Pandoc and MyST read them."""
    written = [
        escape_markdown(text) + (f" [{'; '.join(f'@{key}' for key in keys)}]" if keys else "")
        for text, keys in sentences(results)
    ]
    notes = [f"Data: {escape_markdown(credit)}" for credit in credits(results)]
    return "\n\n".join(["# Methods", ". ".join(written) + ".", *notes]) + "\n"


def bibtex(results: ResultTables) -> str:
    cited = {key for sentence in sentences(results) for key in sentence.keys}
    text = "\n\n".join(entry for _, entry, key in _entries() if key in cited)
    return text.replace("VERSION", ecglib.__version__) + "\n"
