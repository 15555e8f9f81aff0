"""The commands behind the results pages, and what is kept of each one's results."""

import json
import shlex
from pathlib import Path
from typing import Any

import pandas as pd

import ecglib
from benchmarks.chapter_code import definitions
from ecglib.evaluation.choosing import WAVE_MEASUREMENTS
from ecglib.evaluation.predictions import Predictions

NO_WAVELETS = "fusion(ideas=[waves])"  # the wave measurements, as the stored figures name them
WORK = Path("_build/reference")
SHARED = "../shared/data"
PTB, PART, WHOLE = f"{SHARED}/ptbdb", f"{SHARED}/ptb-xl", "PTBXL"
TASKS = ("mi", "inferior", "site", "ailment")
PAPERS = ("variance", "crosswavelet", "highfrequency", "beatshape", "bispectrum")
PAPERS_AT_100_HZ = tuple(name for name in PAPERS if name != "highfrequency")
#: Each paper's main settings. `variance` tunes itself by default, so here it has the paper's rule.
OTHER_SETTINGS = {
    "variance": "variance(stopping=paper)",
    "crosswavelet": "crosswavelet(rule=centroid|thresholds|lda)",
    "highfrequency": "highfrequency(feature_set=chosen|all, equal_priors=false|true)",
    "beatshape": "beatshape(n_features=17|6|50, classifier=lda|qda)",
    "bispectrum": "bispectrum(classifier=rbf|linear|sigmoid)",
}
AT_100_HZ = {name: f"{name}(rate=100)" for name in PAPERS_AT_100_HZ}
METRICS = ("auc", "sensitivity", "specificity", "balanced_accuracy")
RECORDER = "recorder alone"


def _compare(data: str, options: str, *methods: str) -> str:
    chosen = "".join(f" --method {shlex.quote(method)}" for method in methods)
    return f"ecgbook compare --data {data} {options}".strip() + chosen


def _official(task: str, *methods: str) -> str:
    return _compare(WHOLE, f"--rate 100 --protocol official --task {task}", *methods)


_TUNED_AT_100_HZ = [OTHER_SETTINGS[name] for name in PAPERS_AT_100_HZ]
RUNS = {
    **{f"whole-{t}": _official(t, *PAPERS_AT_100_HZ, "fusion", NO_WAVELETS) for t in TASKS},
    "whole-settings": _official("mi", *PAPERS_AT_100_HZ, *_TUNED_AT_100_HZ),
    "whole-superclass": _official("superclass", "variance", "beatshape", "bispectrum"),
    "superclass": _official("superclass", "fusion"),
    "minirocket": f"python -m benchmarks.rival --data {WHOLE} --beside {WORK / 'superclass'}",
    "ptb": f"ecgbook build --data {PTB}",
    "part": _compare(PART, "", *PAPERS, "fusion", NO_WAVELETS),
    "part-settings": _compare(PART, "", *PAPERS, *OTHER_SETTINGS.values()),
    "ptb-rate": _compare(PTB, "", *AT_100_HZ, *AT_100_HZ.values()),
    "part-rate": _compare(PART, "", *AT_100_HZ, *AT_100_HZ.values()),
    "ptb-to-part": _compare(PTB, f"--test-data {PART}"),
    "part-to-ptb": _compare(PART, f"--test-data {PTB}"),
}
#: These are timed, from raw files on an empty cache.
TIMED = ("superclass", "minirocket")


def figures_of(results: Path) -> dict[str, Any]:
    """What the page needs of a folder of result files."""
    scores, gaps = (
        pd.read_csv(results / f"{name}.csv").replace(WAVE_MEASUREMENTS, NO_WAVELETS)
        for name in ("scores", "differences")
    )
    rivals = {"demographics", "minirocket", NO_WAVELETS}
    variant = gaps["other"].str.partition("(")[0] == gaps["method"]
    gaps = gaps[(gaps["metric"] == "auc") & (gaps["other"].isin(rivals) | variant)]
    gaps = gaps[["task", "method", "other", "value", "low", "high"]]
    figures = {
        "data": json.loads((results / "run.json").read_text("utf-8"))["data"],
        "scores": scores[scores["metric"].isin(METRICS)].round(4).to_dict("records"),
        "differences": gaps.round(4).to_dict("records"),
    }
    labels = pd.read_csv(
        results / "predictions.csv", usecols=["task", "patient", "label"], dtype=str
    )
    if not labels["label"].str.contains(";").any():
        counts = labels.groupby(["task", "label"])["patient"].nunique()
        figures["classes"] = {task: counts[task].to_dict() for task in labels["task"].unique()}
    if (results / "ledger.csv").is_file():
        counts = definitions("ledger").kind_counts(pd.read_csv(results / "ledger.csv"))
        figures["verdicts"] = pd.read_csv(results / "verdicts.csv").to_dict("records")
        figures["ledger"] = counts.reset_index().to_dict("records")
    return figures


def without_confounders(results: Path, data: str, official: bool) -> list[dict[str, Any]]:
    """The AUCs of a run on task mi among matched patients, and within each recorder."""
    cohort = ecglib.load(data, rate=100 if official else None)
    frame = pd.read_csv(results / "predictions.csv", dtype={"patient": str, "record": str})
    weigh = "rows" if official else "patients"
    runs = {
        str(name): Predictions(rows.reset_index(drop=True), ("healthy", "mi"), "healthy", weigh)
        for name, rows in frame.groupby("method", sort=False)
    }
    confounders = definitions("comparison")
    study = confounders.recorder_study(cohort, cohort.task("mi"))
    alone = study.official() if official else study.unseen_patients()
    runs[RECORDER] = alone.where(alone.frame["record"].isin(frame["record"]))
    groups = {
        "everyone": runs,
        "same age and sex": confounders.matched(runs, cohort, ["age", "sex"], 0),
        "same recorder": confounders.matched(runs, cohort, ["recorder"], 0),
    }
    groups |= {f"at {name}": at for name, at in confounders.by_recorder(runs, cohort).items()}
    return [
        {"group": " ".join(group.split()), "method": name}
        | {"patients": run.frame["patient"].nunique()}
        | {key: round(number, 4) for key, number in run.estimate("auc")._asdict().items()}
        for group, found in groups.items()
        for name, run in found.items()
    ]
