"""Can beat labels, ST-T shapes or voltages close `fusion`'s gap on the benchmark's task `form`?

python -m benchmarks.studies.form PTBXL

Each group of features joins `fusion`'s own, under its learner. Only fold 9 is scored: a group
earns a test on fold 10 if the paired 95% interval of its gain there lies above 0.
"""

import argparse
import json
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

import ecglib
from benchmarks.reference_figures import FIGURES, markdown, stored, write_page
from benchmarks.studies.fusion import PUBLISHED, auc
from benchmarks.studies.fusion_runs import TASKS
from ecglib.datasets.tasks import Task
from ecglib.evaluation import Estimate, Predictions
from ecglib.labels import in_words, memberships
from ecglib.learn import Committee, NormalScores
from ecglib.methods.fusion import Fusion
from ecglib.methods.fusion.beat import BEFORE, MedianBeat, in_beat_time, median_beat, sampled
from ecglib.methods.fusion.features import match
from ecglib.reading import families
from ecglib.reading.beats import label_beats, measure_beats, plainly_normal
from ecglib.record import Record
from ecglib.signal.pacing import find_spikes
from ecglib.signal.qrs import find_beats

QUESTION = "Why does `fusion` trail on the task `form`?"
ARGUMENTS = "PTBXL"
GROUPS = ("beat labels", "ST-T shapes", "voltages")
RARE = 10


def beat_labels(record: Record) -> Iterator[float]:
    """Shares of each kind of beat, and how unlike the dominant beat the others are."""
    samples = find_beats(record)
    labels = label_beats(record, samples)
    kinds = "".join(labels.kind)
    yield from (kinds.count(run) for run in ("S", "V", "Q", "NSN", "NVN", "SS", "VV"))
    yield from (kinds.count(kind) / max(len(kinds), 1) for kind in "SVQ")
    yield from (labels.family.max(initial=0), labels.fibrillation.sum() / max(len(kinds), 1))
    for values in _correlations_and_widths(record, samples):
        yield from np.quantile(values, [0, 0.2, 0.5, 0.8, 1])


