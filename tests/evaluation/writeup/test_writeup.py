import json
import re
import shutil
import subprocess
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ecglib
from benchmarks.chapter_code import definitions
from ecglib.cli import main
from ecglib.evaluation.description import plain
from ecglib.evaluation.writeup.files import NAMES
from ecglib.methods import Fusion

AWKWARD = "[a_b] & 5% $x^2$ #{é~中} <script>|\\end"


def spread(record):
    return {"spread": record["II"].std()}


@pytest.fixture(scope="module")
def cohort():
    random = np.random.default_rng(0)
    labels = np.array(["healthy", "ill"] * 15 + ["", "rare"])
    signals = random.normal(size=(32, 1, 200)) * (1 + 0.1 * (labels == "ill"))[:, None, None]
    details = {"ages": [None, *range(31)], "sexes": ["male", "female"] * 16}
    patients = [0, 1, 0, *range(3, 32)]
    return ecglib.make_cohort(signals, labels, patients, fs=100, leads=["II"], **details)


@pytest.fixture(scope="module")
def results(cohort):
    learner = ecglib.methods.FromFeatures(spread)
    tuned = ecglib.Tuned(learner, {"classifier": [LogisticRegression(C=c) for c in (1, 9)]}, 2)
    return ecglib.compare(cohort, methods={AWKWARD: spread, "tuned": tuned}, repeats=2)


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    with pytest.warns(ecglib.EcgWarning, match="font lacks"):
        results.write(folder := tmp_path_factory.mktemp("results"))
    return folder


def test_every_file_is_written_and_listed(folder):
    assert {path.name for path in folder.iterdir()} == set(NAMES) - {"gains.csv"}
    run = json.loads((folder / "run.json").read_text())
    assert set(run["files"]) == set(NAMES) - {"run.json", "gains.csv"}
    assert run["parameters"]["methods"][AWKWARD]["function"].endswith(".spread")
    assert (folder / "roc.pdf").read_bytes().startswith(b"%PDF")
    assert pd.read_csv(folder / "scores.csv")[["value", "low", "high"]].stack().between(0, 1).all()
    assert len(pd.read_csv(folder / "chosen.csv")) == 10


def test_the_flow_accounts_for_every_listed_record(results):
    flow = results.flow
    assert flow["records"].tolist() == [32, 31, 30, 30]
    assert flow.iloc[-1].tolist() == ["label", "scored", 30, 29]
    assert results.excluded["record"].nunique() == 32 - 30


def test_the_cohort_table_counts_patients_once(results):
    healthy = results.cohort.set_index("label").loc["healthy"]
    assert healthy[["patients", "records", "male", "age_unknown"]].tolist() == [14, 15, 14, 0]
    assert healthy["age_median"] == np.median(range(1, 28, 2))


def test_the_cutoff_gives_the_rates_beside_it(results):
    for row in results.cutoffs.itertuples():
        run = results.by_method()[row.method]
        ill, called = run.frame["label"] == "ill", run.frame["score_ill"] >= row.threshold
        assert np.average(called[ill], weights=run.weights[ill]) == pytest.approx(row.sensitivity)
        assert np.average(~called[~ill], weights=run.weights[~ill]) == pytest.approx(
            row.specificity
        )
        assert row.specificity >= 0.9


def test_p_values_agree_with_their_intervals(results):
    gaps = results.differences
    assert ((gaps["p"] < 0.05) == ((gaps["low"] > 0) | (gaps["high"] < 0))).all()
    best = gaps.loc[gaps.groupby("metric")["p"].idxmin()]
    np.testing.assert_allclose(best["p_holm"], (3 * best["p"]).clip(upper=1))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("name", ["table.tex", "paper.tex"])
def test_the_latex_compiles_alone_and_in_a_paper(folder, tmp_path, name):
    shutil.copy(folder / "table.tex", tmp_path)
    paper = r"\documentclass{article}\begin{document}\input{table}\typeout{went on}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Output written" in log and (b"went on" in log) == (name == "paper.tex")


