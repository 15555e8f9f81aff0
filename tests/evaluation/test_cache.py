import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ecglib
from ecglib._util import cache
from ecglib._util.cache import cache_folder, cache_size, clear_cache
from ecglib.datasets.simulator.recordings import simulate
from ecglib.evaluation.extraction import cache_name, extract
from ecglib.methods import REGISTRY, BeatShape, FromFeatures


@pytest.fixture
def computed(monkeypatch, tmp_path):
    """The names of the records whose rows had to be computed."""
    monkeypatch.setenv("ECGLIB_HOME", str(tmp_path))
    names, rows = [], BeatShape.rows

    def counting(self, record, rate):
        names.append(record.name)
        return rows(self, record, rate)

    monkeypatch.setattr(BeatShape, "rows", counting)
    return names


@pytest.fixture(scope="module")
def records():
    made = [simulate(seed=seed).replace(name=f"r{seed}") for seed in range(3)]
    return [*made, made[0].segment(0, 1).replace(name="short")]


def test_a_second_run_computes_nothing_and_gives_the_same(computed, records):
    first, second = (extract(BeatShape(n_features=n), records, 500) for n in (17, 3))
    assert computed == ["r0", "r1", "r2", "short"]
    assert second.table.frame().equals(first.table.frame())
    assert second.declined == first.declined == {3: first.declined[3]}


def test_a_change_of_signal_setting_rate_or_code_is_never_served_stale(
    computed, records, monkeypatch
):
    record = records[0]
    extract(BeatShape(), [record], 500)
    extract(BeatShape(), [record.replace(signal=record.signal * 1.001)], 500)
    extract(BeatShape(feature_set="WT"), [record], 500)
    extract(BeatShape(), [record], 250)
    monkeypatch.setattr(cache, "PACKAGE_DIGEST", "edited")
    extract(BeatShape(), [record], 500)
    assert len(computed) == 5


def test_editing_any_file_of_the_package_changes_its_digest(tmp_path):
    copy = shutil.copytree(Path(ecglib.__file__).parent, tmp_path / "ecglib")
    code = "from ecglib._util import cache; print(cache.PACKAGE_DIGEST)"

    def digest_after_editing(name):
        with (copy / name).open("a") as source:
            source.write("# edited\n")
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)

    assert digest_after_editing(".hidden").decode().strip() == cache.PACKAGE_DIGEST
    edited = {digest_after_editing(name) for name in (".hidden", "wavelets/modwt.py", "new.csv")}
    assert len(edited) == 3


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:-1] + b"\x01"])
def test_damaged_entries_are_computed_again(computed, records, damage):
    whole = extract(BeatShape(), records[:2], 500).table.frame()
    for entry in cache_folder().glob("*/*"):
        entry.write_bytes(damage(entry.read_bytes()))
    assert extract(BeatShape(), records[:2], 500).table.frame().equals(whole)
    extract(BeatShape(), records[:2], 500)
    assert computed == ["r0", "r1"] * 2


def test_an_interrupted_run_resumes(computed, records):
    extract(BeatShape(), records[:2], 500)
    extract(BeatShape(), records[:3], 500)
    assert computed == ["r0", "r1", "r2"]


def test_a_cache_that_cannot_be_written_only_warns(computed, records):
    cache_folder().write_text("a file where the folder should be")
    with pytest.warns(ecglib.EcgWarning, match="cannot be cached"):
        assert len(extract(BeatShape(), records, 500).kept) == 3


def test_clearing_spares_downloads(computed, records, tmp_path):
    (tmp_path / "data").mkdir()
    extract(BeatShape(), records, 500)
    assert cache_size()[1] > 1000
    clear_cache()
    assert cache_size() == (0, 0)
    assert (tmp_path / "data").is_dir()


def test_a_users_function_is_never_cached(computed, records):
    tables = [extract(FromFeatures(lambda _, n=n: [n]), records, 500).table for n in (1, 2)]
    np.testing.assert_array_equal(tables[1].values, 2)


@pytest.mark.parametrize("name", REGISTRY)
def test_every_method_is_cached(name):
    assert cache_name(REGISTRY[name].load()(), 500).startswith(name)


def test_a_users_subclass_is_not_served_our_rows():
    class Mine(BeatShape):
        pass

    assert cache_name(Mine(), 500) is None
