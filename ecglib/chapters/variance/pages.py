"""What the companion of `variance` shows of each experiment, and enters in the ledger."""

from collections.abc import Mapping
from itertools import product
from textwrap import fill

import numpy as np
import pandas as pd
from scipy.signal import savgol_filter

from ecglib.chapters.chapter import Chapter
from ecglib.chapters.ledger.beside import (
    as_repeats,
    beside,
    lead_of,
    rows_table,
    side_by_side,
    worded_claims,
)
from ecglib.chapters.variance import figures
from ecglib.chapters.variance.experiments import (
    PROCEDURES,
    RATES,
    SMOOTHERS,
    WAVELET_PROCEDURES,
    Excerpts,
    mean_accuracy,
)
from ecglib.chapters.variance.simulation import T_GAINS, population
from ecglib.datasets.simulator.dipole import TABLE_2, dipole
from ecglib.display import show
from ecglib.evaluation.predictions import Predictions
from ecglib.labels import in_words
from ecglib.leads import FRANK
from ecglib.learn.spectral import MEASURES, band_size
from ecglib.wavelets.modwt import FILTERS, variances_and_correlations

_PAPER_NAMES = dict(zip(FILTERS, ["db2", "db4", "db6", "db8", "sym8", "cf6"], strict=True))
_BEST = "LDA, both"
_LEAKY = "a paired difference in accuracy under the paper's protocol"


def feature_counts(chapter: Chapter) -> None:
    rows, totals = {}, []
    for (leads, samples), (name, alias) in product([(3, 4096), (12, 8192)], _PAPER_NAMES.items()):
        variances, correlations = variances_and_correlations(np.zeros((leads, samples)), name)
        sizes = {
            "scales": len(variances),
            "variances": variances.size,
            "correlations": correlations.size,
        }
        rows[f"{leads} × {samples}", f"{name} ({alias})"] = {
            what: "{ours} ({paper:.0f})".format(
                **beside(chapter, f"Table 1: {alias}, {leads} leads, {what}", size)
            )
            for what, size in sizes.items()
        }
        totals += [variances.size + correlations.size] if leads == 12 else []
    for end, ours in [("fewest", min(totals)), ("most", max(totals))]:
        chapter.claim(f"Feature counts: {end} with 12 leads", ours, "Ours is Table 1's own sum.")
    for samples, width in product((4096, 8192), (0.001, 0.01)):
        item = f"Band sizes: {samples} samples, bandwidth {width}"
        chapter.claim(item, band_size(samples, width))
    rows_table(rows, "Counts by leads × samples and filter, with the paper's Table 1 in brackets.")
    show.say(
        f"With twelve leads that makes {min(totals)} to {max(totals)} features. "
        "The paper's text says 990 to 1057, which its own table does not give."
    )


def _pooled(grid: pd.DataFrame, procedure: str = _BEST) -> Predictions:
    """The runs of the procedures whose names start so, as one."""
    return as_repeats(grid.loc[grid["procedure"].str.startswith(procedure), "predictions"].tolist())


def six_filters(chapter: Chapter, grid: pd.DataFrame) -> None:
    patients = len(grid["predictions"].iloc[0].frame)
    show.figure(
        figures.filter_scores(grid, RATES, "share of patients (%)"),
        f"Leave-one-out rates on {patients} patients, a mark for each filter.",
        "Accuracy, sensitivity and specificity of six procedures under six filters.",
    )
    ours = {}
    for kind, metric in product(("LDA", "QDA"), RATES[1:]):
        ranked = grid[grid["procedure"] == f"{kind}, both"].sort_values(metric)["predictions"]
        ours[f"Six filters: {kind}, both, lowest {metric}"] = ranked.iloc[0].estimate(metric)
        ours[f"Six filters: {kind}, both, highest {metric}"] = ranked.iloc[-1].estimate(metric)
    linear = grid[grid["procedure"].str.startswith("LDA")]
    best = linear.loc[linear["accuracy"].idxmax(), "predictions"]
    ours |= {f"Six filters: best LDA, {metric}": best.estimate(metric) for metric in RATES[1:]}
    side_by_side(
        chapter,
        ours,
        f"The range over the six filters, and the most accurate linear run. Ours come from "
        f"{patients} patients and the paper's from 200. The fewer the patients, the more a "
        "selection that sees them all can flatter.",
        ".0%",
        "Features are selected on the test patients too, as in the paper.",
    )
    by_filter = grid[grid["procedure"] == _BEST].sort_values("accuracy")["predictions"]
    both = _pooled(grid)
    differences = {
        f"variances with correlations beat {alone} alone": lead_of(
            both, _pooled(grid, f"LDA, {alone}")
        )
        for alone in ("variances", "correlations")
    } | {
        "LDA beats QDA": lead_of(_pooled(grid, "LDA"), _pooled(grid, "QDA")),
        "the filter hardly matters": lead_of(by_filter.iloc[-1], by_filter.iloc[0]),
    }
    worded_claims(
        chapter,
        {f"Six filters: {claim}": difference for claim, difference in differences.items()},
        _LEAKY,
        "It is with LDA and over all six filters; for the filters, the best less the worst.",
    )


