"""How far a recording resembles sound ECGs, and which fault would explain it if it does not.

A recording is reduced to a `Sketch`. A small network, fitted to PTB-XL's folds 1 to 8 as they are
and with simulated faults, names the fault. The distance from those folds' principal components
catches faults that nobody listed. `python -m benchmarks.studies.artefacts fit` rebuilds them.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from ecglib.leads import CHEST, INDEPENDENT, LIMB, LIMB_WEIGHTS
from ecglib.record import Record
from ecglib.signal.beats import beat_windows, feature_beats, qrs_band
from ecglib.signal.faults import Fault
from ecglib.signal.networks import stored_arrays

FITTED_FILE = Path(__file__).with_suffix(".npz")
STATES = (
    "sound", "no ECG", "inverted", "some inverted", "arms swapped", "arm and leg swapped",
    "chest order", "copied", "different times", "rate too high", "rate too low", "filtered",
    "distorted",
)  # fmt: skip
# Seconds from the middle of the QRS complex, where the bins are narrowest.
_BIN_EDGES = np.r_[-300:-60:30, -60:60:15, 60:120:30, 120:481:45] / 1000
_BAND_EDGES = (0.7, 2, 4, 8, 16, 30)
_MOST_BEATS = 24
_SILENT_SHARE = 0.08
_USUAL_SIZES = (-3.2, 3.8)  # in standard deviations of PTB-XL's
_SCATTER, _CANCELLED = 2, 3.5  # a trait's place, and a value far beyond real ECGs'


class Sketch(NamedTuple):
    """`beat` is the median beat, leads × bins in mV; `traits` describe the whole strip.

    `leads` are those of I, II and V1 to V6 that the recording has or can derive. If none, the
    rows of `beat` are its own leads, whose polarity then counts for nothing.
    """

    beat: np.ndarray
    leads: tuple[str, ...]
    traits: np.ndarray

    def shape(self) -> np.ndarray:
        """Eight leads and their joint size by bin, free of gain; zero for an absent lead."""
        scaled = self.beat / (np.sqrt(np.mean(self.beat**2)) + 1e-12)
        rows = np.zeros((len(INDEPENDENT) + 1, scaled.shape[1]))
        rows[[INDEPENDENT.index(lead) for lead in self.leads]] = scaled[: len(self.leads)]
        rows[-1] = np.sqrt(np.mean(scaled**2, axis=0))
        return np.arcsinh(4 * rows) / 2  # compressed, so that P waves count beside the QRS

    def inputs(self) -> np.ndarray:
        present = [lead in self.leads for lead in INDEPENDENT]
        return np.concatenate([self.shape().ravel(), present, self.traits])


def sketch(record: Record) -> Sketch | None:
    """None if the record has no two whole beats."""
    if len(beats := feature_beats(record)) < 2:
        return None
    derivable = LIMB[:2] if len(set(LIMB).intersection(record.leads)) > 1 else ()
    leads = tuple(lead for lead in INDEPENDENT if lead in record.leads or lead in derivable)
    own = record if set(leads) <= set(record.leads) else record.select(leads)
    rows = [own.leads.index(lead) for lead in leads] or list(range(len(own.leads)))
    coarse, band, step = qrs_band(own)
    coarse, band, rate = coarse[rows], band[rows], record.fs / step
    coarse -= coarse.mean(axis=1, keepdims=True)
    windows = _binned_beats(coarse, (beats + 0.5) / step, rate)
    if len(windows) < 2:
        return None
    beat = np.median(windows, axis=0)
    early, usual, late = np.percentile(np.diff(beats) / record.fs, [20, 50, 80])
    scatter = np.median(np.sum((windows - beat) ** 2, axis=(1, 2))) / (np.sum(beat**2) + 1e-12)
    traits = [
        2 * np.log(usual),
        np.log(late / early + 1e-9),
        np.log(scatter + 1e-2) / 2 + 1,
        _prominence(band, beats // step, rate),
        *_band_shares(coarse, rate),
        *_simultaneity(band, leads, rate),
    ]
    return Sketch(beat, leads, np.clip(traits, -4, 4))


def _binned_beats(signal: np.ndarray, beats: np.ndarray, rate: float) -> np.ndarray:
    """Beats × leads × bins, each less its own level."""
    edges = beats[:, None] + _BIN_EDGES * rate
    edges = edges[(edges[:, 0] >= 0) & (edges[:, -1] < signal.shape[1])][:_MOST_BEATS]
    whole = edges.astype(int)
    area = signal.cumsum(axis=1)[:, whole] - (1 - edges + whole) * signal[:, whole]
    means = (np.diff(area) / np.diff(edges)).transpose(1, 0, 2)
    return means - np.sort(means)[:, :, [means.shape[2] // 2]]


def _prominence(band: np.ndarray, beats: np.ndarray, rate: float) -> float:
    power = np.sum(band**2, axis=0, keepdims=True)
    reach = round(0.05 * rate)
    peaks = beat_windows(power, beats, reach, reach + 1).max(axis=2)
    return float(np.log(np.median(peaks) / (np.median(power) + 1e-6 * power.max() + 1e-30)) / 3 - 1)


def _band_shares(signal: np.ndarray, rate: float) -> np.ndarray:
    spectrum = fft.rfft(signal * np.hanning(signal.shape[1]))
    power = np.sum(spectrum.real**2 + spectrum.imag**2, axis=0)
    bands = np.histogram(fft.rfftfreq(signal.shape[1], 1 / rate), _BAND_EDGES, weights=power)[0]
    return np.log(bands / (bands.sum() + 1e-30) + 1e-4) / 2 + 1


def _simultaneity(band: np.ndarray, leads: tuple[str, ...], rate: float) -> list[float]:
    """How well one group of leads follows another: sample by sample, and in bursts of energy."""
    found = []
    for groups in ((LIMB, CHEST), (CHEST[:3], CHEST[3:])):
        first, second = (band[[n for n, x in enumerate(leads) if x in group]] for group in groups)
        if not len(first) or not len(second):
            found += [0.0, 0.0]
            continue
        gram, cross = second @ second.T, second @ first.T
        ridge = (1e-6 * np.trace(gram) + 1e-30) * np.eye(len(gram))
        explained = np.sum(cross * np.linalg.solve(gram + ridge, cross)) / np.sum(first**2)
        energy = [np.sum(first**2, axis=0), np.sum(second**2, axis=0)]
        bursts = np.sqrt(np.abs(ndimage.uniform_filter1d(energy, max(1, round(0.05 * rate)))))
        found += [np.log(1.02 - explained) + 1.5, np.log(1.02 - np.corrcoef(bursts)[0, 1]) + 2]
    return found


def state_odds(inputs: np.ndarray, numbers: dict[str, np.ndarray]) -> np.ndarray:
    """The network's probability of each of STATES, for one row of inputs or many."""
    for layer in (0, 1):
        inputs = np.maximum(inputs @ numbers[f"weights{layer}"] + numbers[f"biases{layer}"], 0)
    return special.softmax(inputs @ numbers["weights2"] + numbers["biases2"], axis=-1)


