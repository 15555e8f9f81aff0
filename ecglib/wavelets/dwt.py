"""Selective reconstruction with the decimated wavelet transform."""

from collections.abc import Collection

import numpy as np
import pywt

from ecglib.wavelets.names import discrete_wavelet


def keep_details(
    signal: np.ndarray, wavelet: str | pywt.Wavelet, levels: Collection[int]
) -> np.ndarray:
    """The signal rebuilt, along its last axis, from the details of these levels alone."""
    wavelet = discrete_wavelet(wavelet)
    # Level by level, as `pywt.wavedec` warns whenever the deepest filter outgrows the signal.
    smooth, details = np.array(signal, dtype=float), []
    for _ in range(max(levels)):
        length = smooth.shape[-1]
        smooth, detail = pywt.dwt(smooth, wavelet, "symmetric")
        details.append((detail, length))
    rebuilt = None
    for level, (detail, length) in reversed(list(enumerate(details, 1))):
        rebuilt = pywt.idwt(rebuilt, detail if level in levels else None, wavelet)[..., :length]
    return np.asarray(rebuilt)