def fair_grid(grid: pd.DataFrame, fair: Mapping[str, Predictions], filters: list[str]) -> None:
    leaky = mean_accuracy(grid[grid["setting"].isin(filters)])
    rows = {
        name: {"paper's protocol": leaky[name], "unseen patients": run.estimate("accuracy")}
        for name, run in fair.items()
    }
    rows_table(rows, f"Accuracy, averaged over the filters tried: {', '.join(filters)}.", ".0%")
    commonest = fair[_BEST].frame["label"].value_counts(normalize=True).max()
    show.say(
        f"On unseen patients, adding the correlations to the variances changes LDA's accuracy by "
        f"{lead_of(fair[_BEST], fair['LDA, variances']):+.0%}. For scale, always naming the "
        f"commonest class is right {commonest:.0%} of the time."
    )


def spectral(chapter: Chapter, grids: Mapping[str, pd.DataFrame], wavelets: pd.DataFrame) -> None:
    runs = pd.concat(grids, names=["leads"]).reset_index()
    by_width = runs.pivot_table("accuracy", "setting", ["procedure", "leads"], sort=False)
    show.table(
        by_width.rename_axis(index="bandwidth", columns=[None, None]).sort_index(axis=1),
        "Leave-one-out accuracy by smoothing bandwidth, in cycles per sample.",
        ".0%",
    )
    rows = {}
    for measure, metric in product(MEASURES, RATES[1:]):
        own = runs[runs["procedure"] == measure]
        best = own.loc[own.groupby("leads")["accuracy"].idxmax()].set_index("leads")
        ours = {leads: found.estimate(metric) for leads, found in best["predictions"].items()}
        item = f"Spectral discriminants: {measure}, {metric}"
        pair = beside(chapter, item, ours["12 leads"], "At the most accurate bandwidth.")
        rows[f"{measure}, {metric}"] = {"paper": pair["paper"]} | ours
    rows_table(rows, "The baselines at their best bandwidth, as in the paper's Figure 12.", ".0%")
    ahead = int((mean_accuracy(wavelets) > grids["12 leads"]["accuracy"].max()).sum())
    chapter.claim(
        "Spectral discriminants: wavelet procedures, of 6, that beat both",
        ahead,
        "Only the wavelet procedures gain from selecting features on the test patients.",
    )
    show.say(f"The paper has all 6 wavelet procedures ahead of both baselines. Here {ahead} are.")


def simulated_signals(seed: int) -> None:
    bumps = {
        f"{lead}: {what}": pd.Series(column)
        for lead, waves in zip(FRANK, TABLE_2, strict=True)
        for what, column in zip(["α (mV)", "b (rad)", "θ (rad)"], waves.T, strict=True)
    }
    show.table(
        pd.DataFrame(bumps).T.rename(columns=lambda n: n + 1),
        "The height, width and place of each bump: the paper's Table 2.",
        ".2f",
    )
    drawn = population(1, 1.0, np.random.default_rng(seed))[0]
    show.figure(
        figures.traces({lead: {"": x} for lead, x in zip(FRANK, drawn, strict=True)}, "Synthetic"),
        "One synthetic signal of the normal population, as in the paper's Figure 2.",
        "Four beats of a noisy synthetic ECG in three leads.",
    )
    phases = np.linspace(-np.pi, np.pi, 1000)
    beats = {f"λ = {gain:g}": dipole(phases, gain) for gain in (1, *T_GAINS)}
    panels = {lead: {key: beat[n] for key, beat in beats.items()} for n, lead in enumerate(FRANK)}
    show.figure(
        figures.traces(panels, "Synthetic"),
        r"One synthetic beat at each $\lambda$, without noise, as in the paper's Figure 3.",
        "Three leads of one beat, whose T wave grows with lambda.",
    )


