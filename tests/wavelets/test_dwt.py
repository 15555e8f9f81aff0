import numpy as np
import pytest
import pywt

from ecglib.wavelets.dwt import keep_details


@pytest.mark.parametrize("length", [1000, 1001])
@pytest.mark.parametrize("levels", [[1], [4, 5], [2, 6]])
def test_it_is_the_sum_of_pywavelets_components(length, levels):
    signal = np.random.default_rng(0).normal(size=(2, length))
    components = pywt.mra(signal, "db6", 6, transform="dwt", mode="symmetric")
    expected = sum(components[-level] for level in levels)
    np.testing.assert_allclose(keep_details(signal, "db6", levels), expected, atol=1e-12)
