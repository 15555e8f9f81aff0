from itertools import product
from math import nan

import numpy as np
import pytest

from ecglib.chapters.ledger import OTHER_PATIENTS, PART, outcome, placed, status
from ecglib.evaluation.predictions import Estimate


@pytest.mark.parametrize(
    ("paper", "ours", "unit", "expected"),
    [
        (0.95, (0.94, 0.91, 0.97), "share", "reproduced"),
        (0.95, (0.93, 0.925, 0.935), "share", "reproduced"),
        (0.95, (0.88, 0.79, 0.97), "share", "inconclusive"),
        (0.95, (0.80, 0.70, 0.90), "share", "differs: lower"),
        (0.80, (0.97, 0.90, 1.00), "share", "differs: higher"),
        (0.80, (0.97, 0.90, 1.00), "share at least", "reproduced"),
        (0.95, (1.00, 0.80, 1.00), "share at least", "inconclusive"),
        (0.95, (0.80, 0.70, 0.90), "share at least", "differs: lower"),
        (0.92, (0.98, 0.90, 1.00), "share at least", "inconclusive"),
        (0, (-0.01, -0.058, 0.007), "change", "inconclusive"),
        (0.07, (0.5, nan, nan), "p", "inconclusive"),
        (156, (156, nan, nan), "count", "reproduced"),
        (76, (78, nan, nan), "count", "differs: higher"),
        (0.001, (0.029, nan, nan), "p below", "differs: higher"),
        (0.001, (0.0002, nan, nan), "p below", "reproduced"),
        (0.7, (0.01, nan, nan), "p", "differs: lower"),
        (2.0, (3.0, nan, nan), "number", "differs: higher"),
        (0, (0.03, 0.01, 0.05), "gain", "reproduced"),
        (0, (0.03, -0.01, 0.07), "gain", "inconclusive"),
        (0, (-0.03, -0.05, -0.01), "gain", "differs: lower"),
        (0, (0.01, -0.01, 0.03), "change", "reproduced"),
        (0, (0.01, -0.10, 0.12), "change", "inconclusive"),
    ],
)
def test_the_rule(paper, ours, unit, expected):
    assert status(paper, Estimate(*ours), unit) == expected


def test_a_constant_is_held_closer_than_a_measurement():
    ours = Estimate(0.70, nan, nan)
    assert status(0.6634, ours, "number") == "reproduced"
    assert status(0.6634, ours, "number", "check") == "differs: higher"


def test_a_wide_interval_never_reproduces_what_a_narrower_nearer_one_does_not():
    steps = np.arange(0, 0.12, 0.007)
    reproduces = {
        (off, half): status(0.8, Estimate(0.8 - off, 0.8 - off - half, 0.8 - off + half), "share")
        == "reproduced"
        for off, half in product(steps, steps)
    }
    assert len(set(reproduces.values())) == 2
    for (off, half), wide in reproduces.items():
        assert not wide or all(v for (o, h), v in reproduces.items() if o <= off and h <= half)


def test_other_patients_can_agree_but_not_reproduce():
    assert outcome(placed("reproduced", OTHER_PATIENTS)) == "agrees elsewhere"
    assert outcome(placed("reproduced", PART)) == "reproduced"
    assert outcome(placed("differs: lower", OTHER_PATIENTS)) == "differs"
