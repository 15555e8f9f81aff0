import pytest

from benchmarks.studies import fusion as study
from ecglib.evaluation.predictions import Estimate


@pytest.mark.parametrize(
    ("ours", "standing"),
    [
        ((0.92, 0.91, 0.93), "below"),
        ((0.93, 0.92, 0.94), "level with"),
        ((0.940, 0.936, 0.944), "level with"),  # the leader's own interval holds it
        ((0.95, 0.94, 0.96), "above"),
    ],
)
def test_the_standing_follows_the_intervals(monkeypatch, ours, standing):
    monkeypatch.setattr(study, "auc", lambda run: Estimate(*ours))
    assert study._standing("superclass") == standing
