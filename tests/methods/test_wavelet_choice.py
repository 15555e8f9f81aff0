import numpy as np
import pytest
import pywt

import ecglib
from ecglib.datasets.simulator import simulate
from ecglib.evaluation.extraction import cache_name
from ecglib.methods import BeatShape, CrossWavelet, HighFrequency, Variance

METHODS = [Variance(), CrossWavelet(), HighFrequency(), BeatShape("WT")]


def rows(method, wavelet):
    return type(method)(**method.get_params() | {"wavelet": wavelet}).rows(simulate(), 500)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_a_wavelet_is_taken_by_either_name_or_as_an_object_and_matters(method):
    by_taps = rows(method, "la8")
    assert by_taps.equals(rows(method, "sym4"))
    assert by_taps.equals(rows(method, pywt.Wavelet("sym4")))
    assert not by_taps.equals(rows(method, "sym8"))
    with pytest.raises(ecglib.EcgError, match="wavelet must be.*'morl'"):
        rows(method, "morl")


def test_variance_refuses_a_wavelet_that_is_not_orthogonal():
    with pytest.raises(ecglib.EcgError, match="bior2.2 is not orthogonal"):
        rows(Variance(), "bior2.2")


def test_a_wavelet_of_ones_own_is_cached_by_its_taps_and_saved(small_cohort, tmp_path):
    one, other = (pywt.Wavelet("mine", pywt.Wavelet(name).filter_bank) for name in ("db2", "db3"))
    assert cache_name(Variance(one), 500) != cache_name(Variance(other), 500)
    model = ecglib.train(small_cohort, methods=[Variance(one)])
    ecglib.save_model(model, tmp_path / "mine.ecgmodel")
    loaded = ecglib.load_model(tmp_path / "mine.ecgmodel")
    before, after = (m.methods["variance"].predict_proba([simulate()]) for m in (model, loaded))
    np.testing.assert_array_equal(before, after)
