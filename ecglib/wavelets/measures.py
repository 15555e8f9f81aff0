"""Ten numbers that describe a wavelet component, as defined by Podkur and Smolentsev 2016."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

MEASURES = (
    "maximum",
    "variance",
    "l1_energy",
    "energy",
    "relative_energy",
    "peak_power",
    "peak_frequency",
    "entropy",
    "hurst",
    "mean_frequency",
)
_TINY = np.finfo(float).tiny


def power_spectrum(component: np.ndarray) -> np.ndarray:
    """P_k = |c_k|² / N for k = 0 … N/2, along the last axis."""
    power = np.abs(fft.rfft(component, norm="ortho"))
    return np.square(power, out=power)


def entropy(squares: np.ndarray) -> np.ndarray:
    """Shannon's −Σ x² ln x², from the squares x²."""
    logs = squares + _TINY
    return -np.vecdot(squares, np.log(logs, out=logs))


def hurst_exponent(component: np.ndarray) -> np.ndarray:
    """H in R/S = (N/2)^H: R is the range of the summed deviations, S their standard deviation."""
    deviations = component - component.mean(axis=-1, keepdims=True)
    reach = np.ptp(deviations.cumsum(axis=-1), axis=-1)
    spread = np.sqrt(np.vecdot(deviations, deviations) / (component.shape[-1] - 1))
    return np.log((reach + _TINY) / (spread + _TINY)) / np.log(component.shape[-1] / 2)


def mean_frequency(component: np.ndarray, fs: float) -> np.ndarray:
    """The mean instantaneous frequency in Hz: how fast the analytic signal's phase turns."""
    analytic = component + 1j * fft.irfft(-1j * fft.rfft(component), component.shape[-1])
    turns = np.angle(analytic[..., 1:] * analytic[..., :-1].conj())
    return turns.mean(axis=-1) * fs / (2 * np.pi)


def measure(
    component: np.ndarray, signal: np.ndarray, fs: float, names: Sequence[str] = MEASURES
) -> dict[str, np.ndarray]:
    """The named measures of one component of `signal`, along the last axis."""
    squares, power = component**2, power_spectrum(component)
    formulas = {
        "maximum": lambda: np.sqrt(squares.max(axis=-1)),
        "variance": lambda: component.var(axis=-1, ddof=1),
        "l1_energy": lambda: np.abs(component).sum(axis=-1),
        "energy": lambda: np.vecdot(component, component),
        "relative_energy": lambda: squares.sum(axis=-1) / (np.vecdot(signal, signal) + _TINY),
        "peak_power": lambda: power.max(axis=-1),
        "peak_frequency": lambda: power.argmax(axis=-1) * fs / component.shape[-1],
        "entropy": lambda: entropy(squares),
        "hurst": lambda: hurst_exponent(component),
        "mean_frequency": lambda: mean_frequency(component, fs),
    }
    return {name: formulas[name]() for name in names}
