"""Widgets under a kernel: they compute what is asked for."""

import html
import re
import sys

import ipywidgets
import numpy as np
import pytest
import wfdb
from IPython.display import DisplayHandle
from ipywidgets.widgets.widget import _instances

import ecglib
from ecglib.display import live, show, upload
from ecglib.errors import EcgError
from ecglib.methods import Variance


@pytest.fixture(autouse=True)
def reader(monkeypatch):
    monkeypatch.setenv("ECGLIB_LIVE", "1")


@pytest.fixture(scope="module")
def cohort():
    return ecglib.load("synthetic")


def widgets(output, kind):
    found = [_instances[output[live.WIDGET]["model_id"]]]
    for widget in found:
        found += getattr(widget, "children", [])
    return [widget for widget in found if isinstance(widget, kind)]


def words(output):
    return html.unescape(" ".join(widget.value for widget in widgets(output, ipywidgets.HTML)))


class Drawing(list):
    """Remembers what it was asked to draw."""

    def __call__(self, *record, **values):
        self.append((*record, *values.values()))
        if 13 in self[-1]:
            raise EcgError("13 is <unlucky>.")
        return show.subplots(figsize=(1, 0.5), layout="none")[0]


def test_a_sweep_draws_one_picture_and_then_whatever_is_asked(shown):
    draw = Drawing()
    leads = show.among(ecglib.leads.STANDARD, frames=["II"])
    show.sweep(draw, "caption", "alt", hertz=show.between(1, 60, unit="Hz"), lead=leads)
    widgets(shown[0], ipywidgets.IntSlider)[0].value = 15
    widgets(shown[0], ipywidgets.Dropdown)[0].label = "V5"
    assert draw == [(1, "II"), (15, "II"), (15, "V5")]
    assert "alt (hertz: 15 Hz, lead: V5)" in words(shown[0])


def test_a_plain_list_of_numbers_takes_those_between_and_names_get_buttons(shown):
    draw = Drawing()
    show.sweep(draw, "caption", "alt", f={f"{n} Hz": n for n in (5, 10, 40)}, side=["a", "b"])
    widgets(shown[0], ipywidgets.BoundedIntText)[0].value = 15
    assert "f: 15 Hz" in words(shown[0])
    widgets(shown[0], ipywidgets.IntSlider)[0].value = 2
    widgets(shown[0], ipywidgets.ToggleButtons)[0].label = "b"
    assert draw == [(5, "a"), (15, "a"), (40, "a"), (40, "b")]


def test_a_widget_says_that_it_works_and_shows_an_error_in_place_of_the_picture(shown):
    show.sweep(Drawing(), "caption", "alt", n=show.between(1, 20))
    status, seen = widgets(shown[0], ipywidgets.HTML)[0], []
    status.observe(lambda change: seen.append(change["new"]), "value")
    slider = widgets(shown[0], ipywidgets.IntSlider)[0]
    slider.value = 13
    assert "ecg-busy" in seen[0]
    assert "13 is &lt;unlucky&gt;." in seen[1]
    assert "<img" not in words(shown[0])
    slider.value = 14
    assert (seen[-1], "n: 14" in words(shown[0])) == ("", True)


