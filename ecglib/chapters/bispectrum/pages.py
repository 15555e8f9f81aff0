"""What the companion of `bispectrum` shows of each experiment, and enters in the ledger."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ecglib.chapters.bispectrum import figures
from ecglib.chapters.bispectrum.experiments import (
    QUICK_FEATURES,
    BlockTrials,
    block_labels,
    scaled_mean,
)
from ecglib.chapters.chapter import Chapter
from ecglib.chapters.ledger.beside import beside, lead_of, rows_table, side_by_side, worded_claims
from ecglib.chapters.ledger.claims import claims, paper_figure
from ecglib.chapters.ledger.report import short_records
from ecglib.datasets.simulator import simulate
from ecglib.display import show
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.labels import in_words
from ecglib.leads import STANDARD
from ecglib.methods.bispectrum import BANDS, MEASURES, Bispectrum, cut_blocks
from ecglib.record import Record
from ecglib.wavelets.dualtree import dual_tree

_LEAK = "Blocks of one record are in both training and test."
_BY_BLOCK = "a paired difference in accuracy over five folds of blocks"


def _items(prefix: str) -> list[str]:
    items = claims().query("method == 'bispectrum'")["item"]
    return items[items.str.startswith(prefix)].tolist()


def _score(
    chapter: Chapter, item: str, ours: Estimate, selects: bool = True, note: str = ""
) -> dict[str, Any]:
    quick = f"With the best {QUICK_FEATURES} features. " if selects and not chapter.full else ""
    return beside(chapter, item, ours, f"{quick}{_LEAK} {note}".strip())


def _key(labels: Iterable[str]) -> str:
    """What the codes on a figure stand for."""
    codes = [f"{label} is {in_words(label)}" for label in labels if in_words(label) != label]
    return show.text(f"Here {', '.join(codes)}.") if codes else ""


def _first_block(study: Study, record: Record) -> np.ndarray:
    return cut_blocks(study.method.prepare(record, study.table.rate))[0]


def sample(chapter: Chapter, trials: BlockTrials) -> None:
    study = trials.study
    show.say(
        f"The protocol runs on {len(study.table.values):,} blocks of {len(study.labels)} records. "
        f"{show.text(short_records(study))}"
    )
    if not chapter.full:
        show.note(
            f"This run keeps the best {QUICK_FEATURES} features, and scores unseen patients on one "
            "round of folds. A build with `--full` chooses that number inside each training fold, "
            "as the chapter's headline does, and takes three rounds."
        )


def counts(chapter: Chapter) -> None:
    features = Bispectrum().features(simulate()).iloc[0]
    magnitudes = features.index.str.startswith("BM")
    side_by_side(
        chapter,
        {
            "Count: magnitude features": magnitudes.sum(),
            "Count: phase features": (~magnitudes).sum(),
            "Count: all features": len(features),
            "Count: phases of one A6 bispectrum": int(features["NNP A6 I"] + features["NPP A6 I"]),
        },
        "Counts that need no patients.",
        ".0f",
    )
    chapter.untestable("Table 5: reference", "This is another paper's method, quoted by this one.")
    chapter.untestable("Seconds", "This is a time on the authors' computer.")


def versions(runs: Mapping[str, tuple[Predictions, Predictions]]) -> None:
    accuracy: dict[str, Estimate | float] = {
        "the paper": paper_figure("bispectrum", "Table 4: 12 leads, SVM rbf, accuracy")
    }
    for name, (split, whole) in runs.items():
        accuracy[f"{name}:\nblocks split"] = split.estimate("accuracy")
        accuracy[f"{name}:\nunseen patients"] = whole.estimate("accuracy")
    show.figure(
        show.scores(accuracy, "accuracy", ax=show.subplots(height=3.9)[1]),
        "Accuracy by block when blocks are split, and by patient when patients are. The "
        "[leakage chapter](leakage.ipynb) takes the difference apart.",
        "Accuracies with intervals for three versions of the method under two protocols.",
    )


def band_energies(chapter: Chapter, study: Study) -> None:
    few = study.task.take(pd.Series(study.labels).groupby(study.labels).cumcount() < 16)
    blocks = np.array([_first_block(study, record) for record in few.records])
    energies = {}
    for levels in (6, 7):
        bands = reversed(dual_tree(blocks, levels).items())
        energy = {band: np.sum(np.abs(values) ** 2, axis=2).mean(axis=1) for band, values in bands}
        energies[levels] = pd.DataFrame(energy).groupby(few.labels).mean()
    show.figure(
        figures.band_energies(energies),
        "The energy of each band, as a mean over the twelve leads and up to 16 records a class. "
        f"A seventh level splits A6 in two. {_key(few.classes)}",
        "Band energy on a logarithmic scale for each class, with six and with seven levels.",
    )
    total = energies[6].sum()
    strongest = total.nlargest(4).index
    chapter.claim(_items("Figure 1")[0], len(set(strongest) & set(BANDS)))
    show.say(
        f"The strongest bands here are {', '.join(strongest)}. The paper's four hold "
        f"{total[list(BANDS)].sum() / total.sum():.1%} of the energy."
    )


def class_examples(chapter: Chapter, study: Study, lead: str) -> None:
    labels, firsts = (found[:4] for found in np.unique(study.labels, return_index=True))
    bands = {
        label: dual_tree(_first_block(study, record)[STANDARD.index(lead)], 6)["A6"]
        for label, record in zip(labels, study.task.records[firsts], strict=True)
    }
    show.figure(
        figures.class_bispectra(bands, study.method.get_params()["literal"]),
        f"Magnitude contours and phase histograms of band A6 in lead {lead}, for one patient from "
        f"each class. {_key(labels)}",
        "For each class, a contour map of bispectrum magnitude above a histogram of phases.",
    )
    medians, cells = study.table.frame().groupby(block_labels(study)).median(), {}
    for label, measure in product(medians.index, MEASURES):
        item = f"Figure 3: {measure} A6 of the example, {label}"
        chapter.untestable(item, "The paper's example is unnamed; ours is the class median in V5.")
        cells[in_words(label), measure] = beside(
            chapter, item, medians.loc[label, f"{measure} A6 V5"]
        )
    show.table(
        show.crosswise(cells),
        "Band A6 of lead V5: the paper's examples and our medians over blocks. BM is in mV³.",
    )


def p_values(chapter: Chapter, found: pd.DataFrame) -> None:
    columns, rows = ["paper", "ours, by block", "ours, by patient"], {}
    note = "By block, as in the paper. Blocks of one record are not independent, so p is too small."
    for item in _items("Table 1"):
        if (feature := item.removeprefix("Table 1: ").split(",")[0]) in found.index:
            pair = beside(chapter, item, found.loc[feature, "by block"], note)
            rows[feature] = [pair["paper"], *found.loc[feature]]
    show.table(
        pd.DataFrame(rows, columns).T.map(lambda p: "< 0.001" if p <= 0.001 else f"{p:.3f}"),
        "ANOVA p-values of the features in the paper's Table 1.",
    )
    rows = {}
    for group, pattern in {
        "BM features": "BM",
        "NNP features of A6 and D5": "NNP (?:A6|D5)",
    }.items():
        small = found[found.index.str.match(pattern)] < 0.001
        pair = beside(
            chapter, f"Section 4.1: {group} with p < 0.001", small["by block"].sum(), note
        )
        rows[f"{group}, of {len(small)}"] = [pair["paper"], *small.sum()]
    show.table(pd.DataFrame(rows, columns).T, "How many features have p < 0.001.", ".0f")


def class_means(chapter: Chapter, study: Study) -> None:
    cells = {}
    for item in _items("Section 4.1: mean"):
        feature, label = item.removeprefix("Section 4.1: mean ").split(", ")
        if feature in study.table.columns and label in study.task.classes:
            chapter.untestable(item, "The paper states no scale; ours is a share of the maximum.")
            ours = scaled_mean(study, feature, label, chapter.seed)
            cells[feature, in_words(label)] = beside(chapter, item, ours)
    if cells:
        show.table(show.crosswise(cells), "Class means of scaled features.", ".3f")
    else:
        show.note("This data has none of the paper's classes, so there are no means to compare.")


def table_2(chapter: Chapter, runs: Mapping[tuple[float, str], Predictions]) -> None:
    rows = {
        (f"{share:.0%} held out", name): _score(
            chapter, f"Table 2: {share:.0%} held out, {name}, accuracy", run.estimate("accuracy")
        )
        for (share, name), run in runs.items()
    }
    rows_table(rows, "Accuracy on held-out blocks.", ".1%")


def table_3(chapter: Chapter, runs: Mapping[tuple[str, str], Predictions], study: Study) -> None:
    cells, blocks = {}, short_records(study)
    for (subset, name), run in runs.items():
        for label in run.classes:
            ours = run.estimate(f"sensitivity_{label}")
            item = f"Table 3: {subset}, {name}, {label}"
            cells[f"{subset}, {name}", in_words(label)] = _score(
                chapter, item, ours, subset == "selected", blocks
            )
            if (subset, name) == ("selected", "SVM"):
                _score(chapter, f"Table 5: this method, {label}", ours, note=blocks)
    show.table(
        show.crosswise(cells),
        "Sensitivity for each class, by features and classifier, over five folds of blocks.",
        ".0%",
    )
    if ("D5 + D4", "ELM") in runs:
        lead = lead_of(runs["A6 + D6", "ELM"], runs["D5 + D4", "ELM"])
        worded_claims(chapter, {"Table 3: with the ELM, A6 + D6 beat D5 + D4": lead}, _BY_BLOCK)


def table_4(
    chapter: Chapter,
    runs: Mapping[tuple[int, str], Predictions],
    unseen: Mapping[str, Predictions],
) -> None:
    cells = {
        (name, f"{leads} leads"): _score(
            chapter, f"Table 4: {leads} leads, {name}, accuracy", run.estimate("accuracy")
        )
        for (leads, name), run in runs.items()
    }
    for name, run in unseen.items():
        cells[name, "12 leads, unseen patients"] = {"ours": run.estimate("accuracy")}
    elm = cells["ELM sine", "12 leads"]["ours"]
    _score(chapter, "Conclusion: ELM, accuracy", elm)
    show.table(
        show.crosswise(cells),
        "Accuracy over five folds of blocks, and in the last column over five folds of patients.",
        ".1%",
    )
    best = runs[12, "SVM rbf"]
    worded_claims(
        chapter,
        {
            "Table 4: twelve leads beat eight": lead_of(best, runs[8, "SVM rbf"]),
            "Table 4: the best SVM beats the best ELM": lead_of(best, runs[12, "ELM sine"]),
        },
        _BY_BLOCK,
        "The SVM has the rbf kernel, and the ELM the sine.",
    )


def by_folds(runs: Mapping[tuple[int, str], Predictions]) -> None:
    rows: dict[str, dict[str, Estimate]] = {}
    for (folds, name), run in runs.items():
        rows.setdefault(name, {})[f"{folds} folds"] = run.estimate("accuracy")
    rows_table(rows, "Our accuracy with 12 leads, by number of folds of blocks.", ".1%")
