import errno
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from ecglib import EcgError
from ecglib._util import storage
from ecglib._util.storage import digest, require_not_input, write_output, write_set, writing


def held(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def test_an_input_is_known_under_another_name(tmp_path):
    (tmp_path / "m.csv").touch()
    (tmp_path / "link.csv").hardlink_to(tmp_path / "m.csv")
    require_not_input(tmp_path / "new.csv", [tmp_path / "m.csv", None, "synthetic"])
    with pytest.raises(EcgError, match="link.csv: is one of the inputs"):
        require_not_input(tmp_path / "link.csv", ["synthetic", tmp_path / "m.csv"])


def test_only_our_unchanged_file_is_replaced(tmp_path):
    out = tmp_path / "table.csv"
    out.touch(0o600)
    write_output(out, "first")
    write_output(out, "second")
    assert out.read_text() == "second"
    assert out.stat().st_mode & 0o777 == 0o600
    out.write_text("second, with my notes")
    with pytest.raises(EcgError, match="table.csv: already exists, and would be lost"):
        write_output(out, "third")
    assert held(tmp_path) == {"table.csv": b"second, with my notes"}
    write_output(out, "third", ours=lambda path: path.read_text().startswith("second"))
    assert out.read_text() == "third"


def test_a_later_run_knows_our_file_and_this_run_needs_no_home(tmp_path, monkeypatch):
    write_output(tmp_path / "a", "from an earlier run")
    storage._written.clear()
    write_output(tmp_path / "a", "from this run")
    monkeypatch.setenv("ECGLIB_HOME", str(tmp_path / "a"))
    for text in ("with no home", "again"):
        write_output(tmp_path / "a", text)
    assert held(tmp_path) == {"a": b"again"}


def test_a_file_that_appears_during_the_work_stops_all_that_belong_together(tmp_path):
    header, signal = tmp_path / "a.hea", tmp_path / "a.dat"
    with pytest.raises(EcgError, match="a.dat: already exists"), writing(header, signal) as folder:
        (folder / "a.hea").write_text("header")
        (folder / "a.dat").write_text("signal")
        signal.write_text("mine")
    assert held(tmp_path) == {"a.dat": b"mine"}


def test_a_link_is_followed_and_a_pipe_refused(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_output(tmp_path / "link", "text")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_text() == "text"
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(EcgError, match="not an ordinary file"):
        write_output(tmp_path / "pipe", "text")


def test_the_next_write_clears_what_a_killed_one_left_but_not_a_running_one(tmp_path):
    code = (
        "import os, pathlib, sys; from ecglib._util.storage import writing\n"
        "with writing(pathlib.Path(sys.argv[1])) as folder:\n"
        "    (folder / 'a').write_text('half'); os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "a"], check=False)
    assert list(held(tmp_path).values()) == [b"half"]
    running = f".{'0' * 32}-{storage._MACHINE}-{os.getpid()}.part"
    for name in (running, f".{'1' * 32}.part", "film.part"):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, None if name == running else (0, 0))
    write_output(tmp_path / "a", "whole")
    assert {path.name for path in tmp_path.iterdir()} == {"a", running, "film.part"}


def a_set(tag, names=("scores.csv", "pages/one.html")):
    files = {name: f"{tag} {name}".encode() for name in names}
    return files | {"index": json.dumps({n: digest(c) for n, c in files.items()}).encode()}


def index(folder):
    path = folder / "index"
    return json.loads(path.read_bytes()) | {"index": None} if path.exists() else {}


def failing_at(monkeypatch, step, error):
    move, calls = shutil.move, iter(range(1000))

    def failing(*arguments):
        if next(calls) == step:
            raise error
        return move(*arguments)

    monkeypatch.setattr(shutil, "move", failing)


def test_a_set_replaces_all_of_the_last_and_none_of_the_users(tmp_path):
    write_set(tmp_path, a_set("old", ["scores.csv", "chosen.csv"]), index)
    (tmp_path / "notes.txt").write_bytes(b"mine")
    write_set(tmp_path, a_set("new"), index)
    assert held(tmp_path) == a_set("new") | {"notes.txt": b"mine"}


@pytest.mark.parametrize("mine", ["scores.csv", "more.csv", "more.csv/inside", "more"])
def test_an_edited_or_foreign_file_stops_a_set(tmp_path, mine):
    write_set(tmp_path, a_set("old"), index)
    (tmp_path / mine).parent.mkdir(exist_ok=True)
    (tmp_path / mine).write_text("mine")
    before = held(tmp_path)
    with pytest.raises(EcgError, match="would be lost|is (not )?a folder"):
        write_set(tmp_path, a_set("new", ["scores.csv", "more.csv", "more/a"]), index)
    assert held(tmp_path) == before


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
@pytest.mark.parametrize("step", range(6))
def test_a_failure_at_any_step_leaves_the_earlier_set(tmp_path, monkeypatch, step, error):
    write_set(tmp_path, a_set("old"), index)
    failing_at(monkeypatch, step, error)
    with pytest.raises(EcgError if isinstance(error, OSError) else KeyboardInterrupt):
        write_set(tmp_path, a_set("new"), index)
    assert held(tmp_path) == a_set("old")


@pytest.mark.parametrize("step", range(6))
def test_a_killed_writer_mixes_no_sets_and_the_next_recovers(tmp_path, monkeypatch, step):
    write_set(tmp_path, a_set("old"), index)
    with monkeypatch.context() as killed:
        failing_at(killed, step, KeyboardInterrupt)
        killed.setattr(storage, "_clear_stage", lambda folder: None)
        with pytest.raises(KeyboardInterrupt):
            write_set(tmp_path, a_set("new"), index)
    left = {item for item in held(tmp_path).items() if not item[0].startswith(".")}
    assert left <= a_set("old").items() or left <= a_set("new").items()
    storage.require_room(tmp_path, [], index)
    assert held(tmp_path) == a_set("old")


def test_writers_take_turns(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda tag: write_set(tmp_path, a_set(tag), index), range(32)))
    assert held(tmp_path) in [a_set(tag) for tag in range(32)]
