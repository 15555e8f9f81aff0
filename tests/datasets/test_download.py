import hashlib
import socket
import threading
import time
from collections import defaultdict
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import ecglib
from ecglib.cli import main
from ecglib.datasets import download


class Mirror(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        name = self.path.removeprefix(self.server.prefix)
        self.server.asked.append(name)
        self.server.connections.add(self.client_address)
        if name not in self.server.files:
            return self.send_error(404)
        content = self.server.files[name]
        fault = self.server.faults[name].pop() if self.server.faults[name] else None
        if isinstance(fault, tuple):
            self.send_response(fault[0])
            self.send_header("Retry-After", fault[1])
            self.send_header("Content-Length", "0")
            return self.end_headers()
        if isinstance(fault, bytes):  # another file, sent as if it were whole
            content, fault = fault, None
        self.close_connection = fault is not None
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write({None: content, "wrong": content[::-1]}.get(fault, content[:10]))
        if fault == "stall":
            self.server.finished.wait(10)
        return None

    def log_message(self, *_):
        pass


def with_sums(files):
    lines = [f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items()]
    return files | {"SHA256SUMS.txt": "".join(lines).encode()}


def little_ptb():
    files = {"RECORDS": "".join(f"patient{n:03}/s{n:04}\n" for n in range(24)).encode()}
    for number in range(24):
        stem, reason = f"s{number:04}", ["Healthy control", "Myocardial infarction"][number % 2]
        header = (
            f"{stem} 1 1000 50\n{stem}.dat 16 2000 16 0 0 0 0 i\n# Reason for admission: {reason}\n"
        )
        files[f"patient{number:03}/{stem}.hea"] = header.encode()
        files[f"patient{number:03}/{stem}.dat"] = bytes(range(number, number + 100))
    return with_sums(files)


@pytest.fixture
def mirror(monkeypatch, tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Mirror)
    server.files, server.prefix = little_ptb(), "/ptbdb/1.0.0/"
    server.asked, server.faults, server.finished = [], defaultdict(list), threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("ECGLIB_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("ECGLIB_HOME", str(tmp_path))
    server.connections, server.pauses = set(), []
    monkeypatch.setattr(download._stopping, "wait", server.pauses.append)
    yield server
    server.finished.set()
    server.shutdown()
    server.server_close()


SIGNAL, SUMS = "patient003/s0003.dat", "SHA256SUMS.txt"


def test_a_sample_fetches_its_own_signals_and_a_later_run_only_the_rest(mirror, capsys):
    sample = ecglib.load("ptb", patients=10)
    assert sample.task().patient_counts() == {"healthy": 5, "mi": 5}
    assert "PTB signals: 10 files, about" in capsys.readouterr().err
    assert len(ecglib.load("ptb")) == 24
    signals = [name for name in mirror.asked if name.endswith(".dat")]
    assert len(signals) == len(set(signals)) == 24
    mirror.asked.clear()
    assert list(ecglib.load("ptb", patients=10).patients) == list(sample.patients)
    assert mirror.asked == []


@pytest.mark.parametrize("fault", ["cut", "wrong"])
def test_a_lasting_fault_leaves_no_file_and_a_passing_one_is_retried(mirror, tmp_path, fault):
    mirror.faults[SIGNAL] = [fault] * (download.ATTEMPTS + 1)
    with pytest.raises(ecglib.EcgError, match="s0003.dat: not downloaded"):
        ecglib.load("ptb")
    assert mirror.asked.count(SIGNAL) == download.ATTEMPTS
    folder = tmp_path / "data/ptbdb/1.0.0"
    assert [path.name for path in (folder / "patient003").iterdir()] == ["s0003.hea"]
    ecglib.load("ptb")
    assert (folder / SIGNAL).read_bytes() == mirror.files[SIGNAL]


def test_connections_are_reused(mirror):
    ecglib.load("ptb")
    assert len(mirror.connections) <= download.CONNECTIONS < 48 < len(mirror.asked)


def test_a_stalled_transfer_is_tried_again(mirror, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUT_SECONDS", 1)
    mirror.faults[SIGNAL] = ["stall"]
    assert len(ecglib.load("ptb")) == 24
    assert mirror.asked.count(SIGNAL) >= 2


def test_a_busy_server_is_given_two_minutes(mirror):
    mirror.faults[SIGNAL] = [(503, "soon")] * 9
    with pytest.raises(ecglib.EcgError, match="answered 503"):
        ecglib.load("ptb")
    assert mirror.pauses == [0, 2, 4, 8, 16, 32, 60]
    assert len(ecglib.load("ptb")) == 24


def test_retry_after_is_honoured_in_seconds_or_as_a_date(mirror):
    mirror.faults[SIGNAL] = [(503, formatdate(time.time() + 300, usegmt=True)), (429, "45")]
    assert len(ecglib.load("ptb")) == 24
    assert mirror.pauses == [45, pytest.approx(300, abs=60)]


def test_a_wait_of_hours_is_left_to_the_user(mirror):
    mirror.faults[SIGNAL] = [(429, "7200")]
    with pytest.raises(ecglib.EcgError, match="asks to wait 120 minutes"):
        ecglib.load("ptb")
    assert not mirror.pauses


def first_lines(mirror, count):
    return b"".join(mirror.files[SUMS].splitlines(keepends=True)[:count])


@pytest.mark.parametrize("lines", [15, 48])
def test_checksums_that_arrive_cut_short_are_asked_for_again(mirror, lines):
    mirror.faults[SUMS] = [first_lines(mirror, lines)]
    assert len(ecglib.load("ptb").task().records) == 24
    assert sum(name.endswith(".dat") for name in mirror.asked) == 24


def test_checksums_that_stay_cut_short_are_no_success(mirror, capsys):
    whole, mirror.files[SUMS] = mirror.files[SUMS], first_lines(mirror, 15)
    assert main(["fetch", "ptb"]) == 2
    assert "lacks 34 of the database's files" in capsys.readouterr().err
    mirror.files[SUMS] = whole
    assert len(ecglib.load("ptb")) == 24


def test_a_cut_list_that_an_earlier_release_kept_is_mended(mirror, tmp_path):
    (folder := tmp_path / "data/ptbdb/1.0.0").mkdir(parents=True)
    (folder / SUMS).write_bytes(first_lines(mirror, 15))
    assert len(ecglib.load("ptb")) == 24


def test_a_cut_list_never_replaces_a_whole_one(mirror, tmp_path):
    ecglib.load("ptb", patients=10)
    mirror.faults[SUMS] = [first_lines(mirror, 15)] * 5
    assert len(ecglib.load("ptb")) == 24


def test_an_earlier_download_of_a_part_opens_without_its_server(mirror, tmp_path):
    ecglib.load("ptb")
    (tmp_path / "data/ptbdb/1.0.0/RECORDS").unlink()
    mirror.files = {}
    with pytest.warns(ecglib.EcgWarning, match="only a part of PTB"):
        assert len(ecglib.load("ptb")) == 24


def test_fetch_mends_a_file_that_was_damaged_later(mirror, tmp_path):
    ecglib.load("ptb")
    (local := tmp_path / "data/ptbdb/1.0.0" / SIGNAL).write_bytes(bytes(100))
    assert main(["fetch", "ptb"]) == 0
    assert local.read_bytes() == mirror.files[SIGNAL]


def test_a_mirror_may_be_the_databases_own_folder(mirror):
    mirror.prefix = "/"
    assert len(ecglib.load("ptb")) == 24


def test_a_page_in_place_of_the_checksums_is_not_kept(mirror, tmp_path):
    mirror.files["SHA256SUMS.txt"] = b"<html>Please sign in</html>"
    with pytest.raises(ecglib.EcgError, match="not this database's list"):
        ecglib.load("ptb")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_listed_path_outside_the_folder_is_ignored(mirror):
    mirror.files = with_sums(mirror.files | {"patient000/../../outside.hea": b"x"})
    assert len(ecglib.load("ptb")) == 24
    assert not any("outside" in name for name in mirror.asked)


def test_without_a_network_the_message_offers_a_local_folder(mirror, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("ECGLIB_MIRROR", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(ecglib.EcgError, match="could not be reached.*--data FOLDER"):
            ecglib.load("ptb")


def test_ptb_xl_fetches_one_rate_of_one_sample(mirror, shared):
    folder = shared / "data/ptb-xl"
    paths = [*folder.glob("*.csv"), *folder.glob("records*/00000/000[0-3]*")]
    mirror.files = with_sums({p.relative_to(folder).as_posix(): p.read_bytes() for p in paths})
    mirror.prefix = "/ptb-xl/1.0.3/"
    with pytest.warns(ecglib.EcgWarning, match="only a part of the database"):
        cohort = ecglib.load("ptb-xl", rate=100, patients=8)
    assert len(set(cohort.patients)) == 8
    assert sum(name.startswith("records") for name in mirror.asked) == 2 * len(cohort)
    assert {record.signal.shape for record in cohort.records} == {(12, 1000)}