def _correlations_and_widths(record: Record, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each QRS complex's correlation with the dominant one, and its width as the labels take it."""
    if len(samples) < 2:
        return np.zeros(1), np.zeros(1)
    shapes = families.group_beats(record, samples)
    template = shapes.templates[0]
    complexes = families.detrended(shapes.windows[:, :, families.QRS])
    correlations = families.compare(complexes, shapes.weights, template)[1]
    if len(find_spikes(record)) or not plainly_normal(shapes):
        return correlations, measure_beats(shapes).width
    speed = families.slopes(template[:, None], shapes.weights.mean(axis=1)[:, None])
    onset, offset = families.qrs_limits(speed)
    return correlations, offset - onset + 0.03


def _over_leads(values: np.ndarray) -> np.ndarray:
    """Each lead's value and, since a reader reports the worst lead, the extremes among them.

    aVR and V1 are left out of those: their waves normally point the other way.
    """
    ordered = np.sort(np.delete(values, [3, 6]))
    return np.concatenate([values, ordered[[0, 1, 2, -3, -2, -1]], [ordered.mean()]])


def st_t_shapes(beat: MedianBeat) -> Iterator[float]:
    """The ST segment from the J point on, and the T wave's size, time and symmetry."""
    j, st40, st80 = sampled(beat.signal, beat.offset + np.array([0, 0.04, 0.08])).T
    wave = gaussian_filter1d(in_beat_time(beat), 4)[:, BEFORE + 40 : BEFORE + 180]
    high, low, slope = wave.max(axis=1), wave.min(axis=1), np.diff(wave)
    size, peak = high - low + 0.01, np.abs(wave - wave[:, -1:]).argmax(axis=1)
    r_wave = beat.signal[:, BEFORE - 24 : BEFORE + 24].max(axis=1).clip(0.1)
    shapes = [j, st40, st80, st80 - j, j + st80 - 2 * st40, st40 / size, high, low, peak]
    shapes += [high / r_wave, wave.mean(axis=1) / size, np.abs(slope).sum(axis=1) / size]
    shapes += [slope.max(axis=1) / size, slope.min(axis=1) / size]
    yield from np.concatenate([_over_leads(values) for values in shapes])


def voltages(beat: MedianBeat) -> Iterator[float]:
    """The smallest, largest and mean waves of the limb leads, the chest leads and all twelve."""
    qrs = beat.signal[:, BEFORE - 28 : BEFORE + 28]
    for wave in (np.ptp(qrs, axis=1), qrs.max(axis=1), -qrs.min(axis=1)):
        for leads in (wave[:6], wave[6:], wave):
            yield from (leads.min(), leads.max(), leads.mean())


def further_features(record: Record) -> list[list[float]]:
    prepared = Fusion().prepare(record, 100)
    beat = median_beat(prepared)
    return [list(beat_labels(prepared)), list(st_t_shapes(beat)), list(voltages(beat))]


def on_fold_9(task: Task, table: np.ndarray) -> np.ndarray:
    """The scores of `fusion`'s learner. Calibration changes no AUC, and is left out."""
    train, scaler = task.folds == "train", NormalScores()
    members = memberships(task.labels[train], task.classes)
    learner = Committee().fit(scaler.fit_transform(table[train]), members)
    return learner.decision_function(scaler.transform(table[task.folds == "validation"]))


def tables(task: Task, own: np.ndarray, further: list[list[list[float]]]) -> dict[str, np.ndarray]:
    """`fusion`'s features alone, with each group of further ones, and with all."""
    own = np.hstack([own, match(own, np.median(own[task.folds == "train"], axis=0))])
    groups = dict(zip(GROUPS, map(np.array, zip(*further, strict=True)), strict=True))
    joined = {name: np.hstack([own, group]) for name, group in groups.items()}
    return {"nothing": own} | joined | {"all three": np.hstack([own, *groups.values()])}


def keep(task: Task, scores: dict[str, np.ndarray], sizes: dict[str, int]) -> None:
    fold = task.take(task.folds == "validation")
    rows = {"repeat": 0, "fold": 0, "patient": fold.patients, "record": range(len(fold.labels))}
    rows |= {"label": fold.labels, "predicted": fold.labels}
    runs = {}
    for name, found in scores.items():
        columns = {f"score_{c}": column for c, column in zip(task.classes, found.T, strict=True)}
        runs[name] = Predictions(pd.DataFrame(rows | columns), task.classes, None, "rows", True)
    records = memberships(fold.labels, task.classes).sum(axis=0).tolist()
    figures = {
        "records": dict(zip(task.classes, records, strict=True)),
        "added": {
            name: {
                "features": sizes[name] - sizes["nothing"],
                "auc": np.round(run.estimate(), 4).tolist(),
                "gain": np.round(run.minus(runs["nothing"]), 4).tolist(),
                "classes": {c: round(run.value(f"auc_{c}"), 4) for c in task.classes},
            }
            for name, run in runs.items()
        },
    }
    (FIGURES / "form.json").write_text(json.dumps(figures) + "\n", encoding="utf-8")
    write_page("form")


def page() -> str:
    run, best = stored("form"), max(row[TASKS.index("form")] or 0 for row in PUBLISHED.values())
    records, added = run["records"], run["added"]
    before, after = (added[name]["classes"] for name in ("nothing", "all three"))
    lost = {code: (1 - before[code]) / sum(1 - own for own in before.values()) for code in before}
    codes = sorted(lost, key=lambda code: -lost[code])
    rare = [code for code in codes if records[code] < RARE]
    statements = {
        "records": {in_words(code): records[code] for code in codes},
        "AUC": {in_words(code): f"{before[code]:.3f}" for code in codes},
        "share of the loss": {in_words(code): f"{lost[code]:.0%}" for code in codes},
        "AUC with all three groups": {in_words(code): f"{after[code]:.3f}" for code in codes},
    }
    tried = {
        "further features": {name: own["features"] for name, own in added.items()},
        "macro AUC": {name: f"{own['auc'][0]:.3f}" for name, own in added.items()},
        "gain": {name: Estimate(*own["gain"]) for name, own in added.items() if name != "nothing"},
    }
    clear = [name for name, own in added.items() if own["gain"][1] > 0]
    outcome = (
        f"On fold 9 these gain clearly: {', '.join(clear)}."
        if clear
        else "**None gains clearly on fold 9, so fold 10 was not scored again, and the gap remains.**"
    )
    return f"""The task `form` of [the PTB-XL benchmark](fusion.md) has {len(codes)} statements on the shapes of waves. On the test
fold `fusion` has a macro AUC of {auc("form/twelve"):.3f}, and the best published figure is {best}. We tried
three groups of further features. {outcome}

Everything below is trained on folds 1 to 8 and scored on fold 9, which leaves the test fold unused.

## Which statements lose it

The macro AUC counts every statement alike, however rare. A statement's loss is its distance from an AUC
of 1. The {len(rare)} statements with fewer than {RARE} records in fold 9 make up {sum(lost[code] for code in rare):.0%} of the loss, and their AUCs
are very uncertain. We lack the published systems' scores for each statement, so the table shows where
`fusion` loses, and not where they do better.

{markdown(statements, "statement")}

## What was tried

- **Beat labels:** the numbers of supraventricular, ventricular and paced beats that `interpret` finds, and
  how much their shapes and widths differ.
- **ST-T shapes:** the ST segment's level, slope and curve from the J point, and the T wave's size, time and
  symmetry, in each lead and in the most extreme leads.
- **Voltages:** the smallest, largest and mean QRS waves of the limb leads and of the chest leads.

Each group joins `fusion`'s own features, under the same learner. A gain is clear if its paired 95% interval
lies above 0. That rule was fixed beforehand.

{markdown(tried, "added to `fusion`", "+.3f")}

The intervals resample patients, and leave out the luck of training. With such rare statements they are
too narrow."""


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("ptbxl")
    task = ecglib.load(parser.parse_args().ptbxl, rate=100).task("form")
    study = ecglib.Study.of(Fusion(), task.take(task.folds != "test"))
    further = [further_features(record) for record in study.task.records]
    found = tables(study.task, study.table.values, further)
    scores = {name: on_fold_9(study.task, table) for name, table in found.items()}
    keep(study.task, scores, {name: table.shape[1] for name, table in found.items()})


if __name__ == "__main__":
    main()
