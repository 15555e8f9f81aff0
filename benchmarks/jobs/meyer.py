"""Meyer components and Podkur and Smolentsev's 21 features."""

import numpy as np
import pywt

from benchmarks.timing import Job
from ecglib.datasets.example import real_tracing
from ecglib.methods.highfrequency import component_features
from ecglib.wavelets.meyer import meyer_filters

SAMPLES = 8000


def _with_pywavelets(signal: np.ndarray, fs: float, wavelet: pywt.Wavelet) -> np.ndarray:
    details = pywt.mra(signal, wavelet, 4, transform="dwt", mode="symmetric")[:0:-1]
    columns = []
    for detail in details:
        squares = detail**2
        power = np.abs(np.fft.rfft(detail)) ** 2 / SAMPLES
        columns += [
            np.abs(detail).max(axis=1),
            squares.sum(axis=1),
            power.max(axis=1),
            power.argmax(axis=1) * fs / SAMPLES,
            -(squares * np.log(squares + 1e-300)).sum(axis=1),
        ]
    last = details[-1]
    reach = np.ptp((last - last.mean(axis=1, keepdims=True)).cumsum(axis=1), axis=1)
    columns.append(np.log(reach / last.std(axis=1, ddof=1)) / np.log(SAMPLES / 2))
    return np.column_stack(columns)


def _agree(ours: np.ndarray, theirs: np.ndarray) -> str:
    np.testing.assert_allclose(ours, theirs, rtol=1e-10)
    return "within 1e-10, relative"


def job() -> Job:
    record = real_tracing()
    signal = record.signal[:, :SAMPLES].copy()
    wavelet = pywt.Wavelet("meyer", pywt.orthogonal_filter_bank(meyer_filters()[0]))
    return Job(
        "Meyer components and 21 features, 12 × 8000",
        target=3.0,
        ours=lambda: component_features(signal, record.fs).to_numpy(),
        peers={"pywt.mra and NumPy": lambda: _with_pywavelets(signal, record.fs, wavelet)},
        agree=_agree,
        note="The filters run as blocked matrix products, and the smooth is never rebuilt.",
    )
