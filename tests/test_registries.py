"""A new method, or a new source of data, is one module and one entry."""

import sys

import pytest

import ecglib
import ecglib.datasets
from ecglib.datasets.registry import SOURCES, Source, choices
from ecglib.datasets.simulator import simulate
from ecglib.evaluation.extraction import cache_name
from ecglib.methods.registry import REGISTRY, Entry

TOY_METHOD = """
import pandas as pd

from ecglib._util.style import subplots
from ecglib.learn.discriminant import Discriminant
from ecglib.methods.base import Method


class Toy(Method):
    name = "toy"

    def __init__(self, rate=None):
        self.rate = rate

    def _rows(self, record, rate):
        return pd.DataFrame({"depth": [record["III"].min()], "height": [record["V2"].max()]})

    def _pipeline(self):
        return Discriminant()


def run(study, seed):
    return study.scored_by(study.fitted())


def picture(fitted, record):
    return subplots()[0]
"""
TOY_SOURCE = """
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.simulator import simulate


def named(options):
    records = [simulate(seed=n).replace(name=f"toy {n}") for n in range(12)]
    return Cohort("toy", records, [frozenset([n]) for n in ["healthy", "mi"] * 6], "toys", True)


def at_path(path, options):
    return named(options) if (path / "TOYS").exists() else None
"""


@pytest.fixture
def add_module(monkeypatch, tmp_path):
    def add(package, source):
        (tmp_path / "toy.py").write_text(source)
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])

    yield add
    for package in ("methods", "datasets"):
        sys.modules.pop(f"ecglib.{package}.toy", None)


def test_a_toy_method_is_compared_cached_saved_and_drawn(
    add_module, monkeypatch, small_cohort, tmp_path
):
    add_module(ecglib.methods, TOY_METHOD)
    entry = Entry("toy:Toy", paper="toy:run", picture="toy:picture", caption="A toy.")
    monkeypatch.setitem(REGISTRY, "toy", entry)

    scores = ecglib.compare(small_cohort, methods=["toy"], protocol="paper").scores
    assert set(scores.query("method == 'toy'")["protocol"]) == {"paper"}
    assert cache_name(ecglib.methods.Toy(), 500).startswith("toy-")
    ecglib.save_model(ecglib.train(small_cohort, methods=["toy"]), tmp_path / "toy.ecgmodel")
    model = ecglib.load_model(tmp_path / "toy.ecgmodel")
    assert list(ecglib.predict(simulate(), model)["method"]) == ["toy"]
    assert "A toy." in ecglib.report(simulate(), tmp_path / "toy.html", model).read_text("utf-8")


def test_a_toy_source_is_loaded_by_name_and_by_path(add_module, monkeypatch, tmp_path):
    add_module(ecglib.datasets, TOY_SOURCE)
    monkeypatch.setitem(SOURCES, "toy", Source("toy", named=True, paths="a box of toys"))

    assert ecglib.load("toy").task("mi").patient_counts() == {"healthy": 6, "mi": 6}
    (tmp_path / "TOYS").touch()
    assert ecglib.load(tmp_path).name == "toy"
    assert "a box of toys" in choices()


@pytest.mark.parametrize("name", REGISTRY)
def test_every_entry_leads_to_its_code(name):
    entry = REGISTRY[name]
    assert entry.load().name == name
    assert all(callable(entry.load(part)) for part in ("paper", "picture") if getattr(entry, part))
    assert bool(entry.picture) == bool(entry.caption)
