"""Fit the networks that find and label beats.

    python -m benchmarks.beat_models MITDB PTBXL SHARED

SHARED holds nstdb and afdb. It takes about five minutes on one core. No record of MIT-BIH's test
half is read, nor PTB-XL's folds 9 and 10, nor the noise records' second channel.
"""

import argparse
import json
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import wfdb
from scipy.special import expit, softmax

from benchmarks import beat_data
from benchmarks.beat_data import Bank, Example
from ecglib.datasets.annotated import load_mitdb
from ecglib.evaluation.detection import match_beats
from ecglib.learn.perceptron import Layers, log_odds, stored_networks
from ecglib.reading import beats
from ecglib.reading.families import group_beats
from ecglib.signal import qrs


def fit_network(
    inputs: np.ndarray,
    classes: np.ndarray,
    units: tuple[int, ...],
    weights: np.ndarray | None = None,
    steps: int = 8000,
    decay: float = 0.02,
    jitter: float = 0.0,
    seed: int = 0,
) -> Layers:
    """By AdamW on the cross-entropy, with rows drawn by `weights`. Two classes get one output.

    Noise of `jitter` standard deviations on the inputs keeps it from learning single patients.
    The inputs' standardisation is folded into the first layer.
    """
    rng, outputs = np.random.default_rng(seed), int(classes.max()) + 1
    mean, spread = inputs.mean(axis=0, dtype=float), inputs[::7].std(axis=0, dtype=float) + 1e-3
    inputs = (inputs - mean.astype(np.float32)) / spread.astype(np.float32)
    targets = np.eye(outputs, dtype=np.float32)[:, int(outputs == 2) :]
    sizes = pairwise([inputs.shape[1], *units, targets.shape[1]])
    layers = [
        rng.normal(0, rows**-0.5, (rows + 1, more)).astype(np.float32) for rows, more in sizes
    ]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    noise = jitter * rng.standard_normal((8192, inputs.shape[1]), np.float32)
    chances = None if weights is None else weights / weights.sum()
    for step, batch in enumerate(rng.choice(len(inputs), (steps, 512), p=chances), 1):
        seen = [inputs[batch] + noise[rng.integers(len(noise) - 512) :][:512]]
        for layer in layers[:-1]:
            seen.append(np.maximum(seen[-1] @ layer[:-1] + layer[-1], 0))
        odds = seen[-1] @ layers[-1][:-1] + layers[-1][-1]
        error = (expit(odds) if outputs == 2 else softmax(odds, axis=1)) - targets[classes[batch]]
        rate = 4e-3 * min(step / 200, 1 - step / (steps + 1))
        for n in reversed(range(len(layers))):
            gradient = np.vstack([seen[n].T @ error, error.sum(axis=0)])
            if n:
                error = error @ layers[n][:-1].T * (seen[n] > 0)
            means[n] += 0.1 * (gradient - means[n]) + 1e-20
            squares[n] += 0.01 * (gradient**2 - squares[n]) + 1e-20
            layers[n] -= rate * (means[n] / (np.sqrt(squares[n]) + 1e-6) + decay * layers[n])
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return [np.where(np.abs(layer) < 1e-6, 0, layer) for layer in layers]


def detector_examples(
    records: list[Example], bank: Bank, rng: np.random.Generator, count: int
) -> Iterator[Example]:
    yield from records
    for number in range(count):
        yield beat_data.altered_record(records[number % len(records)], bank, rng, 0.6)
        for _ in range(4):
            yield beat_data.altered_strip(bank, rng, 0.4)
            yield beat_data.constructed(bank, rng, 0.4, extreme=True)


def candidate_truth(example: Example, found: qrs.Candidates) -> np.ndarray:
    """1 for the highest peak near each mark, 0 far from all marks, and -1 where it is open."""
    truth, marks, fs = np.zeros(len(found.samples), int), example.samples, example.record.fs
    if len(marks):
        nearest = np.searchsorted((marks[1:] + marks[:-1]) / 2, found.samples)
        distance = np.abs(found.samples - marks[nearest]) / fs
        truth[distance < 0.13] = -1
        near = np.flatnonzero(distance < 0.1)
        near = near[np.argsort(-found.heights[near])]
        truth[near[np.unique(nearest[near], return_index=True)[1]]] = 1
    edge = np.minimum(found.samples / fs, example.record.duration - found.samples / fs)
    # A strip's model-made labels may lack a beat that its edge cuts.
    truth[(edge < 0.1) & (truth == 0) & (found.heights > -0.7)] = -1
    return truth


