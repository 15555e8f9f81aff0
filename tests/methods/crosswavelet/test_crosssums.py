import numpy as np
import pytest

from ecglib.formats import read
from ecglib.methods.crosswavelet.crosssums import CrossSums, terms_for
from ecglib.methods.crosswavelet.cycles import denoise, find_r_peaks, normalised_cycles
from ecglib.wavelets import morlet

TIMES = (253, 733)
ZONE = slice(TIMES[0], TIMES[1] + 1)


@pytest.fixture(scope="module")
def beats(shared):
    """One real beat of the template record's lead III, then of an infarct's twelve leads."""
    found = []
    for name in ("patient150/s0287lre", "patient001/s0010_re"):
        clean = denoise(read(shared / f"data/ptbdb/{name}.hea").segment(0, 5))
        found.append(normalised_cycles(clean.signal, find_r_peaks(clean))[1, :12])
    return found[0][2], found[1]


@pytest.mark.parametrize("band", [(75, 300), (20, 60), (300, 512)])
def test_both_short_cuts_equal_the_plain_double_sum(beats, band):
    template, signals = beats
    scales = np.arange(band[0], band[1] + 1)
    aim = morlet.cwt(template, scales)[:, ZONE]
    products = np.array([morlet.cwt(signal, scales)[:, ZONE] * aim.conj() for signal in signals])
    pp, pa = products.real.sum(axis=(1, 2)), np.cos(np.angle(products)).sum(axis=(1, 2))

    region = CrossSums(1000, terms_for(1000, band[0]), band, TIMES)
    pair = signals @ region.basis, template @ region.basis
    # An integral stands in for the sum over whole scales: it is furthest off at the finest.
    np.testing.assert_allclose(region.spectrum(*pair), pp, atol=2e-4 * np.abs(pp).max())
    np.testing.assert_allclose(region.coherence(*pair), pa, atol=0.005 * aim.size)


def test_the_squared_coherence_equals_the_sum_of_its_map(beats):
    template, signals = beats
    scales = np.arange(58, 375)  # the smoother reaches beyond the band
    aim = morlet.cwt(template, scales)
    maps = [morlet.squared_coherence(morlet.cwt(s, scales), aim, scales) for s in signals[:4]]
    boxes = np.array(maps)[:, (scales >= 75) & (scales <= 300), ZONE]

    region = CrossSums(1000, terms_for(1000, 75), (75, 300), TIMES)
    ours = region.squared_coherence(signals[:4] @ region.basis, template @ region.basis)
    np.testing.assert_allclose(ours, boxes.sum(axis=(1, 2)), atol=0.005 * boxes[0].size)


def test_a_beats_sums_do_not_depend_on_its_batch():
    region = CrossSums(1000, terms_for(1000, 75), (75, 300), TIMES)
    rows = np.random.default_rng(0).normal(size=(300, region.basis.shape[1]))
    together = region.coherence(rows, rows[299])
    assert together[299] == pytest.approx(226 * 481, rel=1e-5)
    assert together[200] == pytest.approx(region.coherence(rows[[200]], rows[299])[0], abs=1)
