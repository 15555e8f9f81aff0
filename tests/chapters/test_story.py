"""The five methods' chapters: how their cells are written, and the parts that they share."""

import ast
import symtable
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import pywt
from sklearn.base import clone
from sklearn.dummy import DummyClassifier

import ecglib
from ecglib._util.storage import book_root
from ecglib.chapters import parameters
from ecglib.display import story
from ecglib.display.controls import Between, as_control
from ecglib.leads import STANDARD
from ecglib.methods import REGISTRY, Variance
from ecglib.publish.sources import chapters
from ecglib.record import Records
from ecglib.signal import at_rate

FIVE = ["variance", "crosswavelet", "highfrequency", "beatshape", "bispectrum"]


@pytest.fixture(scope="module")
def question():
    return ecglib.load("synthetic").task("mi").sample(12)


def global_names(cell):
    """The notebook's names that a cell imports, assigns and reads."""
    tables = [symtable.symtable(ast.unparse(cell), "cell", "exec")]
    for table in tables:
        tables += table.get_children()
    symbols = [symbol for table in tables for symbol in table.get_symbols() if symbol.is_global()]
    kinds = (
        symtable.Symbol.is_imported,
        symtable.Symbol.is_assigned,
        symtable.Symbol.is_referenced,
    )
    inner = [node.target for node in ast.walk(cell) if isinstance(node, ast.comprehension)]
    local = {name.id for target in inner for name in ast.walk(target) if hasattr(name, "id")}
    return [{symbol.get_name() for symbol in symbols if kind(symbol)} - local for kind in kinds]


@pytest.mark.parametrize("name", chapters(book_root()))
def test_a_visible_cell_takes_nothing_from_a_folded_one(name, cells):
    from_folded, visible = set(), set()
    for tags, cell in cells(name):
        imported, assigned, read = global_names(cell)
        if "hide-input" in tags:
            from_folded |= assigned | (imported - visible)
        else:
            from_folded -= imported | assigned
            visible |= imported
            assert read & from_folded == set()


def settings_offered(name, cells, defined_in, monkeypatch, question):
    """The method, and the controls that its chapter offers on this task."""
    method, offered = REGISTRY[name].load()(), []
    study, record = ecglib.Study.of(method, question), question.records[0].load()
    chapter = SimpleNamespace(seed=0, full=False)
    known = {"study": study, "method": method, "question": question, "chapter": chapter}
    page = defined_in(name, **known, unseen=None, reference=record, clean=record)
    monkeypatch.setattr(ecglib.show, "try_settings", lambda *given: offered.append(given[2]))
    cell = next(cell for _, cell in cells(name) if "try_settings" in ast.unparse(cell))
    exec(ast.unparse(cell), page)
    return method, {key: as_control(control) for key, control in offered[0].items()}


def as_changes(key, value):
    names = key.split(", ")
    return dict(zip(names, value if len(names) > 1 else [value], strict=True))


@pytest.mark.parametrize("name", FIVE)
def test_every_parameter_can_be_tried_and_works_at_its_limits(
    name, question, cells, defined_in, monkeypatch
):
    records = Records(at_rate(record.select(STANDARD), 250) for record in question.records)
    slow = replace(question, records=records)
    method, controls = settings_offered(name, cells, defined_in, monkeypatch, slow)
    assert set(", ".join(controls).split(", ")) == set(method.get_params())
    start = method.get_params()
    for key in {*controls} & {*start} - {"levels"}:  # at 250 Hz, only some levels are offered
        assert controls[key].field(key, start[key]).read() == start[key]
    for key, control in controls.items():
        if isinstance(control, Between):
            ends = [control.low, control.high]
            ends = [tuple(ends)] if key == "scales" else ends
        else:
            ends = [control.options[n][1] for n in (0, -1)]
            ends = [(end,) for end in ends] if control.several else ends
        for end in ends:
            variant = clone(method).set_params(**as_changes(key, end))
            assert ecglib.Study.of(variant, slow).fitted().classes_.tolist() == ["healthy", "mi"]


def test_a_wrong_prediction_gets_a_remark(question, monkeypatch):
    notes, record = [], question.records[question.labels == "mi"][0].load()
    monkeypatch.setattr(ecglib.show, "note", notes.append)
    for answer, remarks in [("mi", 0), ("healthy", 1)]:
        model = DummyClassifier(strategy="constant", constant=answer).fit([0, 1], question.classes)
        story.prediction(model, record, question)
        assert len(notes) == remarks


def test_a_model_has_not_seen_its_patient_and_takes_a_slower_record(question):
    study, record = ecglib.Study.of(Variance(n_features=1), question), question.records[0]
    others = question.take(question.patients != record.patient)
    expected = Variance(n_features=1).fit(others.records, others.labels).predict_proba([record])
    assert np.allclose(story.model_without(study, record).predict_proba([record]), expected)
    assert story.model_without(study, at_rate(record.load(), 250)).rate_ == 250


def test_the_share_from_shifting_is_the_share_within_patients(defined_in):
    share_from_shifting = defined_in("bispectrum")["share_from_shifting"]
    by_patient, by_shift = np.array([[-1.0], [1.0]]), np.array([[-1.0, 1.0]])
    assert share_from_shifting(by_patient + 2 * by_shift) == pytest.approx(4 / 5)


def test_a_wavelet_parameter_is_a_name_or_an_object():
    given = [" Sym8", "LA8", "meyer", pywt.Wavelet("db3")]
    taken = [parameters.wavelet("wavelet", one, also=["meyer"]) for one in given]
    assert taken == ["sym8", "la8", "meyer", given[-1]]
    with pytest.raises(ecglib.EcgError, match="Parameter wavelet must be one of haar"):
        parameters.wavelet("wavelet", "morl")
