"""The process that runs notebooks, and what it leaves behind."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

from ecglib.publish.execution import execute


def printed(executed):
    executed.check()
    return executed.notebook.cells[-1].outputs[0].text


def test_a_notebook_sees_the_working_folder_and_nothing_of_the_one_before(book, monkeypatch):
    monkeypatch.chdir(book.root)
    (book.root / "mine.py").write_text("runs = []")
    notebook = book.write("one", "import mine; mine.runs.append(seed); print(mine.runs)")
    outputs = [printed(execute(notebook, {"seed": seed})) for seed in (1, 2)]
    assert outputs == ["[1]\n", "[2]\n"]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_until(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never happened")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_killed_command_leaves_no_kernel_and_no_worker(book, tmp_path):
    busy = """
import os, pathlib, subprocess
worker = subprocess.Popen(["sleep", "600"])
pathlib.Path("writing").write_text(f"{os.getpid()} {os.getppid()} {worker.pid}")
os.rename("writing", "pids")
worker.wait()
"""
    command = [sys.executable, "-m", "ecglib", "run", book.write("busy", busy), "--out", "a.html"]
    with subprocess.Popen(command, cwd=tmp_path) as parent:
        try:
            wait_until((tmp_path / "pids").exists)
            pids = (tmp_path / "pids").read_text().split()
            assert all(map(is_running, pids))
        finally:
            parent.kill()
    wait_until(lambda: not any(map(is_running, pids)))
