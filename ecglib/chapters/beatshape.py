"""The tables of de Chazal and Reilly."""

from collections.abc import Mapping

import pandas as pd

from ecglib.chapters.ledger import lead_of
from ecglib.evaluation.predictions import Estimate
from ecglib.methods.beatshape import CLASSIFIERS, TenFold

#: The paper's protocol by feature set and classifier.
Grid = Mapping[str, Mapping[str, TenFold]]
NAMES = dict(zip(CLASSIFIERS, ["LDA", "QDA", "logistic", "network"], strict=True))
#: What the paper concludes, and the two feature sets that each conclusion compares.
CONCLUSIONS = {
    "wavelets beat measurements": ("WT", "CARD"),
    "samples beat wavelets": ("TDm", "WTm"),
    "all beats beat one": ("TDm", "TD"),
}
PAPER_CASES = 500


def case_counts(grid: Grid) -> pd.Series:
    """How many cases each class has."""
    return grid["TDm"]["lda"].test.frame.drop_duplicates("patient")["label"].value_counts()


def training_mismatch(grid: Grid) -> str:
    """Why our accuracy on the training folds cannot be set against the paper's, or ""."""
    cases = case_counts(grid).sum()
    if PAPER_CASES / 2 <= cases <= 2 * PAPER_CASES:
        return ""
    return (
        f"Training accuracy falls as cases are added: we have {cases:,}, the paper {PAPER_CASES}."
    )


def table_claims(grid: Grid) -> dict[str, Estimate | float]:
    """Our figure for each of the paper's two tables and conclusions, by its item in the ledger."""
    ours: dict[str, Estimate | float] = {}
    for name, runs in grid.items():
        for kind, run in runs.items():
            ours[f"Table 1: {name}, {NAMES[kind]}, test accuracy"] = run.test.estimate("accuracy")
            ours[f"Table 1: {name}, {NAMES[kind]}, training accuracy"] = run.training_accuracy
        lda = runs["lda"].test
        ours[f"Table 2: accuracy, {name}"] = lda.estimate("accuracy")
        for label in lda.classes:
            ours[f"Table 2: {label} sensitivity, {name}"] = lda.estimate(f"sensitivity_{label}")
    ours |= {f"Table 2: {label} cases": size for label, size in case_counts(grid).items()}
    for claim, (first, second) in CONCLUSIONS.items():
        ours[f"Conclusions: {claim}"] = lead_of(grid[first]["lda"].test, grid[second]["lda"].test)

    tests = {(name, kind): run.test for name, runs in grid.items() for kind, run in runs.items()}
    accuracy = pd.Series({cell: test.value("accuracy") for cell, test in tests.items()})
    by_set = accuracy.unstack()
    best_single = by_set.loc[["CARD", "WT", "TD"], "lda"].idxmax()
    worst_multi = by_set.loc[["WTm", "TDm"], "lda"].idxmin()
    name, flexible = by_set[["qda", "network"]].rsub(by_set["lda"], axis=0).stack().idxmax()
    return ours | {
        "Table 1: lowest test accuracy": tests[accuracy.idxmin()].estimate("accuracy"),
        "Table 1: highest test accuracy": tests[accuracy.idxmax()].estimate("accuracy"),
        "Table 1: least gain of multi-beat over single-beat LDA": lead_of(
            tests[worst_multi, "lda"], tests[best_single, "lda"]
        ),
        "Table 1: greatest lead of LDA over QDA and the network": lead_of(
            tests[name, "lda"], tests[name, flexible]
        ),
        "Table 1: feature sets on which LDA is best": int(
            (by_set["lda"] >= by_set.max(axis=1)).sum()
        ),
    }
