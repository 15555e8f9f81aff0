"""The theory chapters check themselves against PyWavelets as they run. This covers the rest."""

import numpy as np
import pytest

from benchmarks.chapter_code import chapter_code
from ecglib.datasets.simulator import simulate


@pytest.mark.parametrize("samples", [1, 999, 3600])
def test_the_codec_decodes_any_length_from_its_bytes_alone(samples):
    code = chapter_code("compression", 360)
    x = 400 + simulate(fs=360)["V2"][:samples]
    for forward, inverse in [(code.dwt, code.inverse_dwt), (code.dct, code.inverse_dct)]:
        copy = code.decode(code.encode(x, 0.01, forward), inverse)
        assert copy.shape == x.shape
        assert np.sqrt(np.mean((copy - x) ** 2)) < 0.005


def test_sure_estimates_the_true_error_of_a_soft_threshold():
    code, rng = chapter_code("denoising", 500), np.random.default_rng(0)
    truth = 8.0 * (rng.random(100_000) < 0.01)
    noisy, thresholds = truth + rng.standard_normal(len(truth)), np.array([0.0, 1, 2, 4])
    errors = [np.mean((code.soft(noisy, threshold) - truth) ** 2) for threshold in thresholds]
    estimates = code.estimated_risk(noisy, thresholds) / len(truth)
    np.testing.assert_allclose(estimates, errors, atol=0.04)


def test_noise_is_added_at_the_ratio_asked_for():
    code, rng = chapter_code("denoising", 500), np.random.default_rng(0)
    record = code.as_truth(simulate(fs=500))
    noise = code.corrupted(record, rng.random(10_000), 6, rng).signal - record.signal
    np.testing.assert_allclose(record.signal.var(axis=1) / noise.var(axis=1), 10**0.6)
    assert code.gain(record.signal, record.signal + noise, record.signal + noise / 10) == (
        pytest.approx(20)
    )
