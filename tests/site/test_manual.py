"""Every command and Python example of the README and the manual, taken from the pages and run.

A page is read from top to bottom in a folder of its own, which gets each example file when the
page first names it. A command of a kind that this file does not know fails the test.
"""

import hashlib
import re
import shlex
import shutil
import subprocess
import sys
import threading
from contextlib import redirect_stdout
from fnmatch import filter as matching
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from io import StringIO
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

from ecglib._util.storage import book_root
from ecglib.cli import main
from ecglib.datasets.simulator import simulate
from ecglib.leads import STANDARD
from ecglib.publish import build, lab

pytestmark = pytest.mark.site

ROOT = book_root()
PAGES = ["README.md", "book/install.md", *sorted(f"docs/{p.name}" for p in ROOT.glob("docs/*.md"))]
MINE = """
def amplitudes(record):
    return {lead: record[lead].std() for lead in ("I", "II", "V2", "V5")}

Features = amplitudes
"""


def steps(text):
    """Each Python block whole, and each line of a shell block, with its language."""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            yield language, block
        elif language in ("bash", "sh", "shell", "console"):
            lines = block.replace("\\\n", " ").splitlines()
            yield from (("bash", line) for line in lines if shlex.split(line, comments=True))


def write_csv(path, record, scale=1000):
    path.parent.mkdir(exist_ok=True)
    signal = record.select(STANDARD).signal.T * scale
    np.savetxt(path, signal, "%.0f", ",", header=",".join(STANDARD), comments="")