def test_a_sweep_keeps_its_variables_when_a_later_cell_reuses_their_names(monkeypatch):
    notebook = type(sys)("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    exec("x = 1\ndef inner(): return x\ndraw = lambda: inner() + x", vars(notebook))
    draw = live.frozen(notebook.draw)
    notebook.x = 10
    assert (draw(), notebook.draw()) == (2, 20)


def test_a_picker_offers_every_patient_of_a_cohort(shown, cohort):
    draw = Drawing()
    show.picker(draw, cohort, "caption", "alt", frames=[cohort.records[3]])
    menu = widgets(shown[0], ipywidgets.Dropdown)[0]
    menu.index = len(cohort) - 1
    assert draw == [(cohort.records[3],), (cohort.records[-1],)]


def as_csv(record):
    rows = (",".join(f"{value:.4f}" for value in row) for row in record.signal.T)
    return "\n".join([",".join(record.leads), *rows]).encode()


class Reader:
    """Someone in front of the upload's widgets."""

    def __init__(self, shown, example, method=None):
        self.shown, self.example, self.method = shown, example, method
        assert self.run_the_cell() is example

    def run_the_cell(self):
        record = show.own_ecg(self.example, self.method)
        self.output = self.shown[-1]
        return record

    def send(self, name, content, kind=""):
        file = {"name": name, "type": kind, "size": 0, "last_modified": 0}
        button = widgets(self.output, ipywidgets.FileUpload)[0]
        button.set_state({"value": [file | {"content": memoryview(content)}]})

    def type(self, **values):
        for box in widgets(self.output, ipywidgets.Text):
            box.value = values.get(box.description, box.value)

    def upload(self, record):
        self.send("../mine.csv", as_csv(record))
        self.type(units="mV", fs=f"{record.fs:g}")

    @property
    def sees(self):
        return " ".join(words(self.output).split())


def test_an_upload_takes_the_place_of_the_example_and_enters_the_menus(shown, cohort):
    mine, draw = cohort.records[1].load(), Drawing()
    reader = Reader(shown, cohort.records[0], Variance())
    show.picker(draw, cohort, "caption", "alt", own=True)
    reader.send("../mine.csv", as_csv(mine))
    assert re.search(r'ecg-error.*">mine\.csv: ', reader.sees) and "--fs" not in reader.sees
    reader.upload(mine)
    assert "still follow the chapter's example" in reader.sees
    assert np.allclose(reader.run_the_cell().signal, mine.signal, atol=1e-4)
    assert "cells below follow your file mine.csv" in reader.sees

    reader.upload(mine.replace(signal=mine.signal * 1.5))
    assert np.allclose(draw[-1][0].signal, mine.signal * 1.5, atol=1e-4)
    widgets(reader.output, ipywidgets.Button)[0].click()
    assert reader.run_the_cell() is cohort.records[0] is draw[-1][0]


@pytest.mark.parametrize("fault", ["too short", "mine.csv: ", "larger than 10 MB"])
def test_after_a_refusal_the_cells_do_not_go_on_with_the_earlier_file(shown, cohort, fault):
    reader, mine = Reader(shown, cohort.records[0], Variance()), cohort.records[1].load()
    reader.upload(mine)
    reader.run_the_cell()
    if fault == "too short":
        reader.upload(mine.segment(0, 4))
    else:
        reader.send("mine.csv", b"", upload._TOO_LARGE if "MB" in fault else "")
    assert fault in reader.sees and "still follow your file" in reader.sees
    assert reader.run_the_cell() is reader.example
    assert fault in reader.sees and "below follow the chapter's example" in reader.sees


def test_warnings_and_boxes_outlast_a_second_run_and_stand_beside_results(shown, cohort):
    ecglib.Chapter("any")
    reader = Reader(shown, cohort.records[0])
    noise = np.random.default_rng(0).normal(size=(1, 5000))
    reader.upload(ecglib.Record(noise, 500, ["II"]))
    record = reader.run_the_cell()
    show.picker(Drawing(), cohort, "caption", "alt", own=True)
    upload.caution(record)
    upload.caution(cohort.records[0])
    assert upload.state.chosen.warnings
    for place in (reader.sees, words(shown[-2]), html.unescape(shown[-1]["text/html"])):
        for sentence in ("is a diagnosis", "simulated patients", *upload.state.chosen.warnings):
            assert sentence in place
    reader.type(fs="250")
    assert reader.run_the_cell().fs == 250
    reader.send("next.csv", as_csv(record))
    assert "states no" in reader.sees


@pytest.mark.parametrize("order", [1, -1])
def test_the_files_of_a_wfdb_record_may_come_one_after_the_other(shown, cohort, tmp_path, order):
    reader, mine = Reader(shown, cohort.records[0]), cohort.records[1].load()
    signal = mine["II"][:, None]
    wfdb.wrsamp("a", mine.fs, ["mV"], ["II"], signal, fmt=["16"], write_dir=str(tmp_path))
    first, second = ["a.hea", "a.dat"][::order]
    reader.send(first, (tmp_path / first).read_bytes())
    assert "upload that one now" in reader.sees
    reader.send(second, (tmp_path / second).read_bytes())
    assert np.allclose(reader.run_the_cell()["II"], mine["II"], atol=1e-3)
    reader.send(first, (tmp_path / first).read_bytes())  # perhaps another patient's
    assert reader.run_the_cell() is reader.example


def test_two_ecgs_at_once_are_refused():
    with pytest.raises(EcgError, match="one ECG at a time"):
        upload.read_upload({"a.csv": b"1", "b.csv": b"2"})


def test_a_saved_notebook_holds_the_picture_that_was_last_shown(shown, cohort, monkeypatch):
    saved = []
    for name in ("display", "update"):
        monkeypatch.setattr(DisplayHandle, name, lambda _, bundle, raw: saved.append(bundle))
    reader = Reader(shown, cohort.records[0])
    reader.upload(cohort.records[1].load())
    show.picker(Drawing(), cohort, "caption", "alt", own=True, n=show.between(1, 20, unit="Hz"))
    widgets(shown[-1], ipywidgets.IntSlider)[0].value = 7
    for part in ("<b>patient:</b> your file: mine.", "<b>n:</b> 7 Hz.", "mine, n: 7 Hz)"):
        assert part in saved[-1]["text/html"]


def test_a_setting_that_fails_leaves_the_table_of_those_tried(shown, cohort):
    controls = {"inputs, leads": {"both": ("both", 12), "one lead": ("correlations", ["I"])}}
    show.try_settings(Variance(n_features=2), cohort.task("mi").sample(20), controls)
    widgets(shown[0], ipywidgets.ToggleButtons)[0].label = "one lead"
    widgets(shown[0], ipywidgets.Button)[0].click()
    assert "Correlations need two leads" in words(shown[0])
    assert "<td>Variance(n_features=2)</td>" in words(shown[0])


def test_a_live_caption_has_no_link_that_would_reload_jupyterlab(shown):
    show.sweep(Drawing(), "See [the data](data.ipynb).", "alt", n=[1, 2])
    assert "See the data." in widgets(shown[0], ipywidgets.HTMLMath)[0].value


def test_settings_are_counted_and_the_line_of_code_gives_the_score(shown, cohort):
    question = cohort.task("mi").sample(20)
    controls = {"n_features": show.between(1, 9, auto="chosen"), "classifier": ["lda", "qda"]}
    show.try_settings(Variance(n_features=2), question, controls, seed=3)
    button = widgets(shown[0], ipywidgets.Button)[0]
    widgets(shown[0], ipywidgets.IntSlider)[0].value = 1
    button.click()
    button.click()
    line = re.search("<code>(.*)</code>", words(shown[0]))[1]
    assert "Variance(n_features=1)" in line
    assert f"AUC of {eval(line, {'ecglib': ecglib, 'question': question}):.2f}" in words(shown[0])
    assert "Settings tried: 2." in words(shown[0])

    doubled = question.transformed(lambda record: record.replace(signal=2 * record.signal))
    for task, count in [(question, 2), (doubled, 1)]:
        show.try_settings(Variance(n_features=2), task, controls, seed=3)
        assert f"Settings tried: {count}." in words(shown[-1])


def test_mistakes_lists_every_record_that_was_wrong(shown, cohort):
    task = cohort.task("mi").sample(20)
    study = ecglib.Study.of(Variance(), task)
    all_healthy = study.predictions(["healthy"] * len(task.labels), [[1, 0]] * len(task.labels))
    show.mistakes(all_healthy, task, Drawing())
    ill = [record.name for record in task.records[task.labels == "mi"]]
    assert f"{len(ill)} of {len(task.labels)} records" in shown[0]["text/plain"]
    menu = widgets(shown[1], ipywidgets.Dropdown)[0].options
    assert sorted(label.partition(":")[0] for label in menu) == sorted(ill)
