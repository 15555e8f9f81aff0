"""What the companion of `highfrequency` shows of each experiment, and enters in the ledger."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pywt
from sklearn.metrics import roc_auc_score

from ecglib.chapters.chapter import Chapter
from ecglib.chapters.highfrequency import figures
from ecglib.chapters.ledger.beside import beside, rows_table, side_by_side, worded_claims
from ecglib.chapters.ledger.claims import paper_figure
from ecglib.display import show
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.labels import in_words
from ecglib.leads import STANDARD
from ecglib.methods.highfrequency import FEATURE_SETS, LEVELS, HighFrequency, component_features
from ecglib.methods.highfrequency.paper import DRAWS, HEALTHY_PEOPLE, ILL_PEOPLE, draws
from ecglib.wavelets.measures import power_spectrum
from ecglib.wavelets.meyer import meyer_components, meyer_filters

_printed = partial(paper_figure, "highfrequency")
_SIDES = ("specificity", "sensitivity")


def between_the_beats(method: Predictions, qrs: Predictions, gaps: Predictions) -> None:
    runs = {"the method": method, "power within QRS": qrs, "power in the gaps": gaps}
    aucs = {title: run.estimate("auc") for title, run in runs.items()}
    show.figure(
        show.scores(aucs, "AUC on unseen patients", reference=0.5),
        "The method beside two simpler ones, of which the last cannot hear the QRS complex.",
        "Three AUCs with intervals: the method, power within QRS, and power in the gaps.",
    )
    quiet, gain = aucs["power in the gaps"], method.minus(gaps, "auc")
    show.say(
        f"The gaps alone give an AUC of {quiet:.2f}, "
        f"{'above chance' if quiet.low > 0.5 else 'which is not shown to beat chance'}. The "
        f"method's AUC less theirs is {gain:+.2f}, so "
        f"{'it hears more than' if gain.low > 0 else 'this data cannot show that it beats'} the "
        "background noise."
    )


def other_recorders(outcomes: Mapping[str, tuple[float, Predictions]], usual: Predictions) -> None:
    aucs = {title: run.estimate("auc") for title, (_, run) in outcomes.items()}
    rows_table(
        {
            title: {"verdicts changed": flipped, "AUC for the recorder": aucs[title]}
            for title, (flipped, _) in outcomes.items()
        },
        f"The same hearts recorded differently, on {usual.frame['patient'].nunique()} patients.",
        {"verdicts changed": ".0%"},
    )
    disease = usual.estimate("auc")
    easier = sum(auc.value > disease.value for auc in aucs.values())
    show.say(
        f"On these patients the AUC for the diagnosis is {disease:.2f}. That for the recorder is "
        f"higher with {easier} of the {len(aucs)} other recorders."
    )


def filter_and_counts(chapter: Chapter) -> None:
    taps = meyer_filters()[0]
    centre = pywt.central_frequency(pywt.Wavelet("meyer", pywt.orthogonal_filter_bank(taps)))
    noise = np.random.default_rng(0).normal(size=(1, 8000))
    counts = {name: component_features(noise, 1000, LEVELS, name).shape[1] for name in FEATURE_SETS}
    side_by_side(
        chapter,
        {
            "Filter: taps": len(taps),
            "Filter: centre frequency": centre,
            "Filter: centre of RecD1 at 1028 Hz": centre * 1028 / 2,
            "Features: candidates": counts["all"],
            "Features: chosen": counts["chosen"],
        },
        "The filter and the feature counts. The centre frequency is in cycles per unit of scale.",
        ".5g",
    )


def band_edges(chapter: Chapter, study: Study) -> None:
    method, rate = HighFrequency(), study.table.rate
    records = study.task.records[np.unique(study.labels, return_index=True)[1]]
    leads = np.vstack([method.prepare(record, rate).segment(0, 8).signal for record in records])
    frequency, edges = np.fft.rfftfreq(leads.shape[1], 1 / method.native_rate), {}
    for level, component in enumerate(meyer_components(leads), 1):
        if level not in method.levels_at(rate):
            chapter.untestable(f"Spectra: RecD{level}", "The data is sampled too slowly.")
            continue
        power = power_spectrum(component)
        below = (power / power.sum(axis=1, keepdims=True)).mean(axis=0).cumsum()
        for edge, portion in (("lower", 0.1), ("upper", 0.9)):
            edges[f"Spectra: RecD{level}, {edge} edge in Hz"] = np.interp(portion, below, frequency)
    for item in edges:
        chapter.untestable(item, "The paper reads its edges off a figure, by no stated rule.")
    side_by_side(
        chapter,
        edges,
        "Where each component's power is concentrated. The paper gives no rule; ours is the "
        "central 80% of the power, over all leads of one ECG from each class.",
        ".0f",
        "Ours is the central 80% of the power of two ECGs.",
    )


def choice_of_features(
    chapter: Chapter, every: Study, chosen: Sequence[str], runs: Mapping[str, Predictions]
) -> None:
    show.say(
        f"All {len(every.table.columns)} candidates give an AUC of "
        f"{runs['all'].estimate('auc'):.2f}, and the chosen {len(chosen)} give "
        f"{runs['chosen'].estimate('auc'):.2f}."
    )
    worded_claims(
        chapter,
        {"Choice of features: the chosen 21 beat all 40": runs["chosen"].minus(runs["all"], "auc")},
        "a paired difference in AUC on unseen patients",
    )
    ill = runs["all"].positive
    means = pd.DataFrame(every.table.mean_by_record(every.table.values), None, every.table.columns)
    weights = 1 / pd.Series(every.patients).groupby(every.patients).transform("size")
    alone = means.apply(partial(roc_auc_score, every.labels == ill, sample_weight=weights))
    show.figure(
        figures.feature_map(alone, chosen),
        "The AUC of each candidate alone, averaged over the leads. Above 0.5 it is larger in the "
        f"class *{show.text(in_words(ill))}*, and below 0.5 smaller. The paper's are in bold.",
        "A grid of AUCs, ten measures by component.",
    )


def one_trial(chapter: Chapter, train: Study, test: Study, everyone: Study) -> None:
    model = train.fitted().pipeline_
    sides = {"training": train, "test": test}
    z = {name: model.transform(side.table.values)[:, 0] for name, side in sides.items()}
    panels = {
        f"{name}: {len(side.labels)} people": (z[name], side.labels[side.table.owner])
        for name, side in sides.items()
    }
    show.figure(
        figures.histograms(panels, model.centre_[0]),
        "$Z$ in one small trial (the paper's Figures 4 and 5), with the $z_0$ found in training.",
        "Histograms of Z by class for the training people and for the test people.",
    )
    length = np.linalg.norm(model.projection_)
    in_units = {"Projection: dividing constant z₀": model.centre_[0] / length}
    for name, values in z.items():
        in_units[f"Projection: least Z in {name}"] = values.min() / length
        in_units[f"Projection: greatest Z in {name}"] = values.max() / length
    trainings = (rows for rows, _ in draws(everyone.task, chapter.seed, DRAWS))
    firsts = [everyone.take(rows).fitted().pipeline_.eigenvalues_[0] for rows in trainings]
    for item in in_units:
        chapter.untestable(item, "It depends on the signal's unit, which the paper does not give.")
    side_by_side(
        chapter,
        {
            "Projection: first eigenvalue": Estimate(*np.percentile(firsts, [50, 2.5, 97.5])),
            "Projection: eigenvalues that are not zero": (model.eigenvalues_ > 1e-10).sum(),
            "Projection: retained information": model.information_,
            **in_units,
        },
        f"The projection in that trial, and the first eigenvalue with its 95% range over {DRAWS} "
        "such trials. Here $\\Psi_1$ has length 1, as in the paper, so $Z$ "
        "depends on the signal's unit, which the paper does not give.",
        ".4g",
        f"One draw of nine people; the first eigenvalue is the median of {DRAWS} draws.",
    )
    show.say(
        f"The second eigenvalue is {model.eigenvalues_[1]:.0e}. Trained on all "
        f"{len(set(everyone.patients))} people instead, the first is "
        f"{everyone.fitted().pipeline_.eigenvalues_[0]:.2f}."
    )


def many_trials(per_lead: Predictions, per_person: Predictions) -> None:
    leads, people = per_lead.frame, per_person.frame
    right = (leads["label"] == leads["predicted"]).groupby([leads["repeat"], leads["label"]]).mean()
    names = {per_lead.healthy: "specificity", per_lead.positive: "sensitivity"}
    rates = right.unstack().rename(columns=names)
    claimed = _printed("Test: specificity per lead"), _printed("Test: sensitivity per lead")
    show.figure(
        figures.draw_scatter(rates, claimed),
        f"{len(rates)} trials of the paper's size, each on its own draw of people.",
        "A cloud of points of sensitivity against specificity, with the paper's result marked.",
    )
    balanced = rates.mean(axis=1)
    perfect = (people["label"] == people["predicted"]).groupby(people["repeat"]).all()
    show.say(
        f"The mean of sensitivity and specificity runs from {balanced.min():.0%} to "
        f"{balanced.max():.0%} between draws. Of the {len(rates)} draws, "
        f"{(balanced >= np.mean(claimed)).sum()} reach the paper's {np.mean(claimed):.0%}, and "
        f"{perfect.sum()} get every test person right."
    )


def few_and_many(chapter: Chapter, few: Sequence[Predictions], many: Sequence[Predictions]) -> None:
    """Each of `few` and `many` holds the verdicts by lead and by person."""
    rows = {}
    for unit, small, large in zip(("lead", "person"), few, many, strict=True):
        note = f"The mean of {small.frame['repeat'].nunique()} draws."
        ours = {metric: small.estimate(metric) for metric in (*_SIDES, "accuracy")}
        theirs = {
            side: beside(chapter, f"Test: {side} per {unit}", ours[side], note)["paper"]
            for side in _SIDES
        }
        theirs["accuracy"] = np.average(list(theirs.values()), weights=[HEALTHY_PEOPLE, ILL_PEOPLE])
        folds = replace(large, weigh="patients")
        for metric, estimate in ours.items():
            rows[f"{metric} per {unit}"] = {
                "paper": theirs[metric],
                "ours, the paper's protocol": estimate,
                "ours, folds of all patients": folds.estimate(metric),
            }
    rows_table(
        rows,
        "The paper's scores beside the mean of our small trials, and beside training on four "
        "fifths of all the patients.",
        ".0%",
    )


def authors_ecg(chapter: Chapter) -> None:
    chapter.untestable("Authors", "These are the authors' own ECGs, which are private.")
    item = "Authors: 1000 × h(Z) of the second, lead {}"
    author = pd.Series({lead: _printed(item.format(lead)) for lead in STANDARD})
    show.table(author.to_frame().T, "The second author's values of 1000 × $h(Z)$.", "+.2f")
    least = _printed("Projection: least Z in training") - _printed(
        "Projection: dividing constant z₀"
    )
    show.say(
        f"There are {(author < 0).sum()} problem leads and the mean is {author.mean():.4f}, as the "
        "paper says. It calls that mean close to zero. Yet on the same scale its most extreme "
        f"training lead after an infarct is {1000 * least:.3f}, so one of the printed scales "
        "seems to be wrong."
    )