def simulation(chapter: Chapter, results: pd.DataFrame) -> None:
    runs = results["run"].nunique()
    means = results.groupby(["λ", "procedure", "setting"], sort=False)["accuracy"].mean()
    of_wavelets = means.index.get_level_values("procedure").isin(WAVELET_PROCEDURES)
    by_filter = means[of_wavelets].unstack("λ").swaplevel()
    by_filter = by_filter.loc[
        [p for p in product(FILTERS, WAVELET_PROCEDURES) if p in by_filter.index]
    ]
    by_filter = by_filter.rename(columns="λ = {:g}".format).reset_index()
    show.figure(
        figures.filter_scores(
            by_filter, by_filter.columns[2:], "accuracy on synthetic signals (%)"
        ),
        f"Synthetic signals: mean accuracy over {runs} runs, as in the paper's Figures 4 and 5.",
        "Accuracy of six procedures under each filter, in a panel for each lambda.",
    )
    grouped = means.groupby(["procedure", "λ"])
    six = grouped.mean().unstack().loc[list(WAVELET_PROCEDURES)]
    baselines = grouped.max().unstack().loc[list(MEASURES)]
    summary = pd.concat([six, baselines])
    show.table(
        summary,
        "Synthetic signals: accuracy averaged over the filters, and the baselines at their best "
        "bandwidth, as in the paper's Figure 6.",
        ".0%",
    )
    show.figure(
        figures.error_boxes(results, T_GAINS[:2]),
        f"Synthetic signals: errors over {runs} runs in the two hardest cases, as in the "
        "paper's Figure 7.",
        "Box plots of the error rate for each filter and for the two spectral baselines.",
    )
    alone = six.index.str.endswith("correlations")
    counts = {
        "wavelet procedures, of 6, that beat both spectral ones": (six > baselines.max()).all(
            axis=1
        ),
        "values of λ, of 4, at which correlations alone do worst": (
            six[alone].max() < six[~alone].min()
        ),
        "procedures, of 8, that improve as λ grows": (summary.T.diff()[1:] >= 0).all(),
    }
    side_by_side(
        chapter,
        {f"Simulation: {claim}": int(holds.sum()) for claim, holds in counts.items()},
        "The paper's findings on synthetic signals, and ours.",
        ".0f",
        f"Ours is from {runs} runs with {by_filter['setting'].nunique()} of the filters and a "
        "level of noise that we chose; the paper's is from 100 runs with 6.",
    )


def smoothed_beats(segments: Excerpts) -> None:
    panels = {}
    for label, row in zip(*np.unique(segments.study.labels, return_index=True), strict=True):
        lead = segments.signals[row][list(segments.leads).index("II")]
        peak = 200 + np.abs(np.diff(lead[200:2000])).argmax()
        smoothed = {name: savgol_filter(lead, *SMOOTHERS[name]) for name in ("D1", "D4", "D7")}
        panels[fill(in_words(label), 12)] = {
            name: version[peak - 200 : peak + 400] - 0.3 * n
            for n, (name, version) in enumerate(({"original": lead} | smoothed).items())
        }
    show.figure(
        figures.traces(panels),
        "A beat of lead II from each class under three of the smoothers, as in the paper's "
        "Figures 13 and 14. Each version is drawn 0.3 mV below the last.",
        "A beat of each example ECG, overlaid with three smoothed versions of it.",
    )


def versions(
    chapter: Chapter,
    grids: Mapping[str, pd.DataFrame],
    caption: str,
    claims: Mapping[str, tuple[str, str]],
) -> None:
    """The accuracy on each version of the signals. A claim compares two of them, by name."""
    table = pd.DataFrame({name: mean_accuracy(grid) for name, grid in grids.items()})
    show.table(table.loc[[name for name in PROCEDURES if name in table.index]], caption, ".0%")
    differences = {
        item: lead_of(_pooled(grids[first]), _pooled(grids[second]))
        for item, (first, second) in claims.items()
    }
    pairs = "; ".join(f"{first} less {second}" for first, second in claims.values())
    worded_claims(chapter, differences, _LEAKY, f"It is for LDA on both kinds of feature: {pairs}.")


def furthest(grids: Mapping[str, pd.DataFrame], start: str) -> str:
    """The version on which the paper's best procedure is furthest from where it is on `start`."""
    accuracy = pd.Series({name: mean_accuracy(grid)[_BEST] for name, grid in grids.items()})
    return str((accuracy.drop(start) - accuracy[start]).abs().idxmax())