def write_edf(path, seconds=10):
    record = simulate("inferior", fs=250)
    leads = STANDARD if seconds == 10 else ("II", "V1")
    signals = [np.tile(record[lead], seconds // 10) for lead in leads]
    channel = partial(edfio.EdfSignal, sampling_frequency=250, physical_dimension="mV")
    edfio.Edf([channel(x, label=lead) for x, lead in zip(signals, leads, strict=True)]).write(path)


def write_manifest(path):
    rows = []
    for n in range(30):
        file, ill = f"cohort/{n}.csv", n % 2
        write_csv(path.parent / file, simulate("inferior" if ill else "healthy", n, fs=500))
        fold = ["train", "train", "train", "validation", "test"][n % 5]
        rows.append((file, ["control", "infarct"][ill], n, 40 + n, "MMF"[n % 3], 500, "uV", fold))
    columns = ["file", "label", "patient", "age", "sex", "fs", "units", "fold"]
    pd.DataFrame(rows, columns=columns).to_csv(path, index=False)


def example_files(shared):
    """How to make each file that the pages may name."""
    export = partial(shutil.copy, shared / "formats" / "ge_muse.xml")

    def folder(path):
        path.mkdir()
        export(path / "one.xml")

    return {
        **dict.fromkeys(["my.xml", "export.xml", "ecg.xml"], export),
        **dict.fromkeys(["exports", "recordings"], folder),
        "counts.csv": lambda path: write_csv(path, simulate(fs=500)),
        "new.edf": write_edf,
        "holter.edf": partial(write_edf, seconds=3620),
        "manifest.csv": write_manifest,
        "notebooks": partial(shutil.copytree, ROOT / "notebooks"),
    }


def lay_out_ptbxl(source, folder):
    """The part's first hundred records, as if they were the whole database."""
    folder.mkdir(parents=True)
    index = pd.read_csv(source / "ptbxl_database.csv", nrows=100)
    index.to_csv(folder / "ptbxl_database.csv", index=False)
    for rate in ("records100", "records500"):
        (folder / rate).symlink_to(source / rate)
    stems = [*index["filename_lr"], *index["filename_hr"]]
    names = ["ptbxl_database.csv", *(stem + end for stem in stems for end in (".hea", ".dat"))]
    sums = [f"{hashlib.sha256((folder / n).read_bytes()).hexdigest()} {n}\n" for n in names]
    (folder / "SHA256SUMS.txt").write_text("".join(sums))


@pytest.fixture(scope="module")
def mirror(shared, tmp_path_factory):
    """The parts of PTB and PTB-XL in PhysioNet's layout, served on loopback."""
    top = tmp_path_factory.mktemp("mirror")
    (top / "ptbdb").mkdir()
    (top / "ptbdb" / "1.0.0").symlink_to(shared / "data" / "ptbdb")
    lay_out_ptbxl(shared / "data" / "ptb-xl", top / "ptb-xl" / "1.0.3")

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=top)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


class Reader:
    """Somebody who types in what a page says, in the working folder."""

    def __init__(self, examples):
        self.examples, self.names = examples, {"__name__": "__main__"}
        Path("mine.py").write_text(MINE)

    def follow(self, text):
        for language, source in steps(text):
            print(f"$ {source}")
            self._provide(re.findall(r"[\w.]+", source))
            (self.python if language == "python" else self.shell)(source)

    def _provide(self, names):
        for name in names:
            if name in self.examples and not Path(name).exists():
                self.examples[name](Path(name))

    def python(self, source):
        if file := re.match(r"# (\w+)\.py\n", source):
            Path(f"{file[1]}.py").write_text(source, "utf-8")
            sys.modules.pop(file[1], None)
        exec(compile(source, "the page", "exec"), self.names)

    def shell(self, line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "dask" or "tcp://HOST" in line:
            return  # for other machines; the tests of `--scheduler` start a cluster of their own
        if [program, *arguments] == ["pip", "install", "."]:
            return  # as the fixture `installed` does
        if program == "make":  # CI itself runs these, so only ask whether make knows them
            subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True)
        elif program == "papermill":
            subprocess.run([sys.executable, "-m", program, *arguments], check=True)
        else:
            assert program == "ecgbook", f"teach {Path(__file__).name} to run: {line}"
            self.ecgbook(arguments)

    def ecgbook(self, arguments):
        """In this process, which saves the imports."""
        saved = arguments[-1] if arguments[-2:-1] == [">"] else None
        words = []
        for word in arguments[:-2] if saved else arguments:
            recordings = [name for name in self.examples if name != "manifest.csv"]
            words += matching(recordings, word) if "*" in word else [word]
        self._provide(words)
        with redirect_stdout(StringIO()) as printed:
            assert main(words) == 0
        if saved:
            Path(saved).write_text(printed.getvalue(), "utf-8")


@pytest.fixture
def reader(shared, mirror, tmp_path, monkeypatch):
    """Its builds run one chapter and make no pages, and it starts no JupyterLab."""
    monkeypatch.setattr(build, "chapters", lambda root: {"data": root / "notebooks" / "data.ipynb"})
    monkeypatch.setattr(build, "_extract_features", lambda *_: None)
    monkeypatch.setattr(build, "make_site", lambda staged: {})
    monkeypatch.setattr(lab, "_launch", lambda *_: None)
    monkeypatch.setattr(lab, "PACKAGE", ROOT)  # as if installed, so the checkout is left alone
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    monkeypatch.setenv("ECGLIB_MIRROR", mirror)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.chdir(tmp_path)
    return Reader(example_files(shared))


@pytest.mark.parametrize("page", PAGES)
def test_a_page_works_as_written(reader, page):
    reader.follow((ROOT / page).read_text("utf-8"))


@pytest.mark.parametrize(
    ("language", "source", "error"),
    [
        ("bash", "ecgbook predict absent.xml", AssertionError),
        ("bash", "ecgbook predict my.xml \\\n  --no-such-option", SystemExit),
        ("bash", "make no-such-target", subprocess.CalledProcessError),
        ("bash", "something else", AssertionError),
        ("python", "import ecglib\necglib.no_such_name", AttributeError),
    ],
)
def test_a_wrong_example_is_noticed(reader, language, source, error):
    with pytest.raises(error):
        reader.follow(f"Try:\n\n```{language}\n{source}\n```\n")
