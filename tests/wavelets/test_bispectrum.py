import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecglib.wavelets.bispectrum import bispectrum, bispectrum_phase, bispectrum_summary


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("literal", [False, True])
def test_the_matrix_is_the_triple_product(literal):
    sequence = noise((8,))
    dft = np.exp(-2j * np.pi * np.outer(range(8), range(8)) / 8) / np.sqrt(8)
    s = sequence if literal else dft @ sequence
    expected = [[s[a] * s[b] * np.conj(s[(a + b) % 8]) for b in range(8)] for a in range(8)]
    np.testing.assert_allclose(bispectrum(sequence, literal), expected, atol=1e-12)


@given(st.integers(2, 70), st.booleans())
def test_the_short_cuts_equal_sums_over_the_whole_matrix(size, literal):
    sequences = noise((2, 3, size), size)
    matrix = bispectrum(sequences, literal)
    phase = np.arctan(matrix.real / matrix.imag) if literal else np.angle(matrix)
    np.testing.assert_allclose(bispectrum_phase(matrix, literal), phase, atol=1e-12)
    magnitude, negative, positive = np.moveaxis(bispectrum_summary(sequences, literal), -1, 0)
    np.testing.assert_allclose(magnitude, abs(matrix).mean(axis=(2, 3)), rtol=1e-12)
    np.testing.assert_array_equal(negative, (phase < 0).sum(axis=(2, 3)))
    np.testing.assert_array_equal(positive, (phase > 0).sum(axis=(2, 3)))


def test_only_the_usual_form_ignores_a_circular_shift():
    sequence = noise((64,))
    shifted = np.roll(sequence, 5)
    np.testing.assert_allclose(bispectrum(shifted), bispectrum(sequence), atol=1e-12)
    assert not np.allclose(bispectrum(shifted, True), bispectrum(sequence, True))


def test_gain_cubes_the_magnitude_and_a_change_of_sign_swaps_the_counts():
    sequence = noise((64,))
    magnitude, negative, positive = bispectrum_summary(sequence)
    expected = [8 * magnitude, positive, negative]
    np.testing.assert_allclose(bispectrum_summary(-2 * sequence), expected)


def test_silence_has_no_magnitude_and_no_phase():
    assert bispectrum_summary(np.zeros(16, complex)).tolist() == [0, 0, 0]
