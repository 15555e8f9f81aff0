"""MODWT variances and correlations of one 12-lead segment."""

import numpy as np
import pywt

from benchmarks.timing import Job
from ecglib.datasets.simulator.recordings import simulate
from ecglib.wavelets.modwt import boundary_length, filter_pair, variances_and_correlations

WAVELET, LEVELS = "d8", 10
Features = tuple[np.ndarray, np.ndarray]


def job() -> Job:
    signal = np.ascontiguousarray(simulate().signal[:12, :8192])
    high, low = filter_pair(WAVELET)
    bank = pywt.Wavelet(WAVELET, filter_bank=[low, high, low[::-1], high[::-1]])
    first, second = np.triu_indices(len(signal), 1)

    def with_swt() -> Features:
        variances, correlations = [], []
        details = pywt.swt(signal, bank, LEVELS, trim_approx=True)[:0:-1]
        for level, coefficients in enumerate(details, 1):
            # swt centres its filters, so the coefficients that wrap around lie at both ends.
            lead = (2**level - 1) * len(low) // 2
            clear = coefficients[:, boundary_length(WAVELET, level) - lead : -lead]
            covariance = clear @ clear.T / clear.shape[1]
            variance = np.diag(covariance)
            variances.append(variance)
            spread = np.sqrt(variance[first] * variance[second])
            correlations.append(covariance[first, second] / spread)
        return np.array(variances), np.array(correlations)

    return Job(
        "MODWT variances and correlations, 12 × 8192",
        target=8.0,
        ours=lambda: variances_and_correlations(signal, WAVELET),
        peers={"`pywt.swt` and a matrix product per level": with_swt},
        agree=_agree,
        note="ten levels of the 8-tap Daubechies filter. It filters by banded matrix products, "
        "and never computes the coefficients that the estimator discards.",
    )


def _agree(ours: Features, theirs: Features) -> str:
    np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-12)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=0, atol=1e-12)
    return "within 1e-12"
