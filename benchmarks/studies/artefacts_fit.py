"""The numbers in ecglib/signal/resemblance.npz.

The network and the principal components learn from PTB-XL's folds 1 to 7, and fold 8 sets the
thresholds. Records count as sound as they are, though a few of them are not.
"""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from benchmarks.studies import faults
from ecglib.leads import CHEST, INDEPENDENT, LIMB
from ecglib.record import Record
from ecglib.signal import resemblance
from ecglib.signal.beats import beat_windows, feature_beats
from ecglib.signal.resemblance import STATES, Sketch, sketch

DOUBTED_SHARE = 0.012  # of sound ECGs, by the network
UNFAMILIAR_SHARE = 0.003
_TEST_SIGNALS = 10_000
Example = tuple[str, Sketch]

_FEW_LEADS = [["I"], ["I"], ["II"], ["II"], LIMB, LIMB, CHEST, ["II", "V1"], ["II", "V5"], ["III"]]
# These move no beat, so they can be applied to a sketch.
_ON_THE_BEAT = [
    ("inverted", faults.inverted),
    ("some inverted", faults.some_inverted),
    ("arms swapped", faults.arms_swapped),
    ("arm and leg swapped", faults.arm_and_leg_swapped),
    ("chest order", faults.chest_reversed),
    ("chest order", faults.chest_shuffled),
    ("chest order", faults.chest_pair_swapped),
    ("distorted", faults.uneven_gain),
]
_ON_THE_STRIP = [
    *[("different times", faults.different_times), ("different times", faults.delayed_chest)] * 2,
    ("copied", faults.chest_copied),
    ("copied", faults.all_copied),
    ("distorted", faults.backwards),
    ("distorted", faults.differenced),
    ("distorted", faults.unsigned),
]