def fit_detector(examples: Iterable[Example]) -> dict[str, Layers]:
    found = [
        (own := qrs.find_candidates(e.record.signal, e.record.fs), candidate_truth(e, own))
        for e in examples
    ]
    inputs = np.concatenate([own.features[truth >= 0] for own, truth in found])
    classes = np.concatenate([truth[truth >= 0] for _, truth in found])
    first = fit_network(inputs, classes, (56, 24), steps=36000)
    rows, classes = [], []
    for own, truth in found:
        doubtful, features, _ = qrs.second_look(own, log_odds(first, own.features)[:, 0])
        if len(doubtful):
            rows.append(features[truth[doubtful] >= 0])
            classes.append(truth[doubtful][truth[doubtful] >= 0])
    second = fit_network(np.concatenate(rows), np.concatenate(classes), (64, 32), decay=0.1)
    return {"first": first, "second": second}


class Lesson(NamedTuple):
    """An example as the labelling networks meet it: from the detector's own beats.

    A kind is "X" for a false detection. `weight` is each of its beats' share in the training.
    """

    traits: beats.Traits
    family: np.ndarray
    kinds: np.ndarray
    fibrillation: np.ndarray
    weight: float


def lesson(example: Example, weight: float) -> Lesson | None:
    samples = qrs.find_beats(example.record)
    if len(samples) < 4 or len(example.samples) < 4:
        return None
    marks, found = match_beats(example.samples, samples, 0.15 * example.record.fs)
    kinds = np.full(len(samples), "X")
    kinds[[0, -1]] = "?"
    kinds[found] = example.kinds[marks]
    shapes = group_beats(example.record, samples)
    traits = beats.measure_beats(shapes)
    kinds[(kinds == "Q") & (traits.width < 0.13)] = "?"  # paced in the atria alone, or fused
    fibrillation = np.interp(samples, example.samples, example.fibrillation).round()
    return Lesson(traits, shapes.family, kinds, fibrillation, weight)


def record_lessons(whole: Example, bank: Bank, rng: np.random.Generator) -> list[Lesson]:
    copies = [whole, whole._replace(record=whole.record.select(whole.record.leads[:1]))]
    copies += [beat_data.altered_record(whole, bank, rng, 0.3) for _ in range(40)]
    return list(filter(None, (lesson(copy, 1) for copy in copies)))


def bank_lessons(bank: Bank, rng: np.random.Generator, count: int) -> list[Lesson]:
    made = [lesson(beat_data.constructed(bank, rng, 0.25), 1) for _ in range(count)]
    made += [lesson(beat_data.altered_strip(bank, rng, 0.12), 2) for _ in range(3 * count)]
    return list(filter(None, made))


def afdb_intervals(folder: Path) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each patient's intervals in seconds, and whether each ends in fibrillation or flutter."""
    patients = {}
    for path in sorted(folder.glob("*.qrs")):
        samples, marks = (wfdb.rdann(str(path.with_suffix("")), kind) for kind in ("qrs", "atr"))
        irregular = np.array([note.startswith(("(AFIB", "(AFL")) for note in marks.aux_note])
        rhythm = np.searchsorted(marks.sample, samples.sample[1:], side="right") - 1
        patients[path.stem] = np.diff(samples.sample) / 250, irregular[rhythm.clip(0)]
    return patients


def _fit_rows(rows: list[tuple], units: tuple[int, ...], **settings: Any) -> Layers:
    """From (features, classes, weight) triples; a class of -1 is unknown.

    A long recording is still one patient, so each of its beats counts for less.
    """
    inputs = np.concatenate([features[classes >= 0] for features, classes, _ in rows])
    weights = np.concatenate(
        [np.full(len(c), weight / max(len(c), 10) ** 0.4)[c >= 0] for _, c, weight in rows]
    )
    classes = np.concatenate([classes[classes >= 0] for _, classes, _ in rows]).astype(int)
    return fit_network(inputs, classes, units, weights, **settings)


def _classes(kinds: np.ndarray, *groups: str) -> np.ndarray:
    return np.select([np.isin(kinds, list(group)) for group in groups], range(len(groups)), -1)


def afdb_rows(patients: Iterable[tuple[np.ndarray, np.ndarray]]) -> list[tuple]:
    return [(beats.interval_features(rr)[::6], 1 * af[::6], 12) for rr, af in patients]


def fit_intervals(rows: list[tuple]) -> Layers:
    return _fit_rows(rows, (48, 24), steps=6000, decay=0.2, jitter=0.15)


