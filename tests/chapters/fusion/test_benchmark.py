import pytest

from benchmarks.studies import fusion as study
from ecglib.chapters.fusion import benchmark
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


@pytest.mark.parametrize(("low", "answer"), [(-0.001, "add nothing"), (0.001, "add a little")])
def test_the_answer_on_wavelets_follows_the_paired_interval(monkeypatch, low, answer):
    run = benchmark.stored("superclass/twelve")
    run["ideas"]["waves, rhythm, timing, ectopy"]["gain"] = [0.003, low, 0.005]
    monkeypatch.setattr(benchmark, "stored", lambda name: run)
    assert answer in benchmark.wavelet_answer()