def _at_wrong_rate(record: Record, rng: Generator) -> tuple[str, Record]:
    factor = rng.choice([2, 2, rng.uniform(1.5, 2.5), rng.uniform(2.5, 5)])
    if rng.random() < 0.5:
        return "rate too high", record.replace(fs=record.fs * factor)
    up = int(np.ceil(factor))
    signal = resample_poly(record.signal[:, : 1500 // up], up, 1, axis=1, padtype="edge")
    return "rate too low", record.replace(signal=signal, fs=up * record.fs / factor)


def _few_leads(record: Record, rng: Generator) -> Record:
    if rng.random() < 0.7:
        leads = _FEW_LEADS[rng.integers(len(_FEW_LEADS))]
    else:
        leads = [lead for lead in INDEPENDENT if rng.random() < 0.7] or ["V2"]
    few = record.select(leads)
    unnamed = len(leads) < 3 and rng.random() < 0.25
    return few.replace(leads=[f"ECG{n}" for n in range(len(leads))]) if unnamed else few


def _is_broad(record: Record, beats: np.ndarray) -> bool:
    """Whether the QRS complex keeps a quarter of its size for 0.1 s."""
    reach = round(0.1 * record.fs)
    beat = np.median(beat_windows(record.signal, beats, reach, reach), axis=0)
    size = np.linalg.norm(beat - beat[:, :1], axis=0)
    return bool(np.mean(size > size.max() / 4) >= 0.5)


def sketches(records: Iterable[Record], rng: Generator) -> list[Example]:
    """Each record as it is and with fewer leads, and with those faults that need its strip."""

    def versions(record: Record) -> Iterator[tuple[str, Record]]:
        yield "sound", record.segment(0, rng.choice([10, 10, 5]))
        yield "sound", _few_leads(record, rng)
        # PTB-XL has few fast rhythms, and a broad one must not pass for a test signal.
        beats = feature_beats(record)
        if len(beats) > 4 and rng.random() < (0.7 if _is_broad(record, beats) else 0.04):
            fast = faults.racing(record, beats[2], rng)
            yield from (("racing", fast), ("racing", _few_leads(fast, rng)))
        if rng.random() < 0.08:
            moving = faults.rewired(record, faults.in_motion, rng)
            yield "distorted", _few_leads(moving, rng)
        if rng.random() < 0.25:
            kind, band = [("highpass", (1, 3)), ("lowpass", (8, 15))][rng.integers(2)]
            order = int(rng.integers(1, 3))
            yield "filtered", faults.filtered(record, kind, rng.uniform(*band), order)
        draw = rng.random()
        if draw < 0.4:
            state, rewiring = _ON_THE_STRIP[rng.integers(len(_ON_THE_STRIP))]
            yield state, faults.rewired(record, rewiring, rng)
        else:
            if draw < 0.85:
                state, spoilt = _at_wrong_rate(record, rng)
            else:
                wave = rng.choice([*faults.WAVES, "pulse wave"])
                state, spoilt = "no ECG", faults.no_ecg(wave, rng, rng.choice([100, 250]))
            yield state, spoilt if rng.random() < 0.6 else _few_leads(spoilt, rng)

    found = ((state, sketch(own)) for record in records for state, own in versions(record))
    return [(state, drawn) for state, drawn in found if drawn]


def _with_rewirings(examples: list[Example], rng: Generator) -> Iterator[Example]:
    yield from examples
    for found in (found for state, found in examples if state == "sound" and found.leads):
        rows = [INDEPENDENT.index(lead) for lead in found.leads]
        whole = np.zeros((8, found.beat.shape[1]))
        whole[rows] = found.beat
        if len(rows) == 8:
            choices = rng.choice(len(_ON_THE_BEAT), 3, replace=False)
            yield "sound", found  # again, or the faults would outnumber it
        else:
            possible = [0] + [2, 3] * (rows[:2] == [0, 1]) + [4] * (rows[-6:] == [*range(2, 8)])
            choices = rng.choice(possible, 1)
        for state, rewiring in (_ON_THE_BEAT[choice] for choice in choices):
            yield state, found._replace(beat=rewiring(whole, rng)[rows])


def _test_signals(rng: Generator) -> Iterator[Example]:
    """More waves that are no ECG, at rates that no heart has too."""
    for wave in rng.choice([*faults.WAVES], _TEST_SIGNALS):
        record = faults.no_ecg(wave, rng, rng.choice([100, 200]), hertz=(0.3, 8))
        if found := sketch(record if rng.random() < 0.4 else _few_leads(record, rng)):
            yield "no ECG", found


def _sound(examples: list[Example], whole: bool) -> list[Sketch]:
    return [s for state, s in examples if state == "sound" and (len(s.leads) == 8) == whole]


def fit(learning: list[Example], setting: list[Example], rng: Generator) -> dict[str, np.ndarray]:
    examples = [*_with_rewirings(learning, rng), *_test_signals(rng)]
    network = MLPClassifier((192, 96), alpha=0.01, batch_size=256, max_iter=25, random_state=0)
    inputs = np.array([found.inputs() for _, found in examples], dtype=np.float32)
    states = [STATES.index(state.replace("racing", "sound")) for state, _ in examples]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.set_params(learning_rate_init=2e-3).fit(inputs, states)
        network.set_params(learning_rate_init=2e-4, warm_start=True, max_iter=5).fit(inputs, states)
    sound = _sound(learning, whole=True)
    components = PCA(24, random_state=0).fit([found.shape().ravel() for found in sound])
    log_spans = np.array(list(map(resemblance.log_spans, sound)))
    numbers = {
        **{f"weights{layer}": weights for layer, weights in enumerate(network.coefs_)},
        **{f"biases{layer}": biases for layer, biases in enumerate(network.intercepts_)},
        "mean_shape": components.mean_,
        "components": components.components_,
        "variances": components.explained_variance_,
        "rest_variance": components.noise_variance_,
        "mean_log_span": log_spans.mean(axis=0),
        "log_span_covariance": np.cov(log_spans.T),
    }
    numbers = {name: np.asarray(values, np.float16) for name, values in numbers.items()}
    return numbers | _thresholds(setting, {name: x.astype(float) for name, x in numbers.items()})


def _thresholds(setting: list[Example], numbers: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    whole, few = (_sound(setting, whole) for whole in (True, False))
    odds = [
        resemblance.state_odds(np.array([s.inputs() for s in x]), numbers) for x in (whole, few)
    ]
    distances = resemblance.distance(np.array([s.shape().ravel() for s in whole]), numbers)
    return {
        "sound_above": np.quantile(odds[0][:, 0], DOUBTED_SHARE),
        "sound_above_few_leads": np.quantile(odds[1][:, 0], DOUBTED_SHARE),
        "familiar_below": np.quantile(distances, 1 - UNFAMILIAR_SHARE),
    }
