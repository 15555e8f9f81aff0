import numpy as np
import pytest

from ecglib import Record
from ecglib.datasets.example import real_tracing
from ecglib.display.ecgpaper import ecg_paper
from ecglib.leads import STANDARD


@pytest.mark.parametrize("leads", [None, ["II"], ["V1", "aVR"]])
def test_the_paper_is_calibrated(leads):
    axes = ecg_paper(real_tracing(), leads).axes[0]
    axes.apply_aspect()
    across, up = np.subtract(*axes.transData.transform([(0.2, 0.5), (0, 0)]))
    assert across == pytest.approx(up)  # a large square is square
    pulse = axes.lines[0]
    assert np.ptp(pulse.get_ydata()) == pytest.approx(1)
    assert [text.get_text() for text in axes.texts if text.get_text() not in STANDARD] == []
    assert {text.get_text() for text in axes.texts} == set(leads or STANDARD)


def test_a_trace_keeps_its_size_and_a_short_record_its_length():
    wave = np.sin(np.linspace(0, 20, 300))
    trace = ecg_paper(Record([wave], 250, ["II"])).axes[0].lines[1]
    assert np.ptp(trace.get_ydata()) == pytest.approx(np.ptp(wave))
    assert trace.get_xdata()[-1] == pytest.approx(299 / 250)
