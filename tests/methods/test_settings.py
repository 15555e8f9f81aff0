import pytest

from ecglib.datasets.simulator import simulate
from ecglib.errors import EcgError
from ecglib.methods import BeatShape, Bispectrum, CrossWavelet, Variance


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (Variance(samples="many"), "samples must be"),
        (Variance(leads=[1, 2]), "lacks lead 1, 2"),
        (CrossWavelet(leads=3), "leads must name"),
        (Bispectrum(seed=-1), "seed must be"),
        (BeatShape(classifier="network", seed=1.5), "seed must be"),
    ],
)
def test_a_setting_of_the_wrong_kind_gets_a_message_that_names_it(method, cause):
    with pytest.raises(EcgError, match=cause):
        method.fit([simulate(seed=0), simulate(seed=1)], ["healthy", "mi"])
