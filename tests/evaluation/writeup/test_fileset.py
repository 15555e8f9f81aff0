import errno
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ecglib import EcgError, EcgWarning
from ecglib.evaluation.writeup import fileset
from ecglib.evaluation.writeup.fileset import digest, write_set

RELEASED_INDEX = {"format_version": 1, "versions": {}, "parameters": {}}


def run(tag, names=("scores.csv", "predictions.csv", "methods.md")):
    files = {name: f"{tag} {name}".encode() for name in names}
    listed = {"files": {name: digest(content) for name, content in files.items()}}
    return files | {"run.json": json.dumps(RELEASED_INDEX | listed).encode()}


def held(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def failing_at(monkeypatch, method, step):
    real, calls = getattr(Path, method), iter(range(1000))

    def failing(*arguments):
        if next(calls) == step:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(Path, method, failing)


def test_a_run_replaces_all_of_the_last_and_none_of_the_users(tmp_path):
    write_set(tmp_path, run("old", ["scores.csv", "chosen.csv"]))
    (tmp_path / "notes.txt").write_bytes(b"mine")
    write_set(tmp_path, run("new"))
    assert held(tmp_path) == run("new") | {"notes.txt": b"mine"}


@pytest.mark.parametrize(
    ("method", "step"),
    [*(("write_bytes", n) for n in range(4)), *(("replace", n) for n in range(9))],
)
def test_a_failure_at_any_step_leaves_the_earlier_run(tmp_path, monkeypatch, method, step):
    write_set(tmp_path, run("old"))
    failing_at(monkeypatch, method, step)
    with pytest.raises(EcgError, match="No space left"):
        write_set(tmp_path, run("new"))
    assert held(tmp_path) == run("old")


@pytest.mark.parametrize("step", range(9))
def test_a_killed_writer_mixes_no_runs_and_the_next_recovers(tmp_path, monkeypatch, step):
    write_set(tmp_path, run("old"))
    with monkeypatch.context() as killed:
        failing_at(killed, "replace", step)
        killed.setattr(fileset, "_clear_stage", lambda folder: None)
        with pytest.raises(EcgError):
            write_set(tmp_path, run("new"))
    left = {item for item in held(tmp_path).items() if item[1]}
    assert left <= run("old").items() or left <= run("new").items()
    write_set(tmp_path, run("next"))
    assert held(tmp_path) == run("next")


def test_writers_take_turns(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda tag: write_set(tmp_path, run(tag)), range(16)))
    assert held(tmp_path) in [run(tag) for tag in range(16)]


def test_a_users_file_of_the_same_name_is_refused_and_an_edited_one_kept(tmp_path):
    (tmp_path / "methods.md").write_bytes(b"my thesis")
    with pytest.raises(EcgError, match="methods.md: is no earlier run's"):
        write_set(tmp_path, run("new"))
    assert held(tmp_path) == {"methods.md": b"my thesis"}

    write_set(out := tmp_path / "out", run("old"))
    (out / "methods.md").write_bytes(b"edited")
    with pytest.warns(EcgWarning, match="kept as methods-kept-1.md"):
        write_set(out, run("new"))
    assert held(out) == run("new") | {"methods-kept-1.md": b"edited"}


def test_a_released_run_is_replaced_without_a_word(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps(RELEASED_INDEX))
    (tmp_path / "scores.csv").write_text("old")
    write_set(tmp_path, run("new"))
    assert held(tmp_path) == run("new")
