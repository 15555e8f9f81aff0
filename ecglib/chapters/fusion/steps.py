"""What the hidden cells of the `fusion` chapter and its companion put on the page."""

from collections.abc import Sequence
from functools import cache

import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import clone

from ecglib.chapters import story
from ecglib.chapters.chapter import Chapter
from ecglib.chapters.fusion import benchmark, diagnostics, figures
from ecglib.chapters.fusion.diagnostics import TrainTestPairs
from ecglib.datasets.simulator import simulate
from ecglib.datasets.tasks import Task
from ecglib.display import show
from ecglib.errors import Unsupported
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.labels import memberships
from ecglib.leads import LIMB
from ecglib.methods.fusion import IDEAS, LARGE_COHORT, Fusion
from ecglib.methods.fusion.beat import MedianBeat, in_beat_time, median_beat
from ecglib.methods.fusion.features import OCTAVES, haar_atoms
from ecglib.record import Record

_PENALTIES = [0.03, 0.3, 3.0, 30.0, 300.0]
_RHYTHMS = {"sinus rhythm": "sinus", "fibrillation": "af", "ventricular ectopy": "pvc"}


def _some_leads(beat: MedianBeat, wanted: Sequence[str]) -> tuple[str, ...]:
    return tuple(lead for lead in wanted if lead in beat.leads) or beat.leads[:1]


def _estimates(table: pd.DataFrame, key: str) -> dict[str, Estimate]:
    return {row[key]: Estimate(*row[["value", "low", "high"]]) for _, row in table.iterrows()}


def averaging(beat: MedianBeat) -> None:
    show.figure(
        figures.averaging(beat, _some_leads(beat, ["II", "V2", "V5"])),
        f"The {len(beat.beats)} aligned beats (grey) and the median beat (red). The QRS complex "
        "is shaded.",
        "Overlaid beats, with their average drawn over them.",
    )


def coefficients(beat: MedianBeat) -> None:
    values = in_beat_time(beat) @ haar_atoms()
    show.sweep(
        lambda lead: figures.coefficients(beat, values, lead),
        f"The {values.shape[1]} coefficients of one lead. Fine details are kept only around the "
        "QRS complex: elsewhere they hold little but noise.",
        "A beat with dots on it, above four rows of bars from fine to coarse.",
        lead=show.among(beat.leads, frames=_some_leads(beat, ["II", "V2"])),
    )


def residues(method: Fusion, record: Record) -> None:
    def draw(chosen: Record) -> Figure:
        beat = median_beat(story.prepared(method, chosen))
        return figures.residue(beat, _some_leads(beat, ["V1", "II"])[0])

    simulated = {f"simulated {name}": simulate(rhythm=kind) for name, kind in _RHYTHMS.items()}
    takes = set(method.leads_used()) <= set(simulated["simulated sinus rhythm"].leads)
    show.picker(
        draw,
        {"the ECG that we follow": record} | (simulated if takes else {}),
        "One lead with the intervals between its beats in ms, and below it the residue between "
        "the QRS complexes. Fibrillation leaves a steady ripple, and an odd beat one large wave.",
        "An ECG lead above the small signal that is left without its usual beat.",
        own=True,
    )


def features(model: Fusion, values: pd.Series) -> None:
    leads = list(model.leads_used())

    def in_each_lead(measures: dict[str, str]) -> pd.DataFrame:
        rows = {name: [values[f"{lead} {m}"] for lead in leads] for name, m in measures.items()}
        return pd.DataFrame(rows, leads).T

    with_first = {
        band: [1, *(values[f"{leads[0]}-{lead} correlation {band}"] for lead in leads[1:])]
        for band in OCTAVES
    }
    panels = {
        f"Correlation with lead {leads[0]}": pd.DataFrame(with_first, leads).T,
        "Peakedness of the complex sub-bands": in_each_lead(
            {b: f"peakedness {b}" for b in OCTAVES[:4]}
        ),
        "Coherence with the template": in_each_lead(
            {p: f"{p} coherence all bands" for p in ("QRS", "ST-T")}
        ),
    }
    show.figure(
        figures.lead_measures(panels),
        "Some of this ECG's features. A coherence near 1 is the usual shape, whatever its size; "
        "near −1 the wave is upside down.",
        "Three coloured grids of measures against the leads.",
    )
    families = model.described().groupby("idea", sort=False)["name"]
    table = pd.DataFrame({"features": families.size(), "the first of them": families.first()})
    table["wavelets"] = [
        "no" if i in diagnostics.WITHOUT_WAVELETS[1] else "yes" for i in table.index
    ]
    show.table(table, f"The {len(model.described()):,} features, by the idea behind them.")


