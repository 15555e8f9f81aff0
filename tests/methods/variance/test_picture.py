import pytest

from ecglib._util.style import png
from ecglib.datasets.simulator.recordings import simulate
from ecglib.methods.variance import Variance, band_name, picture


def test_band_names():
    assert [band_name(level) for level in (1, 5, 10)] == ["250–500 Hz", "16–31 Hz", "0.49–0.98 Hz"]


@pytest.mark.parametrize("labels", [["a", r"$\bad$"] * 3, ["a", "b", "a;b"] * 2])
def test_picture_shows_the_levels_and_features_in_use(labels):
    records = [simulate(seed=seed) for seed in range(6)]
    method = Variance(leads=8, n_features=2, rate=100).fit(records, labels)
    figure = picture(method, records[0])
    assert png(figure).startswith(b"\x89PNG")
    assert figure.axes[0].images[0].get_array().shape == (6, 8)
    if not method.multilabel_:
        assert [tick.get_text() for tick in figure.axes[1].get_yticklabels()] == method.selected_