def test_the_plain_table_prints_its_estimates(results):
    assert "Estimate(" not in results.table().to_latex()


def test_a_users_text_stays_text(results, folder):
    page = (folder / "results.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    table = MarkdownIt().enable("table").render(results.to_markdown())
    assert "<td>[a_b] &amp; 5% $x^2$ #{é~中} &lt;script&gt;|\\end</td>" in table


def test_the_account_follows_the_run_and_cites_what_was_used(small_cohort, results):
    assert "5 stratified folds, twice" in results.account()
    assert "maharaj" not in results.bibtex()
    borrowed = replace(small_cohort, name="ptb", credit="PTB")
    other = ecglib.compare(borrowed, methods="variance(n_features=2)", seed=7, repeats=1)
    assert "seed 7" in other.account() and "SYNTHETIC" in other.account()
    cited = set(re.findall(r"@(\w+)", other.account()))
    assert cited == set(re.findall(r"@\w+\{(\w+),", other.bibtex()))
    assert {"maharaj2014", "bousseljot1995", "goldberger2000"} <= cited
    combine = definitions("comparison").combine
    assert set(combine([results, other]).flow["task"]) == {"label", "mi"}


def test_the_account_is_one_paragraph_of_prose(small_cohort):
    forest = make_pipeline(StandardScaler(), LogisticRegression(C=3))
    methods = ["variance(wavelet=haar, n_features=2|3)", spread, (spread, forest), "waves"]
    _, text = ecglib.compare(small_cohort, methods=methods, repeats=1).account().split("\n\n")
    text = text.replace("\\", "").replace(methods[0], "")
    assert not re.search(r"=|\b[Nn]one\b|\{", text)
    assert "wavelet set to haar" in text and "n_features (from 2 and 3) was chosen" in text
    assert "StandardScaler followed by LogisticRegression (C set to 3)" in text
    assert "standardised and classified by logistic regression" in text


def test_settings_of_every_kind_become_json():
    assert plain(Fusion(ideas=("waves",)))["ideas"] == ["waves"]
    pipeline = plain(make_pipeline(LogisticRegression(C=np.inf)))
    assert pipeline["steps"][0][1]["C"] == "inf"
    assert json.loads(json.dumps(plain(partial(spread, n=np.int64(2)))))["n"] == 2


def test_an_array_is_refused_with_the_remedy():
    for function in (ecglib.compare, ecglib.train, ecglib.validate):
        with pytest.raises(ecglib.EcgError, match="make_cohort"):
            function(np.zeros((20, 12, 500)), np.zeros(20), np.arange(20))
        with pytest.raises(ecglib.EcgError, match="make_cohort"):
            function(np.zeros((20, 12, 500)), labels=np.zeros(20), patients=range(20), fs=500)


@pytest.mark.parametrize(
    ("manifest", "arguments"),
    [
        ("scores.csv", "compare --out ."),
        ("demographics.csv", "features --out ."),
        ("list.csv", "train --out list.csv"),
        ("list.csv", "train --out 3.npy"),
        ("list.csv", "train --out unlabelled.npy --patients 10"),
        ("list.csv", "train --out damaged.hea"),
        ("list.csv", "train --out damaged.dat"),
    ],
)
def test_no_command_overwrites_its_input(tmp_path, monkeypatch, capsys, manifest, arguments):
    monkeypatch.chdir(tmp_path)
    for number in range(10):
        np.save(f"{number}.npy", np.random.default_rng(number).normal(size=(1, 300)))
    rows = "".join(f"{n}.npy,{'ab'[n % 2]},{n},100,mV,I\n" for n in range(10))
    np.save("unlabelled.npy", np.random.default_rng(10).normal(size=(1, 300)))
    Path("damaged.hea").write_text("?")
    Path("damaged.dat").write_bytes(bytes(600))
    rows += "unlabelled.npy,,10,100,mV,I\ndamaged.hea,a,11,,,\n"
    Path(manifest).write_text("file,label,patient,fs,units,leads\n" + rows)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main([*arguments.split(), "--data", manifest, "--method", "demographics"]) == 2
    assert "would be lost" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}
