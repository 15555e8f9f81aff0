import io
import json
import subprocess
import sys

import pandas as pd
import pytest

from ecglib.cli import main
from ecglib.datasets.example import real_tracing

FEW = ["--data", "synthetic", "--patients", "30", "--jobs", "1"]


@pytest.fixture
def ecg_file(tmp_path):
    record, path = real_tracing(), tmp_path / "Zoë Example.csv"
    pd.DataFrame(record.signal.T, columns=record.leads).to_csv(path, index=False)
    return [str(path), "--fs", "1000", "--units", "mV"]


def test_help_imports_nothing_heavy():
    code = "import sys, ecglib.cli; ecglib.cli.parse(['cache']); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_compare_writes_the_result_files(tmp_path, capsys):
    assert main(["compare", *FEW, "--method", "variance", "--out", str(tmp_path)]) == 0
    assert "SYNTHETIC" in capsys.readouterr().out
    starts = {
        "scores": "task,method,protocol,metric,value,low,high,patients\n",
        "predictions": "task,method,protocol,repeat,fold,patient,record,label,predicted,score_",
        "differences": "task,protocol,metric,method,other,value,low,high,p,p_holm\n",
        "excluded": "task,method,record,reason\n",
    }
    for name, start in starts.items():
        assert (tmp_path / f"{name}.csv").read_text("utf-8").startswith(start)
    assert set(pd.read_csv(tmp_path / "scores.csv")["method"]) == {"variance", "demographics"}
    run = json.loads((tmp_path / "run.json").read_text())
    assert (run["format_version"], run["seed"], run["data"]["patients"]) == (1, 0, 30)


def test_a_method_of_ones_own_joins_the_comparison(tmp_path, monkeypatch, capsys):
    code = "def size(record):\n    return {'size': record['II'].std()}\n"
    (tmp_path / "my_features.py").write_text(code)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert main(["compare", *FEW, "--method", "my_features:size"]) == 0
    assert " size " in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["compare", "--data", "nowhere"], "nowhere"),
        (["compare", *FEW, "--task", "im"], "It supports: mi"),
        (["compare", *FEW, "--method", "varience"], "Give one of variance"),
        (["compare", *FEW, "--protocol", "official"], "needs the data's own folds"),
        (["compare", *FEW, "--seed", "-1"], "seed"),
        (["compare", *FEW, "--map", "a=b"], "give --model too"),
        (["predict", "absent.xml"], "absent.xml"),
        (["card", "absent.ecgmodel"], "absent.ecgmodel"),
    ],
)
def test_bad_input_gives_a_message_and_status_2(arguments, said, capsys):
    assert main(arguments) == 2
    output = capsys.readouterr()
    assert said in output.err
    assert not output.out


def test_train_then_predict(tmp_path, ecg_file, capsys):
    model = str(tmp_path / "mine.ecgmodel")
    assert main(["train", *FEW, "--method", "beatshape", "--out", model]) == 0
    capsys.readouterr()
    assert main(["predict", *ecg_file, "--model", model]) == 0
    output = capsys.readouterr()
    assert output.out.startswith("file,method,predicted,score_healthy,score_mi,warnings\n")
    assert "synthetic" in output.err


def test_a_name_may_start_with_a_tilde(tmp_path, ecg_file, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["convert", *ecg_file, "--out", "~ecg.edf"]) == 0
    assert main(["report", "~ecg.edf", "--out", "~ecg.html"]) == 0
    assert (tmp_path / "~ecg.html").is_file()
    assert main(["interpret", "~absent.edf"]) == 2 and "~absent.edf" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["compare", "train", "features"])
def test_a_tilde_that_the_shell_left_is_the_home_folder(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert main([command, *FEW, "--method", "beatshape", "--out=~/made"]) == 0
    assert (tmp_path / "home" / "made").exists() and not (tmp_path / "~").exists()


def test_one_bad_file_among_many(tmp_path, ecg_file, capsys):
    (bad := tmp_path / "letter.csv").write_text("Dear colleague\n")
    assert main(["predict", str(bad), *ecg_file]) == 1
    output = capsys.readouterr()
    table = pd.read_csv(io.StringIO(output.out))
    assert list(table["file"]) == [str(bad), *[ecg_file[0]] * 6]
    assert table["method"].isna().sum() == 1 and table["warnings"][0] in output.err
    assert "1 of 2 files failed" in output.err


def test_the_report_is_whole_and_names_nobody(tmp_path, ecg_file):
    out = tmp_path / "report.html"
    assert main(["report", *ecg_file, "--model", "shipped", "--out", str(out)]) == 0
    page = out.read_text("utf-8")
    assert page.count('<img src="data:image/png') == 6  # one to each method; the tracing is SVG
    assert "not a medical device" in page
    assert "false alarms" in page
    for private in ("Zoë", tmp_path.name, 'src="http', "<script src", "<link href"):
        assert private not in page


def test_feature_tables_and_the_cache(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("ECGLIB_HOME", str(tmp_path / "home"))
    assert main(["features", *FEW, "--method", "variance", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "variance.csv")
    assert {"record", "patient", "label"} < set(table.columns)
    capsys.readouterr()
    main(["cache", "--clear"])
    main(["cache"])
    before, after = capsys.readouterr().out.splitlines()
    assert f": {len(table) + 1} entries" in before
    assert ": 0 entries" in after
