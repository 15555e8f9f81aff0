"""Adding to a baseline, importance, arguments, and the cache of a user's function."""

import importlib
import sys

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import ecglib
from ecglib.cli import main
from ecglib.evaluation.importance import importance
from ecglib.evaluation.transformer import feature_table
from ecglib.methods import FromFeatures
from ecglib.signal.filters import bandpass


@pytest.fixture(scope="module")
def planted():
    """The ill are a little older, and have a 20 Hz tone in V2. The two are independent."""
    random, ill = np.random.default_rng(0), np.arange(120) % 2
    signals = random.normal(size=(120, 2, 200))
    sizes = (0.5 * ill + random.normal(0.5, 0.25, 120)).clip(0)
    signals[:, 1] += sizes[:, None] * np.sin(2 * np.pi * 20 * np.arange(200) / 100)
    known = {
        "ages": random.normal(55, 8, 120) + 9 * ill,
        "folds": np.repeat(["train", "validation", "test"], 40),
    }
    labels = np.where(ill, "ill", "healthy")
    return ecglib.make_cohort(signals, labels, range(120), fs=100, leads=["II", "V2"], **known)


def energy(record, lead="V2", low=15):
    return {f"{lead} {low}-{low + 10} Hz": bandpass(record[lead], record.fs, low, low + 10).std()}


def energies(record):
    parts = [energy(record, lead, low) for lead in record.leads for low in (2, 15)]
    return {name: value for part in parts for name, value in part.items()}


def test_new_information_gains_and_noise_does_not(planted, tmp_path):
    methods = {"tone": energy, "noise": FromFeatures(energy, lead="II")}
    results = ecglib.compare(planted, methods=methods, add_to="demographics", repeats=2)
    tone, noise = results.gains.itertuples()
    assert tone.low > 0 and tone.together > max(tone.alone, tone.baseline)
    assert noise.low < 0 < noise.high and abs(noise.gain) < 0.04
    assert tone.gain == pytest.approx(tone.together - tone.baseline)
    results.write(tmp_path, figures=False)
    assert "paired gain" in repr(results) and (tmp_path / "gains.csv").exists()


def test_a_gain_on_the_test_fold_and_on_another_cohort(planted):
    options = {"methods": energy, "add_to": "demographics"}
    official = ecglib.compare(planted, protocol="official", **options)
    halves = planted.select(np.arange(80)), planted.select(np.arange(80, 120))
    external = ecglib.compare(halves[0], test_cohort=halves[1], **options)
    assert official.gains["gain"].item() > 0 and external.gains["gain"].item() > 0


@pytest.mark.parametrize("protocol", ["patient", "official"])
def test_importance_finds_the_planted_lead_and_band(planted, protocol):
    found = importance(planted, energies, protocol=protocol, repeats=2)
    table = found.table.set_index("name")
    assert list(table.index) == ["II", "V2", "2–12 Hz", "15–25 Hz"]
    assert list(table.index[table["low"] > 0.05]) == ["V2", "15–25 Hz"]
    assert len(found.plot().axes) == 2


@pytest.mark.parametrize(
    ("method", "band"),
    [("variance(n_features=2)", "level 3 (62.5–125 Hz)"), ("highfrequency", "D1 (250–500 Hz)")],
)
def test_the_books_methods_name_their_leads_and_bands(small_cohort, method, band):
    names = set(importance(small_cohort, method, repeats=1).table["name"])
    assert {"aVF", "V6", band} <= names


def test_features_that_name_nothing_are_refused(planted):
    with pytest.raises(ecglib.EcgError, match="name no lead and no band"):
        importance(planted, "demographics")


def test_arguments_are_set_and_tuned(planted):
    records, labels, _ = planted.task()
    grid = {"lead": ["II", "V2"], "low": [2, 15]}
    assert ecglib.Tuned(energy, grid).fit(records, labels).chosen_ == {"lead": "V2", "low": 15}
    pipeline = make_pipeline(ecglib.Features(energy, lead="II"), LogisticRegression())
    search = GridSearchCV(pipeline, {"features__lead": grid["lead"]}, cv=2).fit(records, labels)
    assert search.best_params_ == {"features__lead": "V2"}
    assert list(feature_table(planted, FromFeatures(energy, low=3)))[-1] == "V2 3-13 Hz"


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Write the user's two modules, and import them afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def written(mine, helpers=""):
        for name, text in {"my_helpers": helpers, "my_idea": mine}.items():
            (tmp_path / f"{name}.py").write_text(text)
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        return importlib.import_module("my_idea").f

    return written


def test_the_command_sets_arguments_and_adds_to_the_wave_measurements(edit, capsys):
    edit("def f(record, lead='I'):\n    return {'size': record[lead].std()}")
    data = [
        "--data",
        "synthetic",
        "--patients",
        "14",
        "--repeats",
        "1",
        "--jobs",
        "1",
        "--add-to",
        "waves",
    ]
    main(["compare", *data, "--method", "my_idea:f(lead=II|V2)"])
    assert "alone) to wave measurements" in capsys.readouterr().out


def test_rows_are_cached(edit, planted, capsys):
    source = "import numpy as np\ndef f(r):\n    print('ran')\n    return [np.ptp(r['II'])]"
    for runs in (3, 0):
        ecglib.Features(edit(source)).fit_transform(planted.records[:3])
        assert capsys.readouterr().out.count("ran") == runs


@pytest.mark.parametrize(
    ("mine", "helpers"),
    [
        ("def f(r): return [N]", ""),
        ("def f(r, k=N): return [k]", ""),
        ("K = {'a': [N]}\ndef f(r): return [v for v in K['a']]", ""),
        ("import numpy as np\nK = np.zeros(5000)\nK[2500] = N\ndef f(r): return [K.sum()]", ""),
        ("def make(k): return lambda r: [k]\nf = make(N)", ""),
        ("from my_helpers import g\ndef f(r): return [g()]", "K = N\ndef g(): return K"),
        ("import my_helpers\ndef f(r): return [my_helpers.g()]", "def g(): return N"),
        ("def f(r):\n    import my_helpers\n    return [my_helpers.K]", "K = N"),
        ("class C:\n    k = N\ndef f(r): return [C().k]", ""),
        ("import functools\n@functools.cache\ndef g(): return N\ndef f(r): return [g()]", ""),
        ("import numpy as np\ndef f(r): return np.loadtxt('FILE')", "N"),
        ("from numpy import loadtxt\ndef f(r): return loadtxt('FILE')", "N"),
        ("def f(r): return [float(open('FILE').read())]", "N"),
    ],
)
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_no_edit_gives_stale_rows(edit, planted, tmp_path, mine, helpers):
    for value in (1, 2):
        texts = [text.replace("N", str(value)) for text in (mine, helpers)]
        function = edit(texts[0].replace("FILE", str(tmp_path / "my_helpers.py")), texts[1])
        assert ecglib.Features(function).fit_transform(planted.records[:1]) == value


def test_workers_run_the_code_as_it_is_now(edit, planted):
    function = edit("K = 1\ndef f(r): return [K * 7]")
    for value in (1, 2):
        function.__globals__["K"] = value
        rows = ecglib.Features(function, jobs=2).fit_transform(planted.records[:12])
        assert (rows == 7 * value).all()


def test_names_that_vary_by_record_are_refused_from_the_cache_too(planted):
    def fickle(record):
        return {"up" if record["II"][0] > 0 else "down": 1}

    for _ in range(2):
        with pytest.raises(ecglib.EcgError, match="gave other features"):
            feature_table(planted, fickle)
