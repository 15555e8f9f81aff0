"""The five methods' chapters: how their cells are written, and the parts that they share."""

import ast
import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import pywt

import ecglib
from ecglib.chapters import parameters
from ecglib.chapters.bispectrum.steps import share_from_shifting
from ecglib.display import story
from ecglib.display.controls import as_control
from ecglib.display.settings import Trials
from ecglib.evaluation import Estimate
from ecglib.methods import REGISTRY, Variance
from ecglib.signal import at_rate

FIVE = ["variance", "crosswavelet", "highfrequency", "beatshape", "bispectrum"]
NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


@pytest.fixture(scope="module")
def question():
    return ecglib.load("synthetic").task("mi").sample(12)


@pytest.mark.parametrize("name", FIVE)
def test_a_hidden_cell_is_a_line_or_two_and_defines_nothing(name):
    cells = json.loads((NOTEBOOKS / f"{name}.ipynb").read_text("utf-8"))["cells"]
    hidden = [cell["source"] for cell in cells if "hide-input" in cell["metadata"].get("tags", [])]
    assert max(map(len, hidden)) <= 2
    for node in ast.walk(ast.parse("\n".join(map("".join, hidden)))):
        assert not isinstance(node, ast.Store | ast.FunctionDef | ast.Import | ast.ImportFrom)


@pytest.mark.parametrize("name", FIVE)
def test_a_bench_has_every_parameter_and_starts_at_the_defaults(name, question):
    steps, method = import_module(f"ecglib.chapters.{name}.steps"), REGISTRY[name].load()()
    given = steps.controls(question) if name == "crosswavelet" else steps.controls()
    controls, start = {n: as_control(c) for n, c in given.items()}, method.get_params()
    assert set(controls) == set(start)
    read = {n: control.field(n, start[n]).read() for n, control in controls.items()}
    assert Trials(method, question, controls, 0, "question").call(read).endswith("()")


def test_a_model_has_not_seen_its_patient_and_takes_a_slower_record(question):
    study, record = ecglib.Study.of(Variance(n_features=1), question), question.records[0]
    others = question.take(question.patients != record.patient)
    expected = Variance(n_features=1).fit(others.records, others.labels).predict_proba([record])
    assert np.allclose(story.model_without(study, record).predict_proba([record]), expected)
    assert story.model_without(study, at_rate(record.load(), 250)).rate_ == 250


@pytest.mark.parametrize(
    ("interval", "words"),
    [
        ((0.01, 0.2), "clearly better"),
        ((-0.01, 0.2), "not clearly"),
        ((-0.2, -0.01), "clearly worse"),
    ],
)
def test_a_difference_is_worded_by_its_interval(interval, words):
    assert story.compared(Estimate(np.mean(interval), *interval)).startswith(words)


def test_the_share_from_shifting_is_the_share_within_patients():
    by_patient, by_shift = np.array([[-1.0], [1.0]]), np.array([[-1.0, 1.0]])
    assert share_from_shifting(by_patient + 2 * by_shift) == pytest.approx(4 / 5)


def test_a_wavelet_parameter_is_a_name_or_an_object():
    given = [" Sym8", "LA8", "meyer", pywt.Wavelet("db3")]
    taken = [parameters.wavelet("wavelet", one, also=["meyer"]) for one in given]
    assert taken == ["sym8", "la8", "meyer", given[-1]]
    with pytest.raises(ecglib.EcgError, match="Parameter wavelet must be one of haar"):
        parameters.wavelet("wavelet", "morl")
