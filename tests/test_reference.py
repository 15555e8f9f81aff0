from copy import deepcopy

import pytest

from benchmarks.reference import disagreements
from benchmarks.reference_figures import stored
from benchmarks.reference_page import pages


def test_the_pages_are_what_the_stored_figures_give():
    for path, text in pages().items():
        assert path.read_text("utf-8") == text, "run `python -m benchmarks.reference page`"


@pytest.mark.parametrize(
    "change",
    [
        lambda run: run["scores"][0].update(value=run["scores"][0]["value"] - 0.05),
        lambda run: run["scores"][0].update(patients=1),
        lambda run: run["scores"].pop(),
        lambda run: run["ledger"][0].update(reproduced=999),
    ],
)
def test_the_check_notices_a_change(change):
    changed = deepcopy(stated := stored("ptb"))
    assert disagreements(stated, changed) == []
    change(changed)
    assert disagreements(stated, changed)
