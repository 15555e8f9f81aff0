"""Two small convolutional networks that read one lead at 100 Hz, either way up.

One judges each second: is it noise, or a ventricular tachyarrhythmia? The other finds P waves,
wherever they lie. `python -m benchmarks.networks` trains them, and says on what.
"""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage

from ecglib.record import Record, once_per_record
from ecglib.signal.filters import at_rate

RATE = 100
WEIGHTS_FILE = Path(__file__).with_suffix(".npz")
#: Each layer's channels, taps, stride and dilation.
LAYERS = {
    "seconds": ((16, 15, 5, 1), (24, 6, 2, 1), (32, 6, 2, 1), (32, 9, 5, 1), (32, 3, 1, 1)),
    "p_waves": ((16, 10, 2, 1), (24, 6, 2, 1), (24, 5, 1, 1), (24, 5, 1, 3), (24, 3, 1, 6)),
}
#: Leads that share no electrode, best first: noise seldom strikes them all.
_BEST_LEADS = ("II", "V1", "V5", "I", "aVF", "III")
_MOST_LEADS = 3
_BLOCK = 512  # steps that are worked on at once, so that they stay in the processor's cache


@once_per_record
def rhythm_leads(record: Record) -> np.ndarray:
    """Up to three live leads × samples at `RATE`, in mV, without their baseline."""
    live = np.ptp(record.signal[:, ::7], axis=1) > 0.005
    ranks = [(*_BEST_LEADS, lead).index(lead) for lead in record.leads]
    rows = np.lexsort((ranks, ~live))[: np.clip(live.sum(), 1, _MOST_LEADS)]
    return without_baseline(at_rate(record, RATE).signal[rows])


def without_baseline(signal: np.ndarray) -> np.ndarray:
    signal = (signal - signal[..., :1]).astype(np.float32)
    return signal - ndimage.uniform_filter1d(ndimage.uniform_filter1d(signal, 91), 91)


def scaled(name: str, leads: np.ndarray) -> np.ndarray:
    """A network's input. A rhythm does not depend on the gain, but a P wave has its size."""
    if name == "p_waves":
        return np.arcsinh(leads / np.float32(0.15))
    power = ndimage.uniform_filter1d(leads * leads, 4 * RATE)
    return leads / np.sqrt(np.abs(power) + np.float32(0.03**2))


@cache
def stored_arrays(path: Path, dtype: type) -> dict[str, np.ndarray]:
    with np.load(path) as stored:
        return {name: stored[name].astype(dtype) for name in stored}


def log_odds(name: str, leads: np.ndarray) -> np.ndarray:
    """Leads × steps × outputs. A step is a second for "seconds", and 40 ms for "p_waves"."""
    weights = stored_arrays(WEIGHTS_FILE, np.float32)
    # The sign of a lead is arbitrary, so its negative must get the very same answer.
    sign = np.sign(np.einsum("ln,ln->l", leads, np.abs(leads)))[:, None]
    values = scaled(name, leads * sign)[..., None]
    for layer, (_, taps, stride, dilation) in enumerate(LAYERS[name]):
        span = (taps - 1) * dilation + 1
        margin, count = (span - stride) // 2, values.shape[1]
        padded = np.zeros((len(values), count + span - 1, values.shape[2]), np.float32)
        padded[:, margin : margin + count] = values
        steps, (by_lead, by_sample, by_channel) = -(-count // stride), padded.strides
        shape = (len(values), steps, taps, values.shape[2])
        strides = (by_lead, stride * by_sample, dilation * by_sample, by_channel)
        windows = np.ndarray(shape, np.float32, padded, strides=strides)
        matrix, biases = weights[f"{name} weights {layer}"], weights[f"{name} biases {layer}"]
        values = np.empty((*windows.shape[:2], len(biases)), np.float32)
        for first in range(0, windows.shape[1], _BLOCK):
            rows = np.ascontiguousarray(windows[:, first : first + _BLOCK])
            sums = rows.reshape(*rows.shape[:2], -1) @ matrix + biases
            np.maximum(sums, 0, out=values[:, first : first + _BLOCK])
    return values @ weights[f"{name} weights"] + weights[f"{name} biases"]
