"""Discrete wavelets, by PyWavelets' names or by those of Percival and Walden 2000."""

import pywt

from ecglib.errors import EcgError

#: Percival and Walden count a filter's taps, where PyWavelets counts half of them.
BY_TAPS = {"haar": "haar", "d4": "db2", "d6": "db3", "d8": "db4", "la8": "sym4", "c6": "coif1"}


def discrete_wavelet(wavelet: str | pywt.Wavelet) -> pywt.Wavelet:
    """The wavelet of this name, or the one given."""
    if isinstance(wavelet, pywt.Wavelet):
        return wavelet
    name = BY_TAPS.get(str(wavelet).lower(), str(wavelet).lower())
    if not isinstance(wavelet, str) or name not in pywt.wavelist(kind="discrete"):
        raise EcgError(
            f"wavelet must be one of {', '.join(BY_TAPS)}, a discrete wavelet of PyWavelets such "
            f"as db4 or sym8, or a pywt.Wavelet, not {wavelet!r}."
        )
    return pywt.Wavelet(name)
