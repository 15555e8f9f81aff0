import pytest

from ecglib.datasets.simulator.recordings import simulate
from ecglib.methods.beatshape import BeatShape
from ecglib.methods.beatshape.picture import picture


@pytest.mark.parametrize("feature_set", ["TDm", "WT", "CARD"])
@pytest.mark.parametrize("labels", [["a", "b"] * 4, ["a", "a;b", "b", "b"] * 2])
def test_the_picture_marks_what_the_method_reads(feature_set, labels):
    records = [simulate("healthy", seed, seconds=5, fs=500) for seed in range(8)]
    method = BeatShape(feature_set, n_features=3).fit(records, labels)
    axes = picture(method, records[0]).axes
    if feature_set == "CARD":
        assert all(60 < ax.patches[0].get_width() < 130 for ax in axes)
    else:
        marked = sum(len(ax.lines[-1].get_xdata()) for ax in axes)
        assert 3 <= marked <= (6 if method.multilabel_ else 3)