def which_learner(study: Study) -> None:
    show.say(
        f"From {LARGE_COHORT:,} training records up, the ridge gives way to gradient-boosted "
        "trees, which can learn that one sign matters only beside another. They use the same "
        "features, and are calibrated on patients that they did not train on. With ten classes "
        "or more, a small network and a ridge each get a minor vote. That is the model "
        f"of the reference page. This page has {len(study.labels):,} records."
    )


def evidence(model: Fusion, record: Record, label: str) -> None:
    show.figure(
        figures.picture(model, record, label),
        "The contributions by lead. The first panel has only the features that belong to a moment "
        "of the beat; the other two have those of the whole record too. Each panel has its own "
        "scale. Measures of no one lead, such as the QRS width, are summed in the last line.",
        "Median beats on a red and blue ground, beside a grid of bands and a bar for each lead.",
    )


def wavelet_question(unseen: Predictions, ruler: Predictions) -> None:
    gain = unseen.minus(ruler)
    show.say(
        f"**On this page's patients** the measurements alone have an AUC of "
        f"{ruler.estimate('auc'):.2f}. The whole model is {story.compared(gain)} that: the paired "
        f"difference is {gain:+.3f}."
    )
    show.say(f"**At full size**, whatever this page was built on. {benchmark.wavelet_answer()}")


def bench(method: Fusion, task: Task, unseen: Predictions) -> None:
    ideas = {"all nine": IDEAS, "all that use no wavelet": diagnostics.WITHOUT_WAVELETS[1]}
    ideas |= {f"only {idea}": (idea,) for idea in IDEAS}
    ideas["all nine, and measurements"] = (*IDEAS, "measurements")
    leads = {"the records' own": None, "limb leads": LIMB, "I, II and V2": ("I", "II", "V2")}
    controls = {
        "ideas": show.among(ideas),
        "penalty": show.among(sorted({*_PENALTIES, method.penalty})),
        "leads": show.among(leads | {"I": ("I",), "II": ("II",), "any one": "any"}),
        "seconds": show.among({"as usual": None, "5": 5, "3": 3}),
    }
    show.bench(method, task, controls, unseen.seed, unseen, [{"ideas": ("coefficients",)}])


def penalties(study: Study, label: str, seed: int) -> None:
    small = study.within(study.task.first_records().sample(400, seed))  # the ridge, not the trees
    theirs = small.table.take(memberships(small.labels, [label])[:, 0])

    @cache
    def auc(penalty: float) -> Estimate:
        variant = clone(study.method).set_params(penalty=penalty)
        return small.unseen_patients(variant, seed, repeats=1).estimate("auc")

    def draw(penalty: float) -> Figure:
        model = small.fitted(clone(study.method).set_params(penalty=penalty))
        assert isinstance(model, Fusion)
        mean = model.contributions(theirs, label).mean(axis=0)
        aucs = pd.DataFrame(map(auc, _PENALTIES), _PENALTIES)
        return figures.penalty_scores(aucs, penalty, model.described().assign(contribution=mean))

    show.sweep(
        draw,
        f"Left, the mean evidence for *{show.text(show.in_words(label))}* (red) or against (blue) "
        "in the training patients who have it. Right, the AUC in five folds of patients, one "
        "record each, with 95% intervals.",
        "A red and blue grid of leads against time, beside a curve of AUC against the penalty.",
        initial={"penalty": 3.0},
        penalty=show.among(_PENALTIES, frames=_PENALTIES[::2]),
    )


