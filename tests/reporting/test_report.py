import re

import numpy as np
import pytest

from ecglib import EcgError, EcgWarning, Record, predict, report
from ecglib.cli import main
from ecglib.datasets.simulator import simulate
from ecglib.labels import STATEMENTS
from ecglib.leads import STANDARD
from ecglib.reading import windows
from ecglib.reading.episodes import EPISODES
from ecglib.reporting.content import signs
from ecglib.signal.measurement import AMPLITUDES, MEASUREMENTS


def page_on(ecg, folder, model=None, **options):
    return report(ecg, folder / "page.html", model, **options).read_text("utf-8")


def leads_drawn(page):
    """On the tracing for paper, before the median beat."""
    sheets = re.findall(r'<svg class="sheet wide".*?</svg>', page.split("The median")[0], re.DOTALL)
    return re.findall(r'<text class="lead".*?>(.*?)</text>', "".join(sheets))


def save(record, path):
    np.savetxt(path, record.signal.T, "%.3f", ",", header=",".join(record.leads), comments="")
    return path


@pytest.fixture(scope="module")
def strip():
    return simulate(rhythm="af", fs=200, seconds=30).select(["II"])


@pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
def test_the_reading_comes_first_and_the_papers_last(tmp_path):
    page = page_on(simulate(rhythm="af", rate=110, fs=500), tmp_path, "variance", age=61, sex="f")
    parts = [
        "Age 61, female",
        "atrial fibrillation, 1",
        "QTc, Bazett",
        "25 mm/s",
        "The median beat",
    ]
    parts += ["The evidence", "Do not rely on them", "false alarms"]
    places = [page.index(part, page.index("<body>")) for part in parts]
    assert places == sorted(places)
    assert set(leads_drawn(page)) == {*STANDARD, "X", "Y", "Z"}


def test_a_strip_is_shown_whole(tmp_path, strip):
    page = page_on(strip, tmp_path, "variance")
    assert leads_drawn(page) == ["II"] * 3
    assert "From 0 s to 30 s" in page
    assert "No verdict from variance" in page


@pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
def test_every_lead_is_drawn_and_none_gives_a_name_away(tmp_path):
    signal = simulate(fs=200).select(["II", "V1"]).signal
    page = page_on(Record(signal, 200, ["MLII", "<b>Zoë"], name="Zoë", patient="Zoë"), tmp_path)
    assert leads_drawn(page) == ["MLII", "channel 2"]
    assert "Zoë" not in page


def test_a_corrupted_signal_carries_its_warning(tmp_path):
    record = simulate(fs=500)
    hum = 0.3 * np.sin(2 * np.pi * 50 * np.arange(5000) / 500)
    with pytest.warns(EcgWarning, match="hum"):
        page = page_on(record.replace(signal=record.signal + hum), tmp_path)
    assert re.search(r"Warning: [^<]*hum", page.split("</header>")[0])
    assert not re.search("<h1[^>]*>Normal", page)


def test_what_is_no_ecg_is_drawn_and_gets_no_verdict(tmp_path):
    square = np.sign(np.sin(2 * np.pi * 1.2 * np.arange(5000) / 500))
    with pytest.warns(EcgWarning):
        page = page_on(Record(np.tile(square, (12, 1)), 500, STANDARD), tmp_path)
    assert re.search("<h1[^>]*>Unreadable", page)
    assert len(leads_drawn(page)) == 13
    assert "<h2>" not in page