def likely_state(found: Sketch) -> str:
    """One of STATES. It is "sound" unless few sound ECGs look as doubtful."""
    numbers = stored_arrays(FITTED_FILE, float)
    odds = state_odds(found.inputs(), numbers)
    whole = len(found.leads) == len(INDEPENDENT)
    # This costs the verdict, and a single lead of a racing heart can look like a plain wave.
    least = 0.8 if not whole else 0.5 if odds[0] > 0.001 else 0.25
    # The rises and falls of a square wave can cancel in the median, as no heart's beats do.
    if odds[STATES.index("no ECG")] > least or found.traits[_SCATTER] > _CANCELLED:
        return "no ECG"
    if odds[0] >= numbers["sound_above" if whole else "sound_above_few_leads"]:
        return "sound"
    return STATES[1 + odds[1:].argmax()].replace("no ECG", "distorted")


def distance(shapes: np.ndarray, numbers: dict[str, np.ndarray]) -> np.ndarray:
    """Squared Mahalanobis distance of flattened shapes, under probabilistic PCA."""
    centred = shapes - numbers["mean_shape"]
    scores = centred @ numbers["components"].T
    rest = np.sum((centred - scores @ numbers["components"]) ** 2, axis=-1)
    return np.sum(scores**2 / numbers["variances"], axis=-1) + rest / numbers["rest_variance"]


def is_unfamiliar(found: Sketch) -> bool:
    """Whether the beat is further from the training ECGs than nearly all of those are."""
    numbers, whole = stored_arrays(FITTED_FILE, float), len(found.leads) == len(INDEPENDENT)
    return whole and bool(distance(found.shape().ravel(), numbers) > numbers["familiar_below"])


def unusual_size(found: Sketch) -> list[Fault]:
    """By the beat's size, against the usual in its leads."""
    if not found.leads:
        return []
    numbers = stored_arrays(FITTED_FILE, float)
    rows = [INDEPENDENT.index(lead) for lead in found.leads]
    excess = np.mean(log_spans(found) - numbers["mean_log_span"][rows])
    spread = np.sqrt(numbers["log_span_covariance"][np.ix_(rows, rows)].mean())
    if _USUAL_SIZES[0] <= excess / spread <= _USUAL_SIZES[1]:
        return []
    size = "small" if excess < 0 else "large"
    return [Fault("unusual size", data={"size": size, "multiple": float(np.exp(excess))})]


def log_spans(found: Sketch) -> np.ndarray:
    return np.log(np.ptp(found.beat, axis=1) + 1e-9)


def silent_leads(found: Sketch) -> list[Fault]:
    """A lead without a beat, from a swapped or a loose electrode."""
    if found.leads[:2] == LIMB[:2]:
        # The legs are at one potential, so a lead that ends up between them shows nothing.
        limbs = np.ptp(LIMB_WEIGHTS[:3] @ found.beat[:2], axis=1)
        if limbs.min() < 0.04 * limbs.max():
            return [Fault("right leg swapped", (LIMB[limbs.argmin()],))]
    # An electrode that has come off leaves noise, which is not flat but has no beat.
    spans = dict(zip(found.leads, np.ptp(found.beat, axis=1).tolist(), strict=False))
    chest = {lead: span for lead, span in spans.items() if lead in CHEST}
    if len(chest) < 3:
        return []
    usual = np.median(list(chest.values()))
    silent = [lead for lead, span in chest.items() if span < _SILENT_SHARE * usual]
    return [Fault("silent lead", tuple(silent))] if silent else []
