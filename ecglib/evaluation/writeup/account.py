"""What was run, in words made from the run's own settings, and the works to cite for it."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import ecglib
from ecglib.evaluation.intervals import DRAWS
from ecglib.evaluation.writeup.tables import escape_markdown

if TYPE_CHECKING:
    from ecglib.evaluation.results import Results

# In references.bib, the comment above an entry names the methods and data that it is cited for.
_ENTRY = re.compile(r"^% (.*)\n(@\w+\{(\w+),\n[\s\S]*?\n\})$", re.MULTILINE)

_PROTOCOLS = {
    "patient": "the patients were dealt into {folds} stratified folds, {times}, the same for every "
    "method. Whatever was learned was learned from the training folds alone. Each patient's "
    "records shared a weight of 1, and scores were averaged over the deals.",
    "official": "the data's own test fold was scored, with every record weighing the same. No test "
    "record was learned from.",
    "external": "models were fitted first and then scored on this cohort as they were. Each "
    "patient's records shared a weight of 1.",
    "paper": "each method was scored on its own paper's split, flaws included. These scores may "
    "not hold for unseen patients, and do not compare methods fairly.",
}


class Paragraph(NamedTuple):
    """`text` is plain, and `keys` are the references for it."""

    title: str
    text: str
    keys: tuple[str, ...] = ()


def _entries() -> list[tuple[str, str, str]]:
    return _ENTRY.findall(Path(__file__).with_name("references.bib").read_text(encoding="utf-8"))


def _keys(topics: Iterable[str | None]) -> tuple[str, ...]:
    wanted = set(topics)
    return tuple(key for about, _, key in _entries() if wanted & set(about.split()))


def _cohort(data: dict[str, Any]) -> str:
    version = f", version {data['version']}" if data.get("version") else ""
    return f"{data.get('description', 'not described')}{version}. {data.get('credit', '')}"


def _data(results: "Results") -> Paragraph:
    data, test = results.data, results.data.get("test", {})
    said = ["The data is SYNTHETIC and says nothing about patients."] * bool(data.get("synthetic"))
    said.append(f"{'Training data' if test else 'Source'}: {_cohort(data)}")
    if test:
        said.append(f"Test data: {_cohort(test)}")
    if data.get("records_without_patient"):
        said.append("No patients were named, so each record counted as a patient.")
    for task, steps in results.flow.groupby("task", sort=False):
        (_, _, listed, _), (_, step, records, patients) = steps.to_numpy()[[0, -1]]
        classes = results.cohort.query("task == @task and label != '(all)'")
        sizes = [f"{row.patients:,} {row.label}" for row in classes.itertuples()]
        named = f" ({', '.join(sizes)})" if 0 < len(sizes) <= 8 else ""
        said.append(
            f"In task {task}, {records:,} of the {listed:,} listed records were {step}, "
            f"from {patients:,} patients{named}."
        )
    return Paragraph("Data", " ".join(said), _keys([data.get("source"), test.get("source")]))


def _written(value: Any) -> str:
    if isinstance(value, dict):
        inner = ", ".join(f"{k}={_written(v)}" for k, v in value.items() if k != "class")
        return f"{value.get('class', '').rpartition('.')[2]}({inner})"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return value if isinstance(value, str) else json.dumps(value).replace("null", "none")


def _methods(results: "Results") -> list[Paragraph]:
    given = results.parameters
    settings = given.get("settings") or given.get("methods", {})
    paragraphs = []
    for name in dict.fromkeys(key.method for key in results.runs):
        own = dict(settings[name]) if isinstance(settings, dict) and name in settings else {}
        said = [f"Records were brought to {own.pop('rate'):g} Hz."] if own.get("rate") else []
        if own:
            said.append(f"Settings: {_written(own)[1:-1]}.")
        card = given.get("cards", {}).get(name, {})
        if card:
            said.append(f"The model had been trained on {card['data']}, for task {card['task']}.")
            said += card["notes"]
        chosen = results.chosen[results.chosen["method"] == name]
        for setting, values in chosen.groupby("setting", sort=False)["value"]:
            counts = values.astype(str).value_counts()
            picks = ", ".join(f"{value} in {count}" for value, count in counts.items())
            said.append(f"Of {len(values)} fits, the training data chose {setting} = {picks}.")
        topics = [given.get("kinds", {}).get(name), card.get("cohort")]
        if said:
            paragraphs.append(Paragraph(f"Method {name}", " ".join(said), _keys(topics)))
    if absent := dict.fromkeys(item.reason for item in results.exclusions if not item.record):
        paragraphs.append(Paragraph("Methods that sat out", " ".join(absent)))
    return paragraphs


def _design(results: "Results") -> Paragraph:
    said = []
    for protocol in dict.fromkeys(key.protocol for key in results.runs):
        runs = [run for key, run in results.runs.items() if key.protocol == protocol]
        repeats = max(run.frame["repeat"].nunique() for run in runs)
        times = {1: "once", 2: "twice"}.get(repeats, f"{repeats} times")
        if how := _PROTOCOLS.get(protocol):
            folds = max(run.folds for run in runs)
            said.append(f"Under protocol {protocol}, {how.format(folds=folds, times=times)}")
    if labels := results.parameters.get("labels"):
        pairs = (f"{label} as {name or 'no class'}" for label, name in labels.items())
        said.append(f"Labels were read so: {', '.join(pairs)}.")
    return Paragraph("Design", " ".join([*said, results.parameters.get("design", "")]))


def _statistics(results: "Results") -> Paragraph:
    said = [f"Each 95% interval comes from {DRAWS:,} resamples of the scored patients."]
    if any(run.folds > 1 for run in results.runs.values()):
        said.append(
            "Those of cross-validated scores were widened for the variation from training, "
            "which was judged from the spread between deals, and for small classes."
        )
    if positive := sorted({run.positive for run in results.runs.values() if run.binary}):
        said.append(f"Of two classes, the positive one is {' or '.join(positive)}.")
    if not all(run.binary for run in results.runs.values()):
        said.append(
            "With several classes, scores are means over each class against the rest; where there "
            "is one label to a record and a healthy class, sensitivity, specificity, PPV and NPV "
            "are of ill against healthy."
        )
    said.append(
        "PPV, NPV, F1, average precision, the Brier score and calibration hold for this cohort's "
        "mix of classes."
    )
    if paired := not results.differences.empty:
        said.append(
            "Differences are paired. Their two-sided p-values were read from their intervals, and "
            "Holm's correction was made over the pairs of methods of each task and score."
        )
    return Paragraph("Statistics", " ".join(said), _keys(["p-values"] * paired))


def paragraphs(results: "Results") -> list[Paragraph]:
    seed = results.parameters.get("seed")
    software = f"ecglib {ecglib.__version__}" + ("." if seed is None else f", with seed {seed}.")
    found = [_data(results), *_methods(results), _design(results), _statistics(results)]
    found.append(Paragraph("Software", software, _keys(["software"])))
    return [each._replace(text=" ".join(each.text.split())) for each in found]


def markdown(results: "Results") -> str:
    """Citations are written as Pandoc and MyST read them."""
    blocks = ["# What was run"]
    for title, text, keys in paragraphs(results):
        cited = f" [{'; '.join(f'@{key}' for key in keys)}]" if keys else ""
        blocks.append(f"**{escape_markdown(title)}.** {escape_markdown(text)}{cited}")
    return "\n\n".join(blocks) + "\n"


def bibtex(results: "Results") -> str:
    cited = {key for paragraph in paragraphs(results) for key in paragraph.keys}
    text = "\n\n".join(entry for _, entry, key in _entries() if key in cited)
    return text.replace("VERSION", ecglib.__version__) + "\n"