def test_a_folder_gives_a_page_to_each_recording_that_can_be_read(tmp_path, strip):
    folder = tmp_path / "in"
    (folder / "ward").mkdir(parents=True)
    for name in ("a.csv", "a.txt", "ward/a.csv"):
        save(strip.segment(0, 10), folder / name)
    (folder / "broken.csv").write_text("nothing")
    with pytest.warns(EcgWarning, match="broken.csv"):
        out = report(folder, tmp_path / "out", "variance", fs=200, units="mV")
    pages = {path.relative_to(out).as_posix() for path in out.rglob("*.html")}
    assert pages == {"a.csv.html", "a.txt.html", "ward/a.html"}
    options = ["--model", "variance", "--fs", "200", "--units", "mV"]
    assert main(["report", str(folder), "--out", str(out), *options]) == 1
    with pytest.raises(EcgError, match="Give a folder"):
        report(folder, tmp_path / "one.html", fs=200, units="mV")


def test_the_input_is_never_overwritten(tmp_path, strip):
    file = save(strip, tmp_path / "ecg.html")
    before = file.read_bytes()
    with pytest.raises(EcgError, match="one of the inputs"):
        report(file, tmp_path / "." / "ecg.html", fs=200, units="mV")
    assert file.read_bytes() == before


def test_every_finding_has_its_evidence():
    episodes = {code for code, (kind, _) in EPISODES.items() if kind != "unreadable"}
    assert {code.replace(" ", "_") for code in [*STATEMENTS, *episodes]} <= set(signs())
    for sign in signs().values():
        assert set(sign["leads"].split()) <= {*STANDARD, "rhythm"}
        assert set(sign["amplitudes"].split()) <= set(AMPLITUDES)
        assert set(sign["measurements"].split()) <= set(MEASUREMENTS)


def test_a_hidden_block_is_a_suspicion_that_points_to_the_t_wave(tmp_path, monkeypatch):
    monkeypatch.setattr(windows, "hidden_p_margin", lambda *_: 1.0)
    page = page_on(record := simulate(rate=60, fs=500), tmp_path)
    assert "2AVB is only a suspicion" in page and "a bump on the T wave" in page
    assert "2AVB was found" not in page
    assert "possible second-degree AV block" in predict(record, "fusion").loc[0, "warnings"]


def test_by_default_no_papers_method_gives_a_verdict(tmp_path, strip):
    out = tmp_path / "page.html"
    options = ["--fs", "200", "--units", "mV", "--out", str(out)]
    assert main(["report", str(save(strip, tmp_path / "a.csv")), *options]) == 0
    assert "erdict" not in out.read_text("utf-8")


def test_the_page_gives_the_length_and_the_part_read(tmp_path, strip):
    page = page_on(strip, tmp_path, start=5, seconds=15)
    assert "Recording of 30 s; read from 5 s to 20 s." in page
    assert re.findall(r'class="time".*?>(.*?)<', page)[:5] == ["5 s", "15 s", "5 s", "10 s", "15 s"]


def test_one_lead_opens_in_everyday_words_and_has_no_empty_rows(tmp_path, strip):
    header = page_on(strip, tmp_path).split("<header>")[1].split("</header>")[0]
    everyday, facts = header.split("<h1>")
    for words in ("an irregular rhythm", "beats a minute", "How sure", "One lead cannot", "doctor"):
        assert words in everyday
    assert not re.search("axis</th>|Cornell|>–<", facts)


@pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
def test_a_noisy_strip_is_told_to_record_again(shared, tmp_path):
    page = page_on(next((shared / "data/cinc2017").rglob("A00022.hea")), tmp_path)
    assert "Record again" in page
    assert "export" not in page


@pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
def test_no_name_from_the_file_or_of_the_file_is_shown(shared, tmp_path):
    file = tmp_path / "Jane Roe.csv"
    file.write_bytes((shared / "formats/hard/named_channel.csv").read_bytes())
    assert not re.search("Given|Family|Jane", page_on(file, tmp_path))


def test_only_an_unchanged_report_is_replaced(tmp_path, strip):
    out = report(strip, tmp_path / "page.html")
    report(strip.segment(0, 10), out)
    out.write_text("my notes")
    with pytest.raises(EcgError, match="would be lost"):
        report(strip, out)
    assert out.read_text() == "my notes"
