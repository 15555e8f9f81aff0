"""What the companion of `beatshape` shows of each experiment, and enters in the ledger."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecglib.chapters.beatshape import figures
from ecglib.chapters.beatshape.experiments import (
    CONCLUSIONS,
    NAMES,
    Grid,
    case_counts,
    delineation_errors,
    table_claims,
    training_mismatch,
)
from ecglib.chapters.chapter import Chapter
from ecglib.chapters.ledger.beside import beside, lead_of, rows_table, side_by_side
from ecglib.chapters.ledger.claims import paper_figure
from ecglib.chapters.ledger.headlines import SEVEN_CLASSES
from ecglib.datasets.annotated import CREDITS, find_annotated, load_ludb
from ecglib.display import show
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.labels import in_words, memberships
from ecglib.learn import Discriminant, SoftmaxNetwork
from ecglib.methods.beatshape import feature_places
from ecglib.methods.beatshape.qrs import LAST_TUNING_RECORD

_QRS_MS = (-60, 70)


def table_1(chapter: Chapter, grid: Grid) -> None:
    ours, sizes = table_claims(grid), case_counts(grid)
    pairs = {item: beside(chapter, item, value) for item, value in ours.items()}
    for item in filter(lambda item: item.endswith("training accuracy"), ours):
        chapter.untestable(item, training_mismatch(grid))
    for side, caption in [
        ("test", "Accuracy on the test folds, with 95% intervals."),
        ("training", "Accuracy on the training folds."),
    ]:
        cells = {
            (name, title): pairs[f"Table 1: {name}, {title}, {side} accuracy"]
            for name in grid
            for title in NAMES.values()
        }
        show.table(show.crosswise(cells), caption, ".1%")
    best_for = ours["Table 1: feature sets on which LDA is best"]
    show.say(
        f"Always naming the largest class would score {sizes.max() / sizes.sum():.0%} here, with "
        f"{len(sizes)} classes, and 31% in the paper, with seven. In the paper LDA is the best "
        f"classifier, or tied for it, on all five sets; here on {best_for or 'none'}."
    )


def conclusions(grid: Grid, ecg_only: Mapping[str, Predictions], baseline: Predictions) -> None:
    rows = {}
    for claim, (first, second) in CONCLUSIONS.items():
        theirs = [paper_figure("beatshape", f"Table 2: accuracy, {n}") for n in (first, second)]
        rows[f"{claim}: {first} − {second}"] = {
            "paper": theirs[0] - theirs[1],
            "ours, its protocol": lead_of(grid[first]["lda"].test, grid[second]["lda"].test),
            "ours, common protocol": lead_of(ecg_only[first], ecg_only[second]),
        }
    rows_table(
        rows,
        "Differences in accuracy between feature sets, with LDA. One whose interval holds 0 is not "
        "shown to be real.",
        "+.1%",
    )
    runs = {**ecg_only, "age and sex only": baseline}
    aucs = {name: run.estimate("auc") for name, run in runs.items()}
    show.figure(
        show.scores(aucs, "AUC on unseen patients", reference=0.5),
        "The five feature sets with LDA under the common protocol, from the ECG alone.",
        "Dots with intervals for the AUC of five feature sets and of age and sex.",
    )


def table_2(chapter: Chapter, grid: Grid) -> None:
    ours, sizes = table_claims(grid), case_counts(grid)
    items = {"accuracy": "Table 2: accuracy, {}"}
    for label in SEVEN_CLASSES:
        if label not in sizes:
            chapter.untestable(f"Table 2: {label} ", f"This data has no class {label}.")
            continue
        theirs = paper_figure("beatshape", f"Table 2: {label} cases")
        heading = f"{in_words(label)} ({sizes[label]} / {theirs:.0f})"
        items[heading] = f"Table 2: {label} sensitivity, {{}}"
    cells = {
        (heading, name): beside(chapter, item.format(name), ours[item.format(name)])
        for heading, item in items.items()
        for name in grid
    }
    absent = ", ".join(in_words(label) for label in SEVEN_CLASSES if label not in sizes)
    show.table(
        show.crosswise(cells),
        "Accuracy, and each class's sensitivity, with LDA. After a class's name is its number of "
        f"cases, ours / the paper's.{f' This data lacks: {absent}.' if absent else ''}",
        ".0%",
    )


def counts(chapter: Chapter, studies: Mapping[str, Study]) -> None:
    ours = {"Features: WT, per lead": len(studies["WT"].table.columns) // 3}
    for name in ("WT", "TD", "CARD"):
        ours[f"Features: {name}, with age and sex"] = len(studies[name].table.columns) + 2
    values, labels = np.random.default_rng(0).normal(size=(210, 17)), np.arange(210) % 7
    for name, kind in [("LDA", "linear"), ("QDA", "quadratic")]:
        model = Discriminant(kind).fit(values, labels)
        ours[f"Free parameters: {name}"] = model.means_.size + np.count_nonzero(model.whiteners_)
    for name, hidden in [("logistic", 0), ("network", 16)]:
        network = SoftmaxNetwork(hidden).fit(values, labels)
        spare = len(network.weights_[-1]) + 1  # probabilities add to 1, so one output is not free
        held = sum(array.size for array in network.weights_ + network.biases_)
        ours[f"Free parameters: {name}"] = held - spare
    side_by_side(chapter, ours, "Numbers of features, then of free parameters.", ".0f")
    chapter.untestable("Minutes", "This is a time on the authors' computer.")
    chapter.untestable("Other authors", "This is from other papers, quoted for comparison.")


def age_and_sex(
    grid: Grid, ecg_only: Mapping[str, Predictions], informed: Mapping[str, Predictions]
) -> None:
    rows = {
        name: {
            "ECG only": ecg_only[name].estimate("auc"),
            "with age and sex": informed[name].estimate("auc"),
            "difference": informed[name].minus(ecg_only[name]),
            "age chosen": np.mean(["age" in names for names in grid[name]["lda"].selected]),
        }
        for name in grid
    }
    rows_table(
        rows,
        "AUC on unseen patients with LDA, and the share of Table 1's folds that selected age.",
        {"age chosen": ".0%"},
    )


def frank_leads(runs: Mapping[str, Mapping[str, Predictions]]) -> None:
    rows: dict[str, dict[str, Estimate]] = {
        name: {kind: run.estimate("auc") for kind, run in pair.items()}
        | {"derived − recorded": pair["derived"].minus(pair["recorded"])}
        for name, pair in runs.items()
    }
    patients = next(iter(runs.values()))["recorded"].frame["patient"].nunique()
    rows_table(rows, f"AUC with LDA on the {patients} patients who have recorded Frank leads.")


def places(grid: Grid, tdm: Study) -> None:
    means = tdm.table.mean_by_record(tdm.table.values)
    members = memberships(tdm.labels, tdm.task.classes).T
    mean_beats = {
        name: means[member].mean(axis=0).reshape(3, -1)
        for name, member in zip(tdm.task.classes, members, strict=True)
    }
    folds = {name: grid[name]["lda"].selected for name in ("TDm", "WTm")}
    shares = {
        name: pd.Series(np.concatenate(chosen)).value_counts() / len(chosen)
        for name, chosen in folds.items()
    }
    show.sweep(
        lambda features: figures.selection_map(shares[features], features, mean_beats),
        "Each class's mean beat, and in grey how often Table 1's folds chose the feature at that "
        "time. A wavelet coefficient is drawn at the middle of the time that it covers.",
        "Mean beats of the classes in X, Y and Z, over bars that mark the selected features.",
        features=list(shares),
    )
    times = feature_places("TD")["ms"]
    picks, in_qrs = shares["TDm"].reindex(times.index, fill_value=0), times.between(*_QRS_MS)
    show.say(
        f"The QRS window holds {in_qrs.mean():.0%} of the TDm samples, and "
        f"{picks[in_qrs].sum() / picks.sum():.0%} of those chosen. {(picks > 0).sum()} different "
        f"samples were chosen at least once, and {(picks >= 0.5).sum()} in at least half the folds."
    )


def qrs_limits(data: str, marks: str) -> None:
    errors = delineation_errors(load_ludb(find_annotated(data, marks, only=["ludb"])["ludb"]))
    tuning = pd.to_numeric(errors["record"], errors="coerce") <= LAST_TUNING_RECORD
    rows = {
        name: {
            "records": part["record"].nunique(),
            "beats": len(part),
            "onset error": part["onset"].abs().mean(),
            "offset error": part["offset"].abs().mean(),
            "duration bias": (part["offset"] - part["onset"]).mean(),
        }
        for name, part in errors.groupby(np.where(tuning, "tuning", "held out"))
    }
    rows_table(
        rows,
        f"Mean absolute errors, and the mean error of the duration, in ms, on {CREDITS['ludb']}. "
        f"Our thresholds were chosen on records numbered up to {LAST_TUNING_RECORD}.",
        ".1f",
    )
