"""A paper's paragraph on its methods, made from the run's own settings, and the works to cite."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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
_INTERVALS = (
    "We report the area under the ROC curve (AUC) and other scores with 95% confidence intervals "
    f"from {DRAWS:,} bootstrap resamples of patients"
)
_WIDENED = ", widened under cross-validation for small classes and for the variation from training"
_SEVERAL_CLASSES = (
    "With several classes, scores are means over each class against the rest; given a healthy "
    "class and one label to a record, sensitivity, specificity and predictive values are of ill "
    "against healthy"
)
_DIFFERENCES = (
    "Differences between methods were paired by patient, with two-sided p-values derived from "
    "their intervals and Holm's correction over the pairs of methods"
)

#: A sentence without its full stop; in a pair, with the topic of the references for it.
_Sentences = Iterator[str | tuple[str, str | None]]


def _entries() -> list[tuple[str, str, str]]:
    return _ENTRY.findall(Path(__file__).with_name("references.bib").read_text(encoding="utf-8"))


def _cohort(use: str, data: dict[str, Any]) -> _Sentences:
    version = f", version {data['version']}" if data.get("version") else ""
    source = data.get("description", "a cohort").replace("your cohort", "our own cohort")
    yield f"{use} {source}{version}", data.get("source")
    if (unnamed := data.get("records_without_patient")) == data.get("records", -1):
        yield "These data name no patients, so each record counted as a patient"
    elif unnamed:
        yield f"Of {unnamed:,} with no ID, each record counted as a patient"


def _data(results: ResultTables) -> _Sentences:
    data, test = results.data, results.data.get("test")
    yield from _cohort("We trained on" if test else "We analysed", data)
    if test:
        yield from _cohort("We tested on", test)
    if data.get("different_patients"):
        yield "Patients with the same ID in the two cohorts were stated to be two people"
    if data.get("synthetic"):
        yield "The data are SYNTHETIC and say nothing about patients"
    for task, steps in results.flow.groupby("task", sort=False):
        (_, _, listed, _), (_, step, records, patients) = steps.to_numpy()[[0, -1]]
        classes = results.cohort.query("task == @task and label != '(all)'")
        sizes = [f"{in_words(row.label)}, {row.patients:,}" for row in classes.itertuples()]
        named = f" ({'; '.join(sizes)})" if 0 < len(sizes) <= 8 else ""
        of = "Of" if task == "label" else f"For the task “{task}”, of"
        yield f"{of} {listed:,} records, {records:,} from {patients:,} patients were {step}{named}"


def _methods(results: ResultTables) -> _Sentences:
    given = results.parameters
    for name in dict.fromkeys(key.method for key in results.runs):
        if used := given.get("descriptions", {}).get(name):
            yield f"The method “{name}” used {used}", given["kinds"][name]
        if card := given.get("cards", {}).get(name):
            yield f"It had been trained on {card['data']}", card["cohort"]
            yield from (note.rstrip(".") for note in card["notes"])
        chosen = results.chosen[results.chosen["method"] == name]
        for setting, values in chosen.groupby("setting", sort=False)["value"]:
            value, count = next(iter(values.astype(str).value_counts().items()))
            yield f"The commonest choice of {setting} was {value}, in {count} of {len(values)} fits"
    if absent := dict.fromkeys(f"“{item.method}”" for item in results.sat_out):
        yield f"We could not apply {series(absent)} to all of these data"


def _design(results: ResultTables) -> _Sentences:
    for protocol in dict.fromkeys(key.protocol for key in results.runs):
        runs = [run for key, run in results.runs.items() if key.protocol == protocol]
        repeats = max(run.frame["repeat"].nunique() for run in runs)
        times = {1: "once", 2: "twice"}.get(repeats, f"{repeats} times")
        if how := _PROTOCOLS.get(protocol):
            yield how.format(folds=max(run.folds for run in runs), times=times)
    if labels := results.parameters.get("labels"):
        pairs = (f"{label} to {name or 'no class'}" for label, name in labels.items())
        yield f"We mapped the label {series(pairs)}"
    if design := results.parameters.get("design"):
        yield design.rstrip(".")


def _statistics(results: ResultTables) -> _Sentences:
    runs, seed = results.runs.values(), results.parameters.get("seed")
    yield _INTERVALS + (_WIDENED if any(run.folds > 1 for run in runs) else "")
    if positive := sorted({in_words(run.positive) for run in runs if run.binary}):
        yield f"The positive class was {' or '.join(f'“{name}”' for name in positive)}"
    if not all(run.binary for run in runs):
        yield _SEVERAL_CLASSES
    if not results.differences.empty:
        yield _DIFFERENCES, "p-values"
    seeded = "" if seed is None else f" with seed {seed}"
    yield f"We used ecglib {ecglib.__version__}{seeded}", "software"


def sentences(results: ResultTables) -> Iterator[tuple[str, list[str]]]:
    """Each in plain text without its full stop, with the keys of the references for it."""
    entries = _entries()
    for sentence in (*_data(results), *_methods(results), *_design(results), *_statistics(results)):
        text, topic = (sentence, None) if isinstance(sentence, str) else sentence
        yield text, [key for topics, _, key in entries if topic in topics.split()]


def credits(results: ResultTables) -> list[str]:
    """The licences of the public data, and who labelled it."""
    sources = (results.data, results.data.get("test", {}))
    return [data["credit"] for data in sources if data.get("credit")]


def paragraph(results: ResultTables) -> str:
    """A paragraph for a paper's methods section, as Markdown made from the run's settings.

    Citations are written as Pandoc and MyST read them.
    """
    written = [
        escape_markdown(text) + (f" [{'; '.join(f'@{key}' for key in keys)}]" if keys else "")
        for text, keys in sentences(results)
    ]
    notes = [f"Data: {escape_markdown(credit)}" for credit in credits(results)]
    return "\n\n".join(["# Methods", ". ".join(written) + ".", *notes]) + "\n"


def references(results: ResultTables) -> str:
    """The references that `account` cites."""
    cited = {key for _, keys in sentences(results) for key in keys}
    text = "\n\n".join(entry for _, entry, key in _entries() if key in cited)
    return text.replace("VERSION", ecglib.__version__) + "\n"