def fit_labeller(lessons: list[Lesson], afdb: list[tuple]) -> dict[str, Layers]:
    """Each network is fitted on what those before it make of the lessons."""
    rows = [
        (own.traits.features, _classes(own.kinds, "NSF", "V", "Q", "X"), own.weight)
        for own in lessons
    ]
    networks = {"origin": _fit_rows(rows, (80, 40), steps=12000, decay=0.2, jitter=0.45)}
    origins = [
        beats.origin_chances(own.traits, own.family, networks).argmax(axis=1) for own in lessons
    ]
    conducted = [
        beats.conducted_intervals(own.traits, o) for own, o in zip(lessons, origins, strict=True)
    ]
    long = [
        (n, lessons[n], at) for n, at in enumerate(conducted) if len(at) >= beats.FEWEST_INTERVALS
    ]
    rows = [
        (beats.interval_features(own.traits.intervals[at]), own.fibrillation[at], own.weight)
        for _, own, at in long
    ]
    networks["intervals"] = fit_intervals(rows + afdb)
    for n, (_, own, at) in enumerate(long):
        odds = log_odds(networks["intervals"], rows[n][0])[:, 0]
        seen = beats.wave_features(odds, own.traits.intervals[at], own.traits.p_waves[at])
        rows[n] = (seen, *rows[n][1:])
    networks["waves"] = _fit_rows(rows, (24,), steps=5000, decay=0.3, jitter=0.15)
    odds = [np.full(len(own.kinds), -5.0) for own in lessons]
    for (n, own, at), (seen, *_) in zip(long, rows, strict=True):
        odds[n] = np.interp(np.arange(len(own.kinds)), at, log_odds(networks["waves"], seen)[:, 0])
    rows = [
        (
            beats.premature_features(own.traits, origin, odd),
            np.where(own.fibrillation, 0, _classes(own.kinds, "NF", "S")),
            own.weight,
        )
        for own, origin, odd in zip(lessons, origins, odds, strict=True)
    ]
    return networks | {"premature": _fit_rows(rows, (64, 32), steps=14000, decay=0.2, jitter=0.15)}


def _save(path: Path, networks: dict[str, Layers], answers: dict[str, str]) -> None:
    card = {
        "networks": answers,
        "fitted on": {
            "MIT-BIH": f"records {beat_data.DS1} {beat_data.TRAINING_PACED}, and altered copies",
            "PTB-XL": "model-labelled strips of folds 1 to 8, and rhythms built from their waves",
            "noise": "the first channel of the MIT-BIH Noise Stress Test Database",
        }
        | ({"AFDB": "the intervals of all 25 records"} if "intervals" in networks else {}),
        "credit": "Moody and Mark 1983 and 2001, and Moody, Muldrow and Mark 1984 (ODC-By 1.0); "
        "Wagner et al. 2020, doi 10.13026/kfzx-aw45 (CC BY 4.0); all from PhysioNet",
        "scores": "book/results/beats.md",
        "use": "For research and teaching, on adults. Not a medical device.",
    }
    arrays = {f"{name}.{n}": own for name in networks for n, own in enumerate(networks[name])}
    np.savez(path, card=json.dumps(card, indent=1), **arrays)
    stored_networks.cache_clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("mitdb", "ptbxl", "shared"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--only", choices=["detector", "labeller"])
    given = parser.parse_args()
    names = f"{beat_data.DS1} {beat_data.TRAINING_PACED}".split()
    records = [beat_data.as_example(marked) for marked in load_mitdb(given.mitdb, names)]
    bank = beat_data.make_bank(given.ptbxl, given.shared / "nstdb")
    if given.only != "labeller":
        networks = fit_detector(detector_examples(records, bank, np.random.default_rng(0), 1400))
        answers = {"first": "is a peak a beat?", "second": "the same, given the beats around it"}
        _save(qrs.NETWORKS_FILE, networks, answers)
    if given.only != "detector":
        rng = np.random.default_rng(1)
        lessons = [own for record in records for own in record_lessons(record, bank, rng)]
        lessons += bank_lessons(bank, rng, 2500)
        afdb = afdb_rows(afdb_intervals(given.shared / "afdb").values())
        answers = {
            "origin": "is a beat conducted, ventricular, paced or an artefact?",
            "intervals": "do the intervals show fibrillation?",
            "waves": "the same, given the P waves",
            "premature": "is a conducted beat premature?",
        }
        _save(beats.NETWORKS_FILE, fit_labeller(lessons, afdb), answers)


if __name__ == "__main__":
    main()