def learning(curve: pd.DataFrame) -> None:
    show.figure(
        figures.learning_curves(curve),
        "AUC against the number of training patients, with 95% intervals.",
        "A curve of AUC against training size for each method, with intervals.",
    )
    most = curve["trained_on"].max()
    papers = _estimates(curve[curve["trained_on"] == most], "method")
    if (own := papers.pop("fusion", None)) and papers:
        best = max(papers, key=lambda name: papers[name].value)
        show.say(
            f"With {most} training patients Fusion has an AUC of {own:.2f}. The highest among the "
            f"papers' methods is that of `{best}`, {papers[best]:.2f}. The "
            "[comparison](comparison.ipynb) tests such gaps on paired patients."
        )


def reliability(table: pd.DataFrame) -> None:
    on_line = table["predicted"].between(table["low"], table["high"])
    show.figure(
        figures.reliability_diagram(table),
        "The reliability diagram: a calibrated model follows the diagonal. Here "
        f"{on_line.sum()} of the {len(on_line)} intervals (95%) reach it.",
        "The observed share of each class against the probability given, around a diagonal.",
    )


def ablation(table: pd.DataFrame) -> None:
    show.figure(
        figures.ablation_scores(table),
        "Each family alone and left out, in five folds of patients, with 95% intervals. The "
        "dotted lines are the whole model.",
        "Dots with intervals for the families of features, alone and left out.",
    )
    alone = _estimates(table[table["variant"] == "alone"], "idea")
    strongest = max(alone, key=lambda idea: alone[idea].value)
    missed = table.query("variant == 'without' and change_high < 0")["idea"]
    needed = ", ".join(f"`{idea}`" for idea in missed)
    loss = f"The AUC clearly falls without {needed}." if needed else "No family is clearly missed."
    show.say(f"Alone, `{strongest}` scores highest, with {alone[strongest]:.2f}. {loss}")


def territories(chapter: Chapter, sides: TrainTestPairs) -> None:
    cohort, classes = chapter.cohort, sides[0][0].task.classes
    found = dict(zip((record.name for record in cohort.records), cohort.findings, strict=False))
    infarct = next((name for name in classes if name.lower() == "mi"), None)
    models, shares = [train.fitted() for train, _ in sides], []
    for site in diagnostics.TERRITORIES:
        if (label := infarct or site) not in classes:
            raise Unsupported(f"Task {sides[0][0].task.name} has no class of {site} infarcts.")
        explained = []
        for model, (_, test) in zip(models, sides, strict=True):
            assert isinstance(model, Fusion)
            findings = [found.get(record.name, frozenset()) for record in test.task.records]
            explained.append((model, test.take(diagnostics.only_at(site, findings))))
        shares.append(diagnostics.lead_shares(explained, label, site, chapter.seed))
    show.figure(
        figures.lead_share_bars(pd.concat(shares)),
        "Each lead's share of the evidence for an infarct, with 95% intervals. The leads that a "
        "cardiologist would read are red, and the dotted line is an even share.",
        "Bars for the twelve leads, for inferior and for anterior infarcts.",
    )
    for table in shares:
        total = table.iloc[-1]
        verdict = "points to" if total["low"] > total["even"] else "does not clearly favour"
        show.say(
            f"In {total['infarct']} infarcts, leads {total['leads']} hold "
            f"{_estimates(table, 'leads')[total['leads']]:.0%} of the evidence, where an even "
            f"share is {total['even']:.0%}. The explanation {verdict} them."
        )


def subgroups(groups: pd.DataFrame, unseen: Predictions) -> None:
    named = groups.assign(name=groups["group"] + " (" + groups["patients"].astype(str) + ")")
    everyone = {f"everyone ({unseen.frame['patient'].nunique()})": unseen.estimate("auc")}
    show.figure(
        show.scores(everyone | _estimates(named, "name"), "AUC on unseen patients", reference=0.5),
        "AUC by sex and by age, with 95% intervals and the number of patients. A group is left "
        "out unless two classes have five patients in it.",
        "Dots with intervals for the AUC of everyone, each sex and each age group.",
    )
